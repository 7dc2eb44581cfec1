"""Opening SQLite or PostgreSQL, and the few places where the two differ."""

import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from pathlib import Path
from typing import Any, Self

import sqlalchemy as sa
from alembic import command
from alembic.config import Config
from alembic.script import ScriptDirectory
from sqlalchemy.exc import ArgumentError, DBAPIError, SQLAlchemyError

from noisepost.errors import InputError
from noisepost_server.store import schema

VERSION_TABLE = "noisepost_version"
_MIGRATION_LOCK = 0x6E6F697365
_ALEMBIC = threading.Lock()  # Its context is global.


class Database:
    """An open database, brought up to this release's version. `target` is a path or a URL.

    With `version`, a new one is made of that version, and one that exists is left as it is.
    """

    def __init__(self, target: str | Path, *, create: bool = True, version: str | None = None) -> None:
        self.url = parse_target(target)
        self.is_sqlite = self.url.get_backend_name() == "sqlite"
        self.name = name_of(self.url)
        self._one_writer: AbstractContextManager[Any] = threading.Lock() if self.is_sqlite else nullcontext()
        self.engine = _sqlite_engine(self.url, create) if self.is_sqlite else _postgres_engine(self.url)
        try:
            self.version, self.is_current = self._migrate(create, version)
            with self.read() as connection:
                query = sa.select(schema.facts.c.value).where(schema.facts.c.name == "id")
                self.id: str = connection.execute(query).scalar_one()
        except (SQLAlchemyError, InputError) as error:
            self.close()
            cure = "check the path, or restore a backup" if self.is_sqlite else "check the URL and the server"
            cause = error if isinstance(error, InputError) else f"{cause_of(error)}; {cure}"
            raise InputError(f"cannot open the database {self.name}: {cause}") from None

    @contextmanager
    def read(self) -> Iterator[sa.Connection]:
        """A connection on which each statement sees all that is committed."""
        with self.engine.connect() as connection:
            yield connection

    @contextmanager
    def snapshot(self) -> Iterator[sa.Connection]:
        """A connection that sees the database as it was at one instant."""
        with self.engine.connect() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN")
            else:
                connection.execution_options(isolation_level="REPEATABLE READ")
            yield connection

    @contextmanager
    def write(self) -> Iterator[sa.Connection]:
        """A transaction. It is on disk when the block ends."""
        with self._one_writer, self.engine.begin() as connection:
            if self.is_sqlite:
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    @contextmanager
    def changing(self) -> Iterator[sa.Connection]:
        """A transaction that no other of its kind runs beside, in any worker: for checking, then changing."""
        with self.write() as connection:
            connection.execute(schema.facts.select().where(schema.facts.c.name == "id").with_for_update())
            yield connection

    def close(self) -> None:
        """Close every connection."""
        self.engine.dispose()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _migrate(self, create: bool, wanted: str | None) -> tuple[str, bool]:
        config = Config()
        config.set_main_option("script_location", "noisepost_server.store:migrations")
        known = [step.revision for step in ScriptDirectory.from_config(config).walk_revisions()]
        with self.snapshot() as connection:
            version = self._version(connection, create)
        if version is not None and version not in known:
            raise InputError(f"it is of version {version}, from a later release; upgrade noisepost")
        if self.is_sqlite and create:
            with self.read() as connection:
                connection.exec_driver_sql("PRAGMA page_size = 8192")
                connection.exec_driver_sql("PRAGMA journal_mode = WAL")
        wanted = known[0] if wanted is None else version or wanted
        if version != wanted:
            with _ALEMBIC, self.write() as connection:
                if not self.is_sqlite:
                    connection.execute(sa.select(sa.func.pg_advisory_xact_lock(_MIGRATION_LOCK)))
                config.attributes.update(connection=connection, version_table=VERSION_TABLE)
                command.upgrade(config, wanted)
        return wanted, wanted == known[0]

    def _version(self, connection: sa.Connection, create: bool) -> str | None:
        tables = set(sa.inspect(connection).get_table_names())
        if VERSION_TABLE in tables:
            return connection.exec_driver_sql(f"SELECT version_num FROM {VERSION_TABLE}").scalar()
        if tables if self.is_sqlite else tables & set(schema.metadata.tables):
            raise InputError("it holds another program's tables; name a new database")
        if not create:
            raise InputError("it is empty; name the database that the server runs on")
        return None


def as_it_is(target: str | Path) -> Database:
    """A database that must exist, opened to be read: one of an earlier release stays fit for that release."""
    return Database(target, create=False, version="1")


def parse_target(target: str | Path) -> sa.URL:
    """The URL of a path, a `sqlite:///` URL or a `postgresql://` URL."""
    text = str(target)
    try:
        url = sa.make_url(text) if "://" in text else sa.URL.create("sqlite", database=text)
    except (ArgumentError, ValueError):
        url = sa.URL.create("")
    if url.drivername.partition("+")[0] in ("postgres", "postgresql"):
        return url.set(drivername="postgresql+psycopg")
    if url.drivername == "sqlite" and url.database and url.database != ":memory:":
        return sa.URL.create("sqlite", database=str(Path(url.database).expanduser().absolute()))
    raise InputError("a database is the path of a file, or a URL such as postgresql://user@host/noisepost")


def name_of(url: sa.URL) -> str:
    """For messages: without a password."""
    if url.drivername == "sqlite":
        return str(url.database)
    return sa.URL.create(
        "postgresql", url.username, None, url.host, url.port, url.database
    ).render_as_string()


def cause_of(error: Exception) -> str:
    """The database's own first line, without the statement and its values."""
    return str(error.orig if isinstance(error, DBAPIError) else error).strip().partition("\n")[0]


def _sqlite_engine(url: sa.URL, create: bool) -> sa.Engine:
    path = Path(str(url.database))
    if not create and not path.is_file():
        raise InputError(f"there is no database at {path}; check the path")
    path.parent.mkdir(parents=True, exist_ok=True)
    engine = sa.create_engine(url, connect_args={"isolation_level": None, "timeout": 30}, max_overflow=-1)

    @sa.event.listens_for(engine, "connect")
    def tune(connection: Any, _record: Any) -> None:
        # A commit must outlast a power cut, since the terminal is told that it may forget the report.
        for pragma in ("synchronous = FULL", "cache_size = -32000", "wal_autocheckpoint = 8000"):
            connection.execute(f"PRAGMA {pragma}")

    return engine


def _postgres_engine(url: sa.URL) -> sa.Engine:
    options = {name: value for name, value in _POSTGRES_OPTIONS.items() if name not in url.query}
    try:
        return sa.create_engine(url, connect_args=options, pool_pre_ping=True)
    except ImportError:
        raise InputError('PostgreSQL needs its driver: pip install ".[postgres]"') from None


_POSTGRES_OPTIONS = {"connect_timeout": 10, "keepalives_idle": 30, "client_encoding": "utf8"}
