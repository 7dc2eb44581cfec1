"""The queue of commands, as people use it. The courier delivers them."""

import secrets
import time
from collections.abc import Collection, Sequence
from typing import Any

import msgspec
import sqlalchemy as sa

from noisepost.errors import InputError
from noisepost.reports.messages import Status
from noisepost.terminal.remote.settings import listed
from noisepost.terminal.remote.wire import MAX_COMMAND_BYTES
from noisepost.times import utc
from noisepost_server.fleet.kinds import KINDS, unlisted
from noisepost_server.model.command import CommandLine, State
from noisepost_server.model.names import is_terminal
from noisepost_server.store import audit, keys
from noisepost_server.store.database import Database
from noisepost_server.store.schema import terminals
from noisepost_server.store.schema.commands import commands

DEFAULT_LIFE = "7d"
DEFAULT_LIFE_S = 7 * 86400.0
MAX_LIFE_S = 30 * 86400.0
TOO_OLD = "its noisepost is too old to take commands; upgrade it"
OFF = "it takes no commands, as its file has no `key` under [remote]"
OTHER_KEY = "its file names a key that this server does not have; see `noisepost-server remote key`"
_STATUS = msgspec.json.Decoder(Status)


def statuses(connection: sa.Connection, names: Any = None) -> dict[str, Status | None]:
    """Of all terminals, or of those among `names`, which may be a query."""
    query = sa.select(terminals.c.terminal, terminals.c.status).order_by(terminals.c.terminal)
    rows = connection.execute(query if names is None else query.where(terminals.c.terminal.in_(names)))
    return {name: _STATUS.decode(status) if status else None for name, status in rows}


def obstacle(status: Status | None, fingerprints: Collection[str]) -> str | None:
    """Why a terminal would not obey, going by what it last said. A will alone says nothing of that."""
    if status is None or not (status.online or status.version):
        return None
    if status.remote is None:
        return TOO_OLD
    return OFF if not status.remote.key else None if status.remote.key in fingerprints else OTHER_KEY


def queue(
    database: Database,
    names: Sequence[str],
    kind: str,
    arguments: dict[str, Any],
    author: str,
    life_s: float = DEFAULT_LIFE_S,
) -> list[CommandLine]:
    """One command for each terminal, or none at all."""
    if not names:
        raise InputError("no terminal is chosen; choose one or more")
    if not 1 <= life_s <= MAX_LIFE_S:
        raise InputError("a command can wait from 1s to 30d")
    with database.changing() as connection:
        ids = [add(connection, name, kind, arguments, author, life_s) for name in dict.fromkeys(names)]
        return find(connection, ids)


def add(
    connection: sa.Connection, terminal: str, kind: str, arguments: dict[str, Any], author: str, life_s: float
) -> int:
    """Queue one command, and give its id."""
    if len(encoded := msgspec.json.encode(arguments)) > MAX_COMMAND_BYTES // 2:
        raise InputError("the command is too long")
    if not (is_terminal(terminal) and statuses(connection, [terminal])):
        raise InputError(f"the server has never heard of a terminal {terminal!r}; check its name")
    now_s = time.time()
    row = commands.insert().values(**unsent(), terminal=terminal, kind=kind, arguments=encoded, author=author)
    row = row.values(state="queued", created_s=now_s, expires_s=now_s + life_s, reason="")
    command_id: int = connection.execute(row.returning(commands.c.id)).scalar_one()
    if KINDS[kind].listed:
        told = f"command {command_id}: {kind} {listed(arguments)}".strip()
        audit.record(connection, author, "sent a command", f"terminal {terminal}", told)
    return command_id


def delete(connection: sa.Connection, command_id: int) -> None:
    """For a kind that is not listed."""
    connection.execute(commands.delete().where(commands.c.id == command_id))


def unsent() -> dict[str, Any]:
    """The columns of a command that no terminal has seen."""
    return {"token": secrets.token_hex(12), "attempt": 0, "unanswered": 0, "sent_s": 0.0, "holder": None}


def cancel(database: Database, command_id: int, author: str) -> None:
    """Only while the terminal cannot have obeyed."""
    waiting = (commands.c.id == command_id, commands.c.state == "queued", commands.c.holder.is_(None))
    with database.changing() as connection:
        if not (row := connection.execute(commands.select().where(*waiting)).first()):
            raise InputError(f"command {command_id} does not wait, or has already reached its terminal")
        finish(connection, row, "cancelled", f"by {author}", time.time(), author=author)


def finish(connection: sa.Connection, row: Any, state: State, reason: str, now_s: float, **more: Any) -> None:
    """Note the outcome, in the audit list too. `more` may have the `result`, and another `author`."""
    reason, author = reason.replace("\0", "")[:1000], more.pop("author", row.terminal)
    change = commands.update().where(commands.c.id == row.id)
    connection.execute(change.values(state=state, reason=reason, finished_s=now_s, **more))
    detail = f"command {row.id}: {reason}".removesuffix(": ")
    if row.kind not in unlisted():
        audit.record(connection, author, f"command {state}", f"terminal {row.terminal}", detail)


def find(connection: sa.Connection, ids: Collection[int]) -> list[CommandLine]:
    """With their results, the first first."""
    return _lines(connection, commands.select().where(commands.c.id.in_(ids)).order_by(commands.c.id))


def one(connection: sa.Connection, command_id: int) -> CommandLine | None:
    """For people: with its result, if it is of a kind that is listed."""
    return next((line for line in find(connection, [command_id]) if line.kind not in unlisted()), None)


def history(
    connection: sa.Connection, names: Collection[str] = (), limit: int = 50, before: int | None = None
) -> list[CommandLine]:
    """The last first, without their results."""
    columns = (column for column in commands.c if column.name != "result")
    query = sa.select(*columns, sa.null().label("result")).order_by(commands.c.id.desc()).limit(limit)
    query = query.where(commands.c.kind.not_in(unlisted()))
    query = query.where(commands.c.terminal.in_(names)) if names else query
    return _lines(connection, query if before is None else query.where(commands.c.id < before))


def _lines(connection: sa.Connection, query: sa.Select[Any]) -> list[CommandLine]:
    rows = connection.execute(query).all()
    waiting = statuses(connection, {row.terminal for row in rows if row.state == "queued"})
    fingerprints, lines = keys.private_keys(connection).keys(), [line_of(row) for row in rows]
    for row, line in zip(rows, lines, strict=True):
        if line.state == "queued":
            status = waiting.get(line.terminal)
            line.reason = obstacle(status, fingerprints) or _why_waiting(row, status)
    return lines


def _why_waiting(row: Any, status: Status | None) -> str:
    if not (status and status.online):
        return "the terminal is offline"
    if row.unanswered > 4:
        return "the terminal does not answer; check that the broker's ACL allows `command` and `reply`"
    return "on its way" if row.attempt else "waits its turn"


def line_of(row: Any) -> CommandLine:
    """From its row."""
    return CommandLine(
        id=row.id,
        terminal=row.terminal,
        kind=row.kind,
        arguments=msgspec.json.decode(row.arguments),
        author=row.author,
        created=utc(row.created_s),
        expires=utc(row.expires_s),
        state=row.state,
        reason=row.reason,
        finished=row.finished_s and utc(row.finished_s),
        result=msgspec.json.decode(row.result) if row.result else None,
    )
