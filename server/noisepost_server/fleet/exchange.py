"""What to say to each terminal next, and what its reply means. Any number of workers may do it at once.

A terminal gets its commands one at a time, in order. Each is repeated until it is answered, so nothing
rests on a broker's sessions or retained messages.
"""

import logging
import math
from typing import Any, NamedTuple

import msgspec
import sqlalchemy as sa
from nacl.signing import SigningKey

from noisepost.errors import InputError
from noisepost.reports.messages import Status
from noisepost.terminal.remote import wire
from noisepost_server.fleet.commands import MAX_LIFE_S, finish, line_of, obstacle, statuses, unsent
from noisepost_server.fleet.kinds import KINDS, unlisted
from noisepost_server.store import keys
from noisepost_server.store.database import Database
from noisepost_server.store.schema.commands import commands

log = logging.getLogger(__name__)

FIRST_WAIT_S, LONGEST_WAIT_S = 2.0, 60.0
METERED_TIMES = 10
"""A metered terminal is asked this many times less often."""
GRACE_S = 600.0
"""For how long past its expiry the server asks what became of a command that may have been obeyed."""
_STATUS_S = 5.0
"""After an outage, the terminals' new statuses are awaited for this long before a command is refused."""
_QUEUED = commands.c.state == "queued"
_REPLACED = "the terminal's state was replaced while the command was on its way; see whether it took effect"
_UNHEARD = "the terminal went silent while the command was on its way; see whether it took effect"


class Letter(NamedTuple):
    """A signed command."""

    terminal: str
    payload: bytes


def anything_queued(database: Database) -> bool:
    """Whether a connection to the broker is needed."""
    with database.read() as connection:
        return connection.execute(sa.select(commands.c.id).where(_QUEUED).limit(1)).first() is not None


def due(database: Database, now_s: float, *, connected_s: float | None = math.inf) -> list[Letter]:
    """End the commands that cannot be delivered, and give those whose turn it is.

    `connected_s` is for how long the broker has been in reach; None while it is not.
    """
    with database.read() as connection:
        if not _work(connection, now_s, connected_s):
            return []
    letters = []
    with database.changing() as connection:
        for row, key, ending in _work(connection, now_s, connected_s):
            if ending:
                finish(connection, row, ending[0], ending[1], now_s, author="server")
            elif key:
                letters.append(_send(connection, row, key, now_s, unanswered=row.unanswered + 1))
    return letters


def _work(
    connection: sa.Connection, now_s: float, connected_s: float | None
) -> list[tuple[Any, SigningKey | None, tuple[Any, str] | None]]:
    rows = connection.execute(commands.select().where(_QUEUED).order_by(commands.c.id)).all()
    known = statuses(connection, sa.select(commands.c.terminal).where(_QUEUED))
    private, busy = keys.private_keys(connection), set()
    work: list[tuple[Any, SigningKey | None, tuple[Any, str] | None]] = []
    for row in rows:
        status = known.get(row.terminal)
        informed = (connected_s or 0) > _STATUS_S
        lane = row.terminal, row.kind in unlisted()
        if ending := _ending(row, status, obstacle(status, private), informed, now_s):
            work.append((row, None, ending))
        elif lane not in busy:
            busy.add(lane)
            if connected_s is not None and (key := _key_for(status, private)) and _is_due(row, status, now_s):
                work.append((row, key, None))
    return work


def _ending(
    row: Any, status: Status | None, hindrance: str | None, informed: bool, now_s: float
) -> tuple[str, str] | None:
    online = bool(status and status.online)
    hopeless = hindrance and online and informed
    if row.holder:
        return ("unknown", _UNHEARD) if now_s > row.expires_s + GRACE_S or hopeless else None
    if now_s > row.expires_s:
        return "expired", hindrance or f"the terminal {'did not answer' if online else 'was offline'}"
    return ("refused", hindrance) if hindrance and hopeless else None


def _key_for(status: Status | None, private: dict[str, SigningKey]) -> SigningKey | None:
    return private.get(status.remote.key or "") if status and status.remote else None


