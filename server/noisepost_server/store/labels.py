"""Events with their labels."""

import msgspec
import sqlalchemy as sa

from noisepost.errors import InputError
from noisepost.reports import Event
from noisepost.times import utc
from noisepost_server.model.events import LabelledEvent
from noisepost_server.model.site import Site
from noisepost_server.store import audit
from noisepost_server.store.bulk import put
from noisepost_server.store.schema import events
from noisepost_server.store.schema.clips import labels

MOST_CHARACTERS = 40
ANY, NONE = "*", "-"
"""In place of a label: the events that have one, and those that have none."""
_EVENT = msgspec.json.Decoder(Event)


def tidy(text: str) -> str:
    """In lower case and with single spaces, so that "Siren" and "siren " count as one."""
    label = " ".join(text.lower().split())
    if label and not (len(label) <= MOST_CHARACTERS and label.isprintable() and label[0].isalnum()):
        raise InputError(
            f"a label has up to {MOST_CHARACTERS} printable characters and begins with a letter or a digit, "
            'as in "siren"'
        )
    return label


def find(
    connection: sa.Connection, site: Site, span_ms: tuple[int, int], limit: int, label: str = ""
) -> list[LabelledEvent]:
    """The events that start in the span, oldest first: all, or those of a `label`."""
    same = (labels.c.terminal == events.c.terminal) & (labels.c.start_ms == events.c.start_ms)
    query = sa.select(events.c.terminal, events.c.body, labels.c.label, labels.c.author)
    query = query.join_from(events, labels, same, isouter=label in ("", NONE)).order_by(events.c.start_ms)
    if label not in ("", ANY):
        query = query.where(labels.c.label.is_(None) if label == NONE else labels.c.label == tidy(label))
    found: list[LabelledEvent] = []
    for terminal, from_ms, until_ms in site.stretches:
        first, last = max(from_ms, span_ms[0]), min(until_ms, span_ms[1])
        own = query.where(events.c.terminal == terminal, events.c.start_ms >= first, events.c.start_ms < last)
        rows = connection.execute(own.limit(limit - len(found))) if first < last else ()
        found += [LabelledEvent(name, _EVENT.decode(body), *more) for name, body, *more in rows]
    return found


def set_label(connection: sa.Connection, terminal: str, start_ms: int, text: str, author: str) -> None:
    """An empty text takes the label off. It goes into the audit list."""
    own = (labels.c.terminal == terminal, labels.c.start_ms == start_ms)
    label, before = tidy(text), connection.scalar(sa.select(labels.c.label).where(*own)) or ""
    if label == before:
        return
    if label:
        put(
            connection,
            labels,
            [{"terminal": terminal, "start_ms": start_ms, "label": label, "author": author}],
        )
    else:
        connection.execute(labels.delete().where(*own))
    change = (label or "no label") + (f", before {before}" if before else "")
    audit.record(
        connection, author, "labelled an event", f"terminal {terminal}", f"{named(start_ms)}: {change}"
    )


def named(start_ms: int) -> str:
    """An event, for the audit list."""
    return f"the event of {utc(start_ms / 1000):%Y-%m-%d %H:%M:%S} UTC"


def in_use(connection: sa.Connection, limit: int = 30) -> list[str]:
    """The commonest first."""
    query = (
        sa.select(labels.c.label).group_by(labels.c.label).order_by(sa.func.count().desc(), labels.c.label)
    )
    return list(connection.scalars(query.limit(limit)))
