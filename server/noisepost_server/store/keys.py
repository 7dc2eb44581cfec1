"""The keys that sign commands. They lie in the database, so every worker and every backup has them."""

import contextlib
from pathlib import Path

import sqlalchemy as sa
from nacl.signing import SigningKey

from noisepost.terminal.remote.wire import fingerprint, public_text
from noisepost_server.store import audit
from noisepost_server.store.database import Database
from noisepost_server.store.schema.commands import signing_keys


def private_keys(connection: sa.Connection) -> dict[str, SigningKey]:
    """By their fingerprints, the newest last. Older ones serve the terminals that still name them."""
    seeds = connection.scalars(sa.select(signing_keys.c.seed).order_by(signing_keys.c.id))
    return {fingerprint(public_text(key)): key for key in (SigningKey(bytes(seed)) for seed in seeds)}


def public_keys(connection: sa.Connection) -> list[str]:
    """The newest last."""
    return [public_text(key) for key in private_keys(connection).values()]


def public_key(database: Database, author: str, *, new: bool = False) -> str:
    """The newest. One is made if there is none, or if a `new` one is wanted."""
    with database.changing() as connection:
        if (known := public_keys(connection)) and not new:
            return known[-1]
        keep_private(database)
        key = SigningKey.generate()
        connection.execute(signing_keys.insert().values(seed=bytes(key)))
        audit.record(connection, author, "made a key for commands", "server", public_text(key))
        return public_text(key)


def forget_old(database: Database, author: str) -> int:
    """All but the newest. Gives their number."""
    with database.changing() as connection:
        newest = connection.scalar(sa.select(sa.func.max(signing_keys.c.id))) or 0
        if count := connection.execute(signing_keys.delete().where(signing_keys.c.id < newest)).rowcount:
            audit.record(connection, author, "forgot the old keys for commands", "server")
        return count


def keep_private(database: Database) -> None:
    """An SQLite file that may hold a key is for its owner and its group alone."""
    for suffix in ("", "-wal", "-shm") if database.is_sqlite else ():
        with contextlib.suppress(OSError):
            path = Path(database.name + suffix)
            path.chmod(path.stat().st_mode & 0o770)
