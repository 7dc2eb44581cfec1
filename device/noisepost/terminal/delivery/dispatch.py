"""Which report goes on which topic, and when. The reasons are in docs/delivery.md.

`report` carries every report once, in order, at a pace that a broker's queue can take. While that is behind,
the newest report also goes ahead on `backfill`, but only to a server that is there.
"""

import logging
import math
from collections import Counter, defaultdict
from collections.abc import Iterator

from noisepost.reports import Ack
from noisepost.reports.messages import MAX_RANGES, topic
from noisepost.terminal.delivery.backfill import Repair
from noisepost.terminal.delivery.bookkeeping import Key, Ranges, between, size, without
from noisepost.terminal.delivery.link import Parcel
from noisepost.terminal.delivery.outbox import Outbox
from noisepost.terminal.delivery.pace import USUAL, Allowance, Pace

log = logging.getLogger(__name__)

IN_FLIGHT = 8
MAX_LEAD = 100
"""How far a backlog runs ahead of a server that is answering."""
QUIET_S = 5.0
EXPRESS_EVERY_S = 0.5
DISK_PAUSE_S = 30.0
STRIKES = 3
MAX_TOO_LARGE = 1000


class Dispatcher:
    """It outlives connections. Time is passed in."""

    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox
        self._report, self._backfill = topic(outbox.terminal, "report"), topic(outbox.terminal, "backfill")
        self._strikes: Counter[Key] = Counter()
        self._largest_accepted = 0
        self._trial_at = math.inf
        self._too_large: dict[Key, int] = {}  # With their sizes.
        self._repairs: defaultdict[str, Repair] = defaultdict(lambda: Repair(self._pace))
        self._allowance = Allowance(IN_FLIGHT)
        self.set_pace(USUAL, math.inf)
        self.begin(0.0)

    def set_pace(self, pace: Pace, reports_per_s: float) -> None:
        """It may change at any time."""
        self._pace, self._every_s = pace, 1 / reports_per_s
        for repair in self._repairs.values():
            repair.pace = pace

    def begin(self, now: float) -> None:
        """A new connection: nothing is in flight, and no server has been heard."""
        self._flying: dict[Key, bool] = {}  # On `report`, in order; true once the broker is done with it.
        self._again: dict[Key, bool] = {}  # For `backfill`; true once it is in flight.
        self._repairs.clear()
        self._to_review: set[str] = set()
        self._review_at = self._express_at = self._resume_at = now
        self._pause_s = 0.0
        self._expressed: Key | None = None
        self._heard_at = -math.inf

    @property
    def skipped(self) -> int:
        """Reports that were too large for the broker."""
        return len(self._too_large)

    def parcels(self, room: int, now: float) -> Iterator[Parcel]:
        """Up to `room` reports whose turn it is."""
        if now < max(self._resume_at, self._allowance.next_at):
            return
        for key, name in self._candidates(now):
            if room <= 0 or now < self._allowance.next_at:
                return
            payload = self._outbox.payload(key)
            if payload is None:
                self._do_without(key, name, now)
                return
            parcel = Parcel(name, payload, retain=name == self._report, key=key)
            if self._strikes[key] >= STRIKES:
                parcel.refuse_as_too_large()
            if name == self._report:
                self._flying[key] = False
            else:
                self._again[key] = True
            self._allowance.spend(now, self._every_s)
            room -= 1
            yield parcel

    def wake_at(self, now: float) -> float:
        """When `parcels` or `questions` may next have something, if nothing happens before."""
        asks = (self._repairs[stream].ask_at() for stream in self._in_doubt())
        moments = [*asks, self._review_at]
        waiting = self._outbox.counts().backlog > len(self._flying) or not all(self._again.values())
        if waiting:
            moments.append(min(max(self._resume_at, self._allowance.next_at, now + 0.01), now + 1))
        return min(moments)

    def returned(self, parcel: Parcel, now: float) -> None:
        """The broker has accepted or refused a report."""
        assert parcel.key
        key = parcel.key
        self._note_size(key, parcel, now)
        if not parcel.refusal:
            self._pause_s = 0.0
        self._strikes.pop(key, None)
        self._repairs[key[0]].sent(key[1], now)
        refused = parcel.refusal and not parcel.too_large
        if parcel.topic == self._backfill:
            self._again.pop(key, None)
        elif refused and key in self._flying:
            self._flying.clear()
            self._pause(now)
        elif key in self._flying:
            self._done_with(key)

    def broke_over(self, parcel: Parcel) -> None:
        """A broker that had been answering hung up, and this was next.

        That is how many refuse an oversized message. It is believed if it happens again and again.
        """
        if parcel.key and len(parcel.payload) > self._largest_accepted:
            self._strikes[parcel.key] += 1

    def acknowledged(self, ack: Ack, *, retained: bool, now: float) -> None:
        """A retained acknowledgement does not show that a server is running, so it starts nothing."""
        before = self._outbox.books.of(ack.stream).settled or []
        self._outbox.acknowledge(ack)
        if retained or ack.stream not in self._outbox.books.ledgers:
            return
        self._heard_at = now
        self._to_review.discard(ack.stream)
        ledger = self._outbox.books.of(ack.stream)
        if ack.stream == self._outbox.stream and without(before, ledger.settled or []):
            self._review_at = now  # A restored backup lacks reports of older streams too.
        if not any(stream == ack.stream for stream, _ in self._again):
            known = min(ledger.sent, ack.have[-1][1]) if len(ack.have) >= MAX_RANGES else ledger.sent
            lacking = between(self._lacking(ack.stream), 0, known)
            for seq in self._repairs[ack.stream].answered(lacking, known, now):
                self._again[ack.stream, seq] = False

    def questions(self, now: float) -> list[str]:
        """The streams that the server should now be asked about."""
        if now >= self._trial_at and self._too_large:  # Has the limit been raised?
            self._trial_at = now + self._pace.review_s
            oldest = next(iter(self._too_large))
            self._too_large[oldest] = self._too_large.pop(oldest)
            if now < self._heard_at + self._pace.review_s:
                self._again[oldest] = False
        if now >= self._review_at:
            self._review_at = now + self._pace.review_s
            ledgers = self._outbox.books.ledgers
            self._to_review = {name for name, one in ledgers.items() if one.held} - {self._outbox.stream}
        due = [stream for stream in self._in_doubt() if now >= self._repairs[stream].ask_at()]
        for stream in due:
            self._repairs[stream].asked(now)
        return due

    def awaits_server(self, now: float) -> bool:
        """A server has answered lately, and still lacks something."""
        return now < self._heard_at + QUIET_S and any(map(self._lacking, self._outbox.books.ledgers))

    def _done_with(self, key: Key) -> None:
        self._flying[key] = True
        while self._flying and self._flying[first := next(iter(self._flying))]:
            del self._flying[first]
            self._outbox.mark_sent(first)

    def _do_without(self, key: Key, name: str, now: float) -> None:
        """The outbox has given a report up, or its disk fails. For the disk, `report` waits a minute."""
        if name == self._backfill:
            self._again.pop(key, None)
        elif between(self._outbox.books.of(key[0]).held, key[1], key[1]):
            if self._pause_s < DISK_PAUSE_S:
                self._pause(now)
            else:
                self._done_with(key)

    def _note_size(self, key: Key, parcel: Parcel, now: float) -> None:
        length = len(parcel.payload)
        if parcel.too_large:
            log.error("report %d (%d bytes) is too large for the broker, and is passed over", key[1], length)
            self._trial_at = now + self._pace.review_s
            self._too_large[key] = length
            if len(self._too_large) > MAX_TOO_LARGE:
                del self._too_large[next(iter(self._too_large))]
        elif not parcel.refusal:
            self._largest_accepted = max(self._largest_accepted, length)
            if length >= min(self._too_large.values(), default=math.inf):
                self._too_large.clear()  # The limit has been raised.

    def _lacking(self, stream: str) -> Ranges:
        ledger = self._outbox.books.of(stream)
        hopeless = [(seq, seq) for name, seq in self._too_large if name == stream]
        return without(between(ledger.unacknowledged, 0, ledger.sent), hopeless)

    def _in_doubt(self) -> list[str]:
        ledgers = self._outbox.books.ledgers
        if self._again or all(ledger.settled is None for ledger in ledgers.values()):
            return []
        return [stream for stream in ledgers if stream in self._to_review or self._lacking(stream)]

    def _candidates(self, now: float) -> Iterator[tuple[Key, str]]:
        behind = self._outbox.counts().backlog > IN_FLIGHT
        if behind and (key := self._express(now)):
            yield key, self._backfill
        # After a refusal or a broken connection one goes at a time, so that it is clear which is at fault.
        window = 1 if self._pause_s or self._strikes else IN_FLIGHT
        if len(self._flying) < window:
            for key in self._outbox.unsent(window):
                if key not in self._flying and not (behind and self._too_far_ahead(key, now)):
                    yield key, self._report
                elif key not in self._flying:
                    break
        waiting = [key for key, flying in self._again.items() if not flying]
        for key in waiting[: max(0, window - sum(self._again.values()))]:
            yield key, self._backfill

    def _express(self, now: float) -> Key | None:
        stream = self._outbox.stream
        ledger = self._outbox.books.of(stream)
        key = (stream, ledger.newest)
        if self._heard_at == -math.inf or key == self._expressed or now < self._express_at:
            return None
        self._expressed, self._express_at = key, now + EXPRESS_EVERY_S
        return key if between(ledger.unacknowledged, max(ledger.newest, ledger.sent + 1)) else None

    def _too_far_ahead(self, key: Key, now: float) -> bool:
        stream, seq = key
        ledger = self._outbox.books.of(stream)
        recent = between(ledger.unacknowledged, seq - MAX_LEAD, seq - 1)
        return size(recent) == MAX_LEAD and now < self._heard_at + QUIET_S

    def _pause(self, now: float) -> None:
        self._pause_s = min(2 * self._pause_s or 0.5, self._pace.max_pause_s)
        self._resume_at = now + self._pause_s
