"""Sending a message to named recipients, by e-mail, SMS or chat, through Apprise."""

import logging
from collections.abc import Collection, Iterator, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

from noisepost.errors import InputError
from noisepost_server.config.alerts import service_of
from noisepost_server.store.intake import printable

_MOST_AT_ONCE = 16


class Attachment(NamedTuple):
    """A file that goes with a message."""

    name: str
    content: bytes
    media_type: str = "application/octet-stream"


@dataclass(frozen=True)
class Message:
    """Plain text. A service that shows HTML or Markdown gets it escaped."""

    subject: str
    body: str
    attachment: Attachment | None = None


TEST = Message("noisepost: test message", "This is a test. Alerts from noisepost will reach you this way.")


class Destination(NamedTuple):
    """One mailbox, telephone or channel. `target` is its place among several that one address names."""

    address: str
    target: int | None = None

    def __repr__(self) -> str:
        """An address often holds a secret."""
        return f"{self.address.partition('://')[0]}://..."


def send(
    recipients: Mapping[str, Sequence[str]], names: Collection[str], message: Message
) -> dict[str, str | None]:
    """Try once, for all at the same time. Gives for each name what went wrong, or None."""
    for name in set(names) - set(recipients):
        raise InputError(f"there is no recipient {name!r}; there are: {', '.join(recipients) or 'none'}")
    wanted = [(name, own) for name in dict.fromkeys(names) for own in destinations(recipients[name])]
    with ThreadPoolExecutor(_MOST_AT_ONCE) as pool:
        failures = list(pool.map(lambda pair: deliver(pair[1], message), wanted))
    outcome: dict[str, str | None] = dict.fromkeys(names)
    for (name, _), failure in zip(wanted, failures, strict=True):
        outcome[name] = outcome[name] or failure
    return outcome


def destinations(addresses: Sequence[str]) -> list[Destination]:
    """Each is tried by itself, so that one mistyped mailbox makes no other get a message again and again."""
    return [Destination(address, target) for address in addresses for target in _targets(address)]


@lru_cache(maxsize=4096)
def _targets(address: str) -> Sequence[int | None]:
    service = service_of(address)
    targets = getattr(service, "targets", None)
    copied = getattr(service, "cc", None) or getattr(service, "bcc", None)
    return range(len(targets)) if isinstance(targets, list) and len(targets) > 1 and not copied else [None]


def deliver(destination: Destination, message: Message) -> str | None:
    """Try once. Gives what went wrong, or None."""
    from apprise import Apprise, NotifyFormat
    from apprise.attachment.memory import AttachMemory

    service = service_of(destination.address)
    if service is None:
        return "Apprise cannot read the address"
    if destination.target is not None:
        service.targets = [service.targets[destination.target]]
    attach = None
    if (file := message.attachment) and service.attachment_support:
        attach = AttachMemory(file.content, file.name, file.media_type)  # type: ignore[no-untyped-call]
    result = Apprise(service).notify(
        message.body,
        " ".join(message.subject.split()),
        body_format=NotifyFormat.TEXT,
        attach=attach,
        interpret_escapes=False,
        log_level=logging.DEBUG,
    )
    return None if result else _cause(result.logs(), service)


def _cause(entries: Iterator[Any], service: Any) -> str:
    """Apprise names the step in a warning and the reason in a debug line, which may quote the address."""
    lines = [(entry.level, str(entry.message)) for entry in entries]
    told = [text for level, text in lines if level in ("WARNING", "ERROR")][:1]
    if hasattr(service, "smtp_host"):
        told += [text.partition(": ")[2] for _, text in lines if text.startswith("Socket Exception")][:1]
    cause = ": ".join(text.rstrip(".") for text in told) or "the service did not accept the message"
    return printable(cause.replace(service.password, "...") if service.password else cause)
