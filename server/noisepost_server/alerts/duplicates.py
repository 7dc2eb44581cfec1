"""Two terminals with one name.

A new card begins a new stream, which may even cover old time again, but then the old stream has stopped.
So two streams are duplicates when one goes on after the other has, and they share more than a report's time.
"""

from noisepost_server.alerts.symptoms import Symptoms
from noisepost_server.store.intake import Received
from noisepost_server.store.ledger import Account, Stream
from noisepost_server.store.measure import ms

_REMEMBERED = 8


def see_report(account: Account, symptoms: Symptoms, item: Received, now_s: float) -> None:
    """Mark the streams, which keeps their common time out of the figures, and begin or end the episode."""
    own, turns = account.streams[item.stream], symptoms.turns
    if not (own.latest and own.latest.seq == item.seq) or "clock_unsynced" in item.report.flags:
        return
    since = turns[turns.index(item.stream) + 1 :] if item.stream in turns else []
    symptoms.turns = [*(name for name in turns if name != item.stream), item.stream][-_REMEMBERED:]
    for name in since:
        other = account.streams.get(name)
        if other and (shared_ms := _shared_ms(own, other, item)):
            if not (own.duplicate and other.duplicate):
                own.duplicate = other.duplicate = other.changed = True
                before_ms = account.voided_ms or shared_ms
                account.voided_ms = min(before_ms[0], shared_ms[0]), max(before_ms[1], shared_ms[1])
            symptoms.shared_s = item.end_ms / 1000
            message = (
                f"Two terminals report as {item.terminal} (streams {name} and {item.stream}), so the time "
                "that both measured counts in no figure; give each its own name."
            )
            account.episodes.begin("duplicate_name", shared_ms[0] / 1000, message)
    if symptoms.shared_s and not since and _is_alone(account, item):
        account.episodes.end("duplicate_name", symptoms.shared_s)
        symptoms.shared_s = None


def _shared_ms(own: Stream, other: Stream, item: Received) -> tuple[int, int] | None:
    """The time that both streams span, if the report is of a time after the other began."""
    if own.first_ms is None or other.first_ms is None or other.latest is None:
        return None
    other_ms = ms(other.latest.end) - ms(other.latest.start)
    from_ms, to_ms = max(own.first_ms, other.first_ms), min(item.end_ms, ms(other.latest.end))
    return (from_ms, to_ms) if to_ms - from_ms > max(item.end_ms - item.start_ms, other_ms) else None


def _is_alone(account: Account, item: Received) -> bool:
    """Whether every other duplicate has been quiet for three of its intervals, and an hour at least."""
    others = (own.latest for own in account.streams.values() if own.duplicate and own.latest)
    return all(
        item.end_ms - ms(latest.end) >= max(3 * (ms(latest.end) - ms(latest.start)), 3_600_000)
        for latest in others
        if latest.stream != item.stream
    )
