"""Warnings that the certificates on a terminal are running out, early enough to plan a visit."""

from datetime import datetime

from noisepost import tls
from noisepost.mqtt import MqttConfig

WARNING_DAYS = 30


def certificate_problems(config: MqttConfig, now_s: float) -> dict[str, bool]:
    """Each problem with its cure, and whether the certificate has already expired."""
    # Of several authorities any may be the broker's, so only the last to end is sure to matter.
    ends: dict[str, datetime | None] = {
        f"the terminal's certificate {config.cert_file}": config.certificate_expires,
        f"the CA certificate {config.ca_file}": max(tls.expiries(config.ca_file), default=None),
    }
    problems = {}
    for name, end in ends.items():
        if end and end.timestamp() < now_s:
            problems[f"{name} expired on {end:%Y-%m-%d}; replace it, or check the clock"] = True
        elif end and end.timestamp() < now_s + WARNING_DAYS * 86400:
            problems[f"{name} expires on {end:%Y-%m-%d}; replace it before then, or reports will stop"] = (
                False
            )
    return problems
