"""One look at the broker, for `doctor`. It leaves a running terminal's connection and status alone."""

import secrets
import ssl
import time
from dataclasses import dataclass, field

from noisepost.errors import InputError
from noisepost.mqtt import BrokerError, MqttConfig, Will
from noisepost.reports import Live, encode
from noisepost.reports.messages import topic
from noisepost.terminal.delivery.link import Link, Parcel
from noisepost.times import utc


@dataclass
class Probe:
    """What could not be told is None."""

    error: str | None = None
    """Why reports would not get through, with the cure."""
    protocol: str | None = None
    tls: bool = False
    certificate_days: float | None = None
    """Until the broker's certificate expires."""
    may_publish: bool | None = None
    retains: bool | None = None
    server_seen: bool = False
    """The broker retains a server's acknowledgement for this terminal."""
    warnings: list[str] = field(default_factory=list)


def probe(config: MqttConfig, terminal: str, timeout_s: float = 5.0) -> Probe:
    """Connect as the terminal does, and try the ACL with one message on `live` that carries no level.

    The will is empty. Should the probe be cut off, that says nothing about the terminal being offline.
    """
    result = Probe(tls=config.tls)
    if "@" in config.url and config.url.partition("@")[0].count(":") > 1:
        result.warnings.append("the URL holds a password; move it into a `password_file`")
    try:
        will = Will(topic(terminal, "status"), b"")
        link = Link(config, f"noisepost-probe-{secrets.token_hex(3)}", will, timeout_s)
        try:
            _look(link, terminal, result, time.monotonic() + timeout_s)
        finally:
            link.close(cleanly=True)
    except (BrokerError, InputError) as error:
        result.error = str(error)
    return result


def _look(link: Link, terminal: str, result: Probe, deadline: float) -> None:
    result.protocol, result.retains = link.protocol, link.retains
    if not link.retains:
        result.warnings.append(
            "it retains no messages, so a new subscriber sees nothing until the next report; "
            "no report is lost by that, but set `retain_available true` in the broker if you can"
        )
    if result.tls:
        expires_s = ssl.cert_time_to_seconds(link.socket.getpeercert()["notAfter"])
        result.certificate_days = (expires_s - time.time()) / 86400
    link.subscribe(topic(terminal, "ack"))
    trial = Parcel(topic(terminal, "live"), encode(Live(utc(time.time()), None, None)))
    link.send(trial)
    while time.monotonic() < deadline:
        parcels, messages = link.poll(0.05)
        result.server_seen |= bool(messages)
        if parcels:
            deadline = time.monotonic() + 0.2  # A retained message may come after the answer.
    if link.unreadable:
        result.warnings.append(f"the broker denies reading {topic(terminal, 'ack')}; allow it in its ACL")
    if link.in_flight:
        result.error = "the broker does not accept messages; see its log"
    elif trial.refusal:
        result.may_publish = False
        result.error = f"the broker denies publishing on {trial.topic} ({trial.refusal}); allow it in the ACL"
    elif link.protocol == "5":
        result.may_publish = True
    else:
        result.warnings.append("MQTT 3.1.1 hides an ACL's denials; check that reports arrive")
