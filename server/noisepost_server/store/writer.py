"""One batch of messages, in one transaction. Repeats and any order of arrival give the same database."""

import json
import zlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import msgspec
import sqlalchemy as sa

from noisepost.errors import InputError
from noisepost.reports.messages import Ack, Live, Status, topic
from noisepost.reports.model import Event, Report
from noisepost_server.model.names import is_terminal
from noisepost_server.store import equipment, ranges, schema
from noisepost_server.store.bulk import add, append, put
from noisepost_server.store.database import Database
from noisepost_server.store.intake import Item, Notice, Received, Refusal, examine, refusal
from noisepost_server.store.ledger import IMPORT, Account, Stream, accounts
from noisepost_server.store.measure import latest_of, ms
from noisepost_server.store.schema import DAY_MS

QUARANTINE_ROWS = 1000
_BATCH = 1000
_REVISED = {
    "revision": "revisions.revision + excluded.revision",
    "from_ms": "CASE WHEN excluded.from_ms < revisions.from_ms "
    "THEN excluded.from_ms ELSE revisions.from_ms END",
}


@dataclass
class Outcome:
    """What a commit did, and what may now be said."""

    stored: list[Received] = field(default_factory=list)
    newest: list[Received] = field(default_factory=list)
    """Those that were their terminal's newest when they came."""
    repeats: int = 0
    refused: list[Refusal] = field(default_factory=list)
    acks: dict[tuple[str, str], Ack] = field(default_factory=dict)
    """By terminal and stream. Only the last of a terminal's is retained, so its current stream comes last."""


class Observer(Protocol):
    """Sees each message within the transaction that stores it, and may begin or end episodes."""

    def see_report(self, account: Account, item: Received, now_s: float, *, newest: bool) -> None: ...

    def see_status(self, account: Account, status: Status, now_s: float) -> None: ...

    def see_refusal(self, account: Account, item: Refusal, now_s: float) -> None: ...


def commit(
    database: Database, items: Sequence[Item], now_s: float, observer: Observer | None = None
) -> Outcome:
    """Store the items, all or none. With no observer they raise no alert."""
    names = {name for item in items if (name := _terminal_of(item))}
    with database.write() as connection:
        names |= _known(connection, {_sender(item) for item in items if isinstance(item, Refusal)} - names)
        with accounts(connection, names, now_s) as opened:
            batch = _Batch(connection, opened, now_s, observer)
            for item in items:
                batch.take(item)
            return batch.finish()


def store_reports(
    database: Database, reports: Iterable[Report], now_s: float, observer: Observer | None = None
) -> int:
    """Store history without a broker, through the same checks. Gives the number of new reports."""
    stored, batch = 0, list[Item]()
    for report in reports:
        item = examine(topic(report.terminal or "", "report"), msgspec.json.encode(report))
        if isinstance(item, Refusal):
            raise InputError(f"the report of {report.start.isoformat()} is {item.reason}")
        batch.append(item)
        if len(batch) == _BATCH:
            stored += len(commit(database, batch, now_s, observer).stored)
            batch = []
    return stored + len(commit(database, batch, now_s, observer).stored)


def store_live(database: Database, levels: dict[str, tuple[float, Live]]) -> None:
    """Each terminal's last live level, with the time of its arrival."""
    rows = [
        {"terminal": terminal, "received_s": received_s, "body": msgspec.json.encode(live)}
        for terminal, (received_s, live) in sorted(levels.items())
    ]
    with database.write() as connection:
        put(connection, schema.live, rows)


def _terminal_of(item: Item) -> str | None:
    if isinstance(item, Refusal):
        return item.identity[0] if item.identity else None
    return item.terminal


def _sender(item: Refusal) -> str:
    """Whose report it was meant to be, by its topic; empty for any other message."""
    terminal, _, kind = item.topic.removeprefix("noisepost/").partition("/")
    return terminal if kind in ("report", "backfill") and is_terminal(terminal) else ""


def _known(connection: sa.Connection, names: set[str]) -> set[str]:
    """Rubbish on a topic makes no new terminal."""
    column = schema.terminals.c.terminal
    return set(connection.scalars(sa.select(column).where(column.in_(names)))) if names else set()


