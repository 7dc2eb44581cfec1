"""What a message is: something to store, or something to set aside with a reason."""

import contextlib
import hashlib
import re
import zlib
from dataclasses import dataclass
from datetime import datetime
from typing import Any, TypeVar

import msgspec
from isal import isal_zlib

from noisepost.reports.messages import Live, Status
from noisepost.reports.model import SCHEMA, Count, Event, Report, Stream
from noisepost_server.model.names import is_terminal
from noisepost_server.store.measure import measure_of, ms

T = TypeVar("T")
MAX_BYTES = 2**20
MAX_SMALL_BYTES = 2**15
MAX_DEPTH = 16
EXCERPT_BYTES = 2**14
LONGEST_MS = 48 * 3_600_000
LAST_MS = 4_102_444_800_000  # The year 2100.
LOUDEST_DB = 194.0  # The pressure swings by a whole atmosphere.
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}'))
_ALL_SQUARE = bytes.maketrans(b"{}", b"[]")


@dataclass(slots=True)
class Received:
    """A report that passed every check, ready to store."""

    terminal: str
    stream: str
    seq: int
    topic: str
    report: Report
    start_ms: int
    end_ms: int
    body: bytes
    measure: bytes

    @property
    def payload(self) -> bytes:
        """As it was sent."""
        return zlib.decompress(self.body)


@dataclass(slots=True)
class Notice:
    """Any other message that passed."""

    terminal: str
    message: Status | Event | Live


@dataclass(slots=True)
class Refusal:
    """A message to set aside. A report's stream and number are given where they can be read."""

    topic: str
    reason: str
    size: int
    excerpt: bytes
    fingerprint: str
    identity: tuple[str, str, int] | None = None


Item = Received | Notice | Refusal


class _Head(msgspec.Struct):
    terminal: Any = None
    stream: Stream | None = None
    seq: Count | None = None


class _Unfit(Exception):
    pass


def examine(topic: str, payload: bytes) -> Item:
    """Check a message on `noisepost/<terminal>/<kind>`."""
    terminal, _, kind = topic.removeprefix("noisepost/").partition("/")
    is_report = kind in ("report", "backfill")
    try:
        if not is_terminal(terminal):
            raise _Unfit("malformed: the topic names no terminal of 1 to 64 printable characters")
        _check_form(payload, MAX_BYTES if is_report else MAX_SMALL_BYTES)
        return _report(terminal, topic, payload) if is_report else _notice(terminal, kind, payload)
    except _Unfit as unfit:
        return refusal(topic, payload, str(unfit), _identity(terminal, payload) if is_report else None)


def refusal(topic: str, payload: bytes, reason: str, identity: tuple[str, str, int] | None = None) -> Refusal:
    """A message as the quarantine keeps it."""
    fingerprint = hashlib.sha256(topic.encode() + b"\0" + payload).hexdigest()
    excerpt = payload[:EXCERPT_BYTES]
    return Refusal(printable(topic), printable(reason), len(payload), excerpt, fingerprint, identity)


def printable(text: str) -> str:
    """Others' text, made short and fit for a log or a database."""
    return "".join(character if character.isprintable() else "?" for character in text[:300])


def _check_form(payload: bytes, most_bytes: int) -> None:
    if len(payload) > most_bytes:
        raise _Unfit(f"too large: {len(payload)} bytes, where {most_bytes} are allowed")
    try:
        payload.decode()
    except UnicodeDecodeError:
        raise _Unfit("malformed: the text is not UTF-8") from None
    unescaped = re.sub(rb"\\.", b"", payload) if b"\\" in payload else payload
    brackets = b"".join(unescaped.translate(_ALL_SQUARE, _NOT_STRUCTURE).split(b'"')[::2])
    for _ in range(MAX_DEPTH):
        brackets = brackets.replace(b"[]", b"")
    if b"[]" in brackets or b"[" * MAX_DEPTH in brackets:
        raise _Unfit(f"too deeply nested: more than {MAX_DEPTH} levels")


