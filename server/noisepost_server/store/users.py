"""Users, their keys and their browsers' sessions.

Only hashes are stored. A key has 256 random bits, so a slow hash would add nothing.
"""

import hashlib
import re
import secrets
import time
from typing import Any

import sqlalchemy as sa

from noisepost.errors import InputError
from noisepost.times import utc
from noisepost_server.model.people import Role, User
from noisepost_server.store import audit
from noisepost_server.store.bulk import put
from noisepost_server.store.database import Database
from noisepost_server.store.schema.people import sign_ins, users

KEY_PREFIX = "np_"
SESSION_S = 12 * 3600
_NAME = re.compile(r"\w([\w .@'-]{0,62}[\w.])?")
_ACTIVE = users.c.revoked_s.is_(None)


def add(database: Database, name: str, role: Role, author: str) -> str:
    """Make a user, or bring back a revoked one. Gives the key, which cannot be read again."""
    if not _NAME.fullmatch(name):
        raise InputError(
            "a user's name has 1 to 64 letters, digits, spaces or . @ ' - _, and begins with a letter"
        )
    key = _new_key()
    with database.changing() as connection:
        if connection.execute(users.select().where(users.c.name == name, _ACTIVE)).first():
            raise InputError(f"there is a user {name!r} already; give them a new key, or choose another name")
        row = {
            "name": name,
            "role": role,
            "key_hash": _hash(key),
            "created_s": time.time(),
            "revoked_s": None,
        }
        put(connection, users, [row])
        audit.record(connection, author, "added a user", f"user {name}", role)
    return key


def renew_key(database: Database, name: str, author: str) -> str:
    """Replace a user's key, which also ends their sessions."""
    key = _new_key()
    _update(database, name, author, "replaced a key", key_hash=_hash(key))
    return key


def set_role(database: Database, name: str, role: Role, author: str) -> None:
    """It holds from the user's next request."""
    _update(database, name, author, f"made a user {role}", role=role)


def revoke(database: Database, name: str, author: str) -> None:
    """The key and the sessions stop working at once."""
    _update(database, name, author, "revoked a user", revoked_s=time.time())


def everyone(database: Database) -> list[User]:
    """By name, the revoked too."""
    with database.read() as connection:
        return [_user(row) for row in connection.execute(users.select().order_by(users.c.name))]


def exist(database: Database) -> bool:
    """Whether anyone can sign in."""
    return _first(database, users.select()) is not None


def by_key(database: Database, key: str) -> User | None:
    """The user whose key this is."""
    return _first(database, users.select().where(users.c.key_hash == _hash(key)))


def by_cookie(database: Database, cookie: str) -> User | None:
    """The user whose session this is, while it lasts."""
    own = (sign_ins.c.cookie_hash == _hash(cookie), sign_ins.c.expires_s > time.time())
    return _first(
        database, users.select().join(sign_ins, sign_ins.c.key_hash == users.c.key_hash).where(*own)
    )


def sign_in(database: Database, key: str) -> str:
    """Begin a session with a key that was checked. Gives the cookie's value."""
    cookie, now_s = secrets.token_urlsafe(32), time.time()
    with database.write() as connection:
        connection.execute(sign_ins.delete().where(sign_ins.c.expires_s <= now_s))
        row = {"cookie_hash": _hash(cookie), "key_hash": _hash(key), "expires_s": now_s + SESSION_S}
        connection.execute(sign_ins.insert().values(row))
    return cookie


def sign_out(database: Database, cookie: str) -> None:
    """End a session."""
    with database.write() as connection:
        connection.execute(sign_ins.delete().where(sign_ins.c.cookie_hash == _hash(cookie)))


def _update(database: Database, name: str, author: str, action: str, **values: object) -> None:
    change = users.update().where(users.c.name == name, _ACTIVE).values(values)
    with database.changing() as connection:
        if not (_NAME.fullmatch(name) and connection.execute(change).rowcount):
            raise InputError(f"there is no user {name!r}, or they were revoked; look at the list of users")
        audit.record(connection, author, action, f"user {name}")


def _first(database: Database, query: sa.Select[Any]) -> User | None:
    with database.read() as connection:
        row = connection.execute(query.where(_ACTIVE).limit(1)).first()
    return None if row is None else _user(row)


def _user(row: Any) -> User:
    return User(row.name, row.role, utc(row.created_s), None if row.revoked_s is None else utc(row.revoked_s))


def _new_key() -> str:
    return KEY_PREFIX + secrets.token_hex(32)


def _hash(secret: str) -> str:
    return hashlib.sha256(secret.encode(errors="replace")).hexdigest()