def _is_due(row: Any, status: Status | None, now_s: float) -> bool:
    """One that seems offline is asked now and then, as its status may be late. One that is back, at once."""
    if status is None or not 0 <= (waited_s := now_s - row.sent_s) <= LONGEST_WAIT_S * METERED_TIMES:
        return True
    if not status.online:
        return bool(waited_s >= LONGEST_WAIT_S)
    uptime_s = status.health.uptime_s if status.health else None
    restarted = uptime_s is not None and uptime_s < waited_s
    wait_s = min(FIRST_WAIT_S * 1.5 ** min(row.unanswered - 1, 20), LONGEST_WAIT_S)
    return bool(
        waited_s >= (FIRST_WAIT_S if restarted else wait_s) * (METERED_TIMES if status.metered else 1)
    )


def _send(
    connection: sa.Connection,
    row: Any,
    key: SigningKey,
    now_s: float,
    challenge: str | None = None,
    **more: Any,
) -> Letter:
    """The row changes before the letter leaves."""
    command = wire.Command(
        terminal=row.terminal,
        id=row.token,
        kind=row.kind,
        arguments=msgspec.json.decode(row.arguments),
        author=row.author,
        attempt=row.attempt + 1,
        challenge=challenge,
        valid_s=round(min(row.expires_s - now_s, wire.CHALLENGE_S), 1) if challenge else 0.0,
    )
    change = commands.update().where(commands.c.id == row.id)
    connection.execute(change.values(attempt=command.attempt, sent_s=now_s, **more))
    return Letter(row.terminal, wire.sign(command, key))


def take_reply(database: Database, terminal: str, payload: bytes, now_s: float) -> Letter | None:
    """Note a reply that came on `terminal`'s topic. Gives what to answer, if anything."""
    with database.read() as connection:
        private = keys.private_keys(connection)
    try:
        reply, sender = wire.unseal(payload, private)
    except InputError as error:
        log.debug("passed over a reply of %s: %s", terminal, error)
        return None
    if reply.terminal != terminal or "\0" in reply.id:
        return None
    own = commands.select().where(commands.c.token == reply.id, commands.c.terminal == terminal, _QUEUED)
    with database.changing() as connection:
        if not (row := connection.execute(own).first()):
            return None
        if reply.state != "ready":
            if row.holder in (None, sender):  # None after a restore: the terminal remembers what it obeyed.
                _conclude(connection, row, reply, now_s)
        elif row.holder and reply.attempt != row.attempt:  # It says nothing of the latest sending.
            return None
        elif row.holder not in (None, sender):
            finish(connection, row, "unknown", _REPLACED, now_s)
        elif now_s > row.expires_s:
            finish(connection, row, "expired", "it did not reach the terminal in time", now_s)
        elif key := _key_for(statuses(connection, [terminal]).get(terminal), private):
            return _send(connection, row, key, now_s, reply.challenge, holder=sender, unanswered=1)
    return None


def _conclude(connection: sa.Connection, row: Any, reply: wire.Reply, now_s: float) -> None:
    state: Any = reply.state
    reason, result = reply.reason, reply.result
    if state == "done" and row.kind in KINDS and (follow := KINDS[row.kind].follow):
        try:
            more, result = follow(connection, line_of(row), result or {}), None
        except InputError as error:
            more, state, reason, result = None, "refused", str(error), None
        if more is not None:
            again = unsent() | {"arguments": msgspec.json.encode(more)}
            connection.execute(commands.update().where(commands.c.id == row.id).values(again))
            return
    finish(connection, row, state, reason, now_s, result=result and msgspec.json.encode(result))


def note_undone(database: Database, now_s: float) -> None:
    """Terminals say in their status which settings they have taken back."""
    done = (commands.c.state == "done", commands.c.kind == "set", commands.c.finished_s > now_s - MAX_LIFE_S)
    with database.read() as connection:
        known = statuses(connection, sa.select(commands.c.terminal).where(*done))
        reasons = {
            (name, token): status.remote.undone.reason
            for name, status in known.items()
            if status and status.remote and status.remote.undone
            for token in status.remote.undone.commands[:100]
            if token.isalnum()
        }
        query = commands.select().where(*done, commands.c.token.in_({token for _, token in reasons}))
        if not reasons or not connection.execute(query).first():
            return
    with database.changing() as connection:
        for row in connection.execute(query).all():
            if reason := reasons.get((row.terminal, row.token)):
                finish(connection, row, "undone", reason, now_s)