def _decode(payload: bytes, kind: type[T]) -> T:
    try:
        return msgspec.json.decode(payload, type=kind)
    except msgspec.DecodeError as error:
        with contextlib.suppress(msgspec.DecodeError):
            version = msgspec.json.decode(payload, type=dict).get("schema", SCHEMA)
            if version != SCHEMA:
                raise _Unfit(f"unknown schema: {version!r}, not {SCHEMA}; upgrade the server") from None
        out_of_range = re.match(r"Expected `(float|int)` [<>]", str(error))
        raise _Unfit(f"{'implausible' if out_of_range else 'malformed'}: {error}") from None


def _report(terminal: str, topic: str, payload: bytes) -> Received:
    report = _decode(payload, Report)
    if report.terminal is None or report.stream is None or report.seq is None:
        raise _Unfit("malformed: a report needs its terminal, stream and seq")
    _check_sender(report.terminal, terminal)
    start_ms, end_ms = _checked_ms(report.start), _checked_ms(report.end)
    if fault := _implausible(report, end_ms - start_ms):
        raise _Unfit(f"implausible: {fault}")
    for event in report.events:
        _checked_ms(event.start)
    body = isal_zlib.compress(payload, 1)  # The format of zlib, at a quarter of its cost.
    measure = msgspec.msgpack.encode(measure_of(report))
    return Received(terminal, report.stream, report.seq, topic, report, start_ms, end_ms, body, measure)


def _implausible(report: Report, length_ms: int) -> str | None:
    leq = report.LAeq
    if not report.dated:
        return "it has no date"
    if not 0 < length_ms <= LONGEST_MS:
        return "its end must follow its start, by 48 hours at most"
    if report.measured_s > length_ms / 1000 * 1.001 + 0.25:
        return f"{report.measured_s:g} s were measured in an interval of {length_ms / 1000:g} s"
    if leq.low is not None and leq.high is not None and leq.low > leq.high:
        return "the lower bound of LAeq is above the upper"
    if leq.value is not None and not -300 <= leq.value <= LOUDEST_DB:
        return f"an LAeq of {leq.value:g} dB"
    if len(report.flags) > 64 or any(len(flag) > 64 for flag in report.flags):
        return "more than 64 flags, or one of more than 64 characters"
    if len(report.bands or ()) > 256 or len(report.percentiles) > 1024:
        return "more than 256 bands or 1024 percentiles"
    return None


def _notice(terminal: str, kind: str, payload: bytes) -> Notice:
    if kind == "status":
        status = _decode(payload, Status)
        _check_sender(status.terminal, terminal)
        if status.health and status.health.check:
            _checked_ms(status.health.check.time)
        return Notice(terminal, status)
    if kind == "live":
        return Notice(terminal, _decode(payload, Live))
    event = _decode(payload, Event)
    _checked_ms(event.start)
    if event.LAFmax > LOUDEST_DB:
        raise _Unfit(f"implausible: an LAFmax of {event.LAFmax:g} dB")
    return Notice(terminal, event)


def _check_sender(named: str, terminal: str) -> None:
    if named != terminal:
        raise _Unfit(f"wrong terminal: it names {named!r}, and its topic {terminal!r}")


def _checked_ms(moment: datetime) -> int:
    time_ms = ms(moment)
    if not -LONGEST_MS <= time_ms <= LAST_MS:
        raise _Unfit(f"implausible: the time {moment.isoformat()} is not between 1970 and 2100")
    return time_ms


def _identity(terminal: str, payload: bytes) -> tuple[str, str, int] | None:
    """A report that names another terminal says nothing about this one's streams."""
    try:
        head = msgspec.json.decode(payload, type=_Head)
    except (ValueError, RecursionError):
        return None
    if head.terminal != terminal or not is_terminal(terminal) or head.stream is None or head.seq is None:
        return None
    return terminal, head.stream, head.seq