class _Batch:
    def __init__(
        self, connection: sa.Connection, opened: dict[str, Account], now_s: float, observer: Observer | None
    ) -> None:
        self._connection, self._accounts, self._now_s = connection, opened, now_s
        self._observer, self._outcome = observer, Outcome()
        self._new: dict[tuple[str, str, int], Received] = {}
        self._touched: dict[tuple[str, str], None] = {}
        self._early_events: dict[tuple[str, int], Event] = {}

    def take(self, item: Item) -> None:
        match item:
            case Received():
                self._report(item)
            case Refusal():
                self._refuse(item)
            case Notice(terminal, Status() as status):
                self._status(self._accounts[terminal], status)
            case Notice(terminal, Event() as event):
                self._early_events.setdefault((terminal, ms(event.start)), event)

    def finish(self) -> Outcome:
        stored = self._outcome.stored = list(self._new.values())
        self._write_reports(stored)
        self._write_revisions(stored)
        self._write_events(stored)
        self._write_voided()
        self._write_quarantine()
        for terminal, stream in sorted(
            self._touched, key=lambda key: key[1] == self._accounts[key[0]].current
        ):
            self._outcome.acks[terminal, stream] = self._accounts[terminal].ack(stream)
        return self._outcome

    def _stream(self, terminal: str, stream: str) -> Stream:
        self._touched[terminal, stream] = None
        return self._accounts[terminal].streams.setdefault(stream, Stream())

    def _report(self, item: Received) -> None:
        account, stream = self._accounts[item.terminal], self._stream(item.terminal, item.stream)
        if ranges.holds(stream.have, item.seq):
            self._repeat(item)
            return
        self._new[item.terminal, item.stream, item.seq] = item
        ranges.include(stream.have, item.seq)
        ranges.exclude(stream.refused, item.seq)
        stream.changed = True
        sent = not item.stream.startswith(IMPORT)
        if "clock_unsynced" not in item.report.flags and (
            stream.first_ms is None or item.start_ms < stream.first_ms
        ):
            stream.first_ms = item.start_ms
        newest = False
        if stream.latest is None or item.seq > stream.latest.seq:
            stream.latest = latest_of(item.report, item.stream, item.seq)
            if newest := account.latest is stream.latest:
                self._outcome.newest.append(item)
        if sent:
            account.row["reported_s"] = self._now_s
        if sent and self._observer:
            self._change(account, item.start_ms, item.end_ms)
            self._observer.see_report(account, item, self._now_s, newest=newest)

    def _change(self, account: Account, from_ms: int, to_ms: int) -> None:
        row = account.row
        if row["changed_from_ms"] is not None:
            from_ms, to_ms = min(from_ms, row["changed_from_ms"]), max(to_ms, row["changed_to_ms"])
        row["changed_from_ms"], row["changed_to_ms"] = from_ms, to_ms

    def _repeat(self, item: Received) -> None:
        """The first report of an identity stays. Another spelling of the same JSON is no conflict."""
        table = schema.reports
        own = (table.c.terminal == item.terminal, table.c.stream == item.stream, table.c.seq == item.seq)
        twin = self._new.get((item.terminal, item.stream, item.seq))
        first = twin.body if twin else self._connection.scalar(sa.select(table.c.body).where(*own))
        if first is None or first == item.body or _same_json(first, item.body):
            self._outcome.repeats += 1
        else:
            reason = f"conflict: report {item.seq} of stream {item.stream} is stored with other contents"
            self._outcome.refused.append(refusal(item.topic, item.payload, reason))

    def _refuse(self, item: Refusal) -> None:
        self._outcome.refused.append(item)
        if item.identity:
            terminal, name, seq = item.identity
            stream = self._stream(terminal, name)
            if not ranges.holds(stream.have, seq):
                ranges.include(stream.refused, seq)
                stream.changed = True

    def _status(self, account: Account, status: Status) -> None:
        equipment.see_status(self._connection, account.status, status, self._now_s)
        if self._observer:
            self._observer.see_status(account, status, self._now_s)
        if not status.online and account.status:  # A will knows little: keep what was last heard.
            given = {
                name: value for name, value in msgspec.structs.asdict(status).items() if value is not None
            }
            status = msgspec.structs.replace(account.status, **given)
        account.status, account.row["status"] = status, msgspec.json.encode(status)
        if stream := account.current:
            self._touched[status.terminal, stream] = None

    def _write_reports(self, stored: list[Received]) -> None:
        keys = [
            {"terminal": r.terminal, "stream": r.stream, "seq": r.seq, "start_ms": r.start_ms} for r in stored
        ]
        pairs = list(zip(keys, stored, strict=True))
        append(self._connection, schema.reports, [key | {"body": r.body} for key, r in pairs])
        measures = [key | {"end_ms": r.end_ms, "body": r.measure} for key, r in pairs]
        append(self._connection, schema.measures, measures)

    def _write_revisions(self, stored: list[Received]) -> None:
        changes: dict[tuple[str, int], list[int]] = {}
        for item in stored:
            for day in range(item.start_ms // DAY_MS, (item.end_ms - 1) // DAY_MS + 1):
                changes.setdefault((item.terminal, day), []).append(item.start_ms)
        rows = [
            {"terminal": terminal, "utc_day": day, "revision": len(starts), "from_ms": min(starts)}
            | {"changed_s": self._now_s}
            for (terminal, day), starts in changes.items()
        ]
        put(self._connection, schema.revisions, rows, _REVISED)

    def _write_voided(self) -> None:
        """All cached days are made anew, as the streams may have overlapped before `first_ms` was kept."""
        table = schema.revisions
        for terminal, account in self._accounts.items():
            if account.voided_ms:
                own = table.update().where(table.c.terminal == terminal)
                self._connection.execute(own.values(revision=table.c.revision + 1))
                self._change(account, *account.voided_ms)

    def _write_events(self, stored: list[Received]) -> None:
        """An event comes on its own and again in a report. The report's is the one that stays."""
        final = {
            (item.terminal, ms(event.start)): event
            for item in stored
            if not self._take_replaced(item)
            for event in item.report.events
        }
        for write, events in ((add, self._early_events), (put, final)):
            rows = [
                {"terminal": terminal, "start_ms": start_ms, "body": msgspec.json.encode(event)}
                for (terminal, start_ms), event in events.items()
            ]
            write(self._connection, schema.events, rows)
        self._drop_misdated_events(stored)

    def _take_replaced(self, item: Received) -> bool:
        """Whether its successor came first, and so its events are there already."""
        replaced = self._accounts[item.terminal].streams[item.stream].replaced
        if found := ranges.holds(replaced, item.seq):
            ranges.exclude(replaced, item.seq)
        return found

    def _drop_misdated_events(self, stored: list[Received]) -> None:
        """A report that replaces one from before the clock was set brings its events again, rightly dated."""
        table = schema.events.c
        for item in stored:
            if (original := item.report.replaces) and abs(original.moved_s) > 0.002:
                stream = self._accounts[item.terminal].streams.setdefault(original.stream, Stream())
                if item.report.events and not ranges.holds(stream.have, original.seq):
                    ranges.include(stream.replaced, original.seq)
                    stream.changed = True
                for event in item.report.events:
                    was_ms = ms(event.start) - round(original.moved_s * 1000)
                    own = (table.terminal == item.terminal, table.start_ms.between(was_ms - 1, was_ms + 1))
                    self._connection.execute(schema.events.delete().where(*own))

    def _write_quarantine(self) -> None:
        refused, table = self._outcome.refused[-QUARANTINE_ROWS:], schema.quarantine
        if not refused:
            return
        self._observe_refusals(refused)
        rows = [
            {"fingerprint": item.fingerprint, "received_s": self._now_s, "topic": item.topic}
            | {"reason": item.reason, "size": item.size, "excerpt": item.excerpt}
            for item in refused
        ]
        add(self._connection, table, rows)
        overflow = sa.select(table.c.id).order_by(table.c.id.desc()).offset(QUARANTINE_ROWS).limit(1)
        self._connection.execute(table.delete().where(table.c.id <= overflow.scalar_subquery()))

    def _observe_refusals(self, refused: list[Refusal]) -> None:
        """A retained message comes again with every connection, and is then no news."""
        column = schema.quarantine.c.fingerprint
        query = sa.select(column).where(column.in_([item.fingerprint for item in refused]))
        seen = set(self._connection.scalars(query))
        for item in refused:
            account = self._accounts.get(_sender(item))
            if self._observer and account and item.fingerprint not in seen:
                self._observer.see_refusal(account, item, self._now_s)


def _same_json(first: bytes, second: bytes) -> bool:
    one, other = (json.loads(zlib.decompress(body), parse_int=float) for body in (first, second))
    return bool(one == other)
