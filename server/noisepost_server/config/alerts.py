"""`[alerts]`: when a terminal is silent, and who is told."""

import logging
import re
from functools import lru_cache
from typing import Any

from msgspec import field

from noisepost.errors import InputError
from noisepost.settings import Section
from noisepost.times import parse_duration


class AlertsConfig(Section, frozen=True, kw_only=True):
    """`silence` is how long a terminal may send no report; by default three intervals, and 10m at least."""

    silence: str | None = None
    fault: str | None = None
    """How long a problem may stay in a terminal's health; by default 15m, or `silence` if that is less."""
    webhook: str | None = None
    recipients: dict[str, str | tuple[str, ...]] = field(default_factory=dict)
    """The addresses of each name, as URLs of Apprise."""
    notify: tuple[str, ...] = ()
    """Who gets every alert."""

    def __post_init__(self) -> None:
        for key, duration in (("silence", self.silence), ("fault", self.fault)):
            if duration is not None and parse_duration(duration) < 1:
                raise InputError(f"`{key}` must be 1s or more")
        if self.webhook is not None and not re.fullmatch(r"https?://[!-.0-?A-~]+(/[!-~]*)?", self.webhook):
            raise InputError("`webhook` must be an http:// or https:// URL, with no spaces and no user name")
        for name, addresses in self.addresses.items():
            check_recipient(name, addresses)

    def silence_s(self, interval_s: float) -> float:
        """How long a terminal with this interval may give nothing."""
        return max(3 * interval_s, 600.0) if self.silence is None else parse_duration(self.silence)

    @property
    def fault_s(self) -> float:
        """`fault`, with its default."""
        return min(self.silence_s(300), 900.0) if self.fault is None else parse_duration(self.fault)

    @property
    def addresses(self) -> dict[str, tuple[str, ...]]:
        """Of each recipient, however many it has."""
        return {name: (urls,) if isinstance(urls, str) else urls for name, urls in self.recipients.items()}


def check_recipient(name: str, addresses: tuple[str, ...]) -> None:
    """An address often holds a secret, so no message shows it."""
    if not (name.isprintable() and 0 < len(name.strip()) == len(name) <= 64):
        raise InputError("a recipient's name must be 1 to 64 printable characters")
    if not addresses or not all("://" in address for address in addresses):
        raise InputError(
            f"the recipient {name!r} needs an address such as mailto://user:password@example.org"
        )
    for number, address in enumerate(addresses, 1):
        if flaw := _flaw(address):
            which = f"address {number}" if len(addresses) > 1 else "the address"
            raise InputError(
                f"{which} of the recipient {name!r} {flaw}; write it as Apprise does, as in "
                "mailtos://USER:PASSWORD@smtp.example.org?from=noise@example.org&to=office@example.org"
            )


@lru_cache(maxsize=4096)
def _flaw(address: str) -> str | None:
    service = service_of(address)
    if service is None:
        return "names no known service, or lacks a part that its service needs"
    if not service.enabled:
        return "is of a service that needs a package which is not installed"
    return "names no valid mailbox" if hasattr(service, "smtp_host") and not service.targets else None


def service_of(address: str) -> Any:
    """Apprise's sender for an address, or None. Apprise takes 30 MB, so it is loaded only if it is needed."""
    from apprise import Apprise, AppriseAsset

    own_log = logging.getLogger("apprise")
    own_log.propagate = False  # Its lines can quote an address; whoever sends says what went wrong.
    own_log.setLevel(logging.DEBUG)
    asset = AppriseAsset(app_id="noisepost", app_desc="noisepost", app_url="", image_url_mask="")
    return Apprise.instantiate(address, asset=asset)
