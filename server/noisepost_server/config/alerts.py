"""`[alerts]`: when a terminal is silent, and who is told."""

import re

from msgspec import field

from noisepost.errors import InputError
from noisepost.settings import Section
from noisepost.times import parse_duration


class AlertsConfig(Section, frozen=True, kw_only=True):
    """`silence` is how long a terminal may send no report; by default three intervals, and 10m at least."""

    silence: str | None = None
    webhook: str | None = None
    recipients: dict[str, str | tuple[str, ...]] = field(default_factory=dict)
    """The addresses of each name, as URLs of Apprise."""
    notify: tuple[str, ...] = ()
    """Who gets every alert."""

    def __post_init__(self) -> None:
        if self.silence is not None and parse_duration(self.silence) < 1:
            raise InputError("`silence` must be 1s or more")
        if self.webhook is not None and not re.fullmatch(r"https?://[!-.0-?A-~]+(/[!-~]*)?", self.webhook):
            raise InputError("`webhook` must be an http:// or https:// URL, with no spaces and no user name")
        for name, addresses in self.addresses.items():
            check_recipient(name, addresses)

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
