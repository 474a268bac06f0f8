"""Opening the database, bringing it up to date, and the small tables that everything uses."""

import json
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

from alembic import command
from alembic.config import Config
from alembic.util import CommandError
from sqlalchemy import Connection, Table, create_engine, event, make_url, select, text
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, DBAPIError

from wearsplit_cloud.store import schema
from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.storage import write_atomically
from wearsplit_shared.times import iso, now_ms

FILE_NAME = "wearsplit.db"
_POINTER = "database.json"  # where `serve --db` keeps this folder's data
_ROWS_AT_ONCE = 240
_MIGRATION_LOCK = 0x77656172


class Database:
    def __init__(self, url: str) -> None:
        try:
            self.url = make_url(url.replace("postgres://", "postgresql://", 1))
            self.is_sqlite = self.url.get_backend_name() == "sqlite"
            if self.url.drivername == "postgresql":
                self.url = self.url.set(drivername="postgresql+psycopg")
            elif not self.is_sqlite and self.url.get_backend_name() != "postgresql":
                raise ValueError(url)
            waits = (
                {"timeout": 20}
                if self.is_sqlite
                else {"connect_timeout": 5, "keepalives_idle": 30, "tcp_user_timeout": 60_000}
            )
            self.engine = create_engine(
                self.url, connect_args=waits, hide_parameters=True, pool_pre_ping=not self.is_sqlite
            )
        except (ArgumentError, ValueError):
            raise WearsplitError(
                "--db must look like postgresql://user:password@host/name"
            ) from None
        except ImportError as error:
            raise WearsplitError(
                "PostgreSQL needs the postgres extra: pip install 'psycopg[binary]'"
            ) from error
        if self.is_sqlite:
            event.listen(self.engine, "connect", _prepare_sqlite)
        self._migrate()

    def __str__(self) -> str:
        return self.url.set(query={}).render_as_string(hide_password=True)

    @contextmanager
    def read(self) -> Iterator[Connection]:
        with self.engine.connect() as connection:
            yield connection

    @contextmanager
    def write(self) -> Iterator[Connection]:
        with self.engine.begin() as connection:
            if self.is_sqlite:  # take the lock before reading what the writes will depend on
                connection.exec_driver_sql("BEGIN IMMEDIATE")
            yield connection

    def _migrate(self) -> None:
        try:
            with self.write() as connection:
                if not self.is_sqlite:  # workers may start together
                    connection.execute(
                        text("SELECT pg_advisory_xact_lock(:key)"), {"key": _MIGRATION_LOCK}
                    )
                command.upgrade(migration_config(connection), "head")
        except CommandError as error:
            raise WearsplitError(
                f"{self} was written by a newer release; upgrade wearsplit"
            ) from error
        except DBAPIError as error:
            raise WearsplitError(f"cannot open the database {self}: {describe(error)}") from error


def describe(error: DBAPIError) -> str:
    return one_line(error.orig or error)[:200]


def migration_config(connection: Connection) -> Config:
    config = Config(attributes={"connection": connection})
    config.set_main_option("script_location", "wearsplit_cloud.store:migrations")
    return config


def _prepare_sqlite(connection: Any, _: Any) -> None:
    connection.isolation_level = None
    # FULL, because the device deletes its copy as soon as a commit is acknowledged.
    settings = (
        "journal_mode = WAL",
        "synchronous = FULL",
        "foreign_keys = ON",
        "secure_delete = ON",
    )
    for each in (*settings, "cache_size = -16000", "wal_autocheckpoint = 8000"):
        connection.execute(f"PRAGMA {each}")


def create_site(folder: Path, url: str | None) -> Database:
    """For `serve`: make the folder, and note in it which database the other commands should use."""
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    database = Database(url) if url else _local(folder)
    if url:
        write_atomically(folder / _POINTER, json.dumps({"version": 1, "url": url}).encode())
    else:
        (folder / _POINTER).unlink(missing_ok=True)
    return database


def open_site(folder: Path, *, create: bool = False) -> Database:
    if (folder / _POINTER).exists():
        return Database(json.loads((folder / _POINTER).read_text())["url"])
    if not (create or (folder / FILE_NAME).exists()):
        raise WearsplitError(
            f"{folder} holds no wearsplit data; use the --dir that `wearsplit serve` uses"
        )
    return create_site(folder, None)


def _local(folder: Path) -> Database:
    path = (folder / FILE_NAME).resolve()
    if not path.exists():  # closing any handle on an open database would drop SQLite's locks
        path.touch(mode=0o600)
    return Database(make_url("sqlite://").set(database=str(path)).render_as_string())


def upsert(connection: Connection, table: Table) -> sqlite.Insert | postgresql.Insert:
    return (sqlite if connection.dialect.name == "sqlite" else postgresql).insert(table)  # type: ignore[no-any-return]


def insert_rows(
    connection: Connection, table: Table, rows: list[tuple[Any, ...]], columns: Collection[str] = ()
) -> None:
    """Whole rows, straight to the driver: binding each by name would cost more than storing it."""
    columns = columns or table.c.keys()
    marks = ", ".join(["?" if connection.dialect.name == "sqlite" else "%s"] * len(columns))
    names = ", ".join(f'"{column}"' for column in columns)
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        some = rows[first : first + _ROWS_AT_ONCE]
        values = ", ".join([f"({marks})"] * len(some))
        connection.exec_driver_sql(
            f"INSERT INTO {table.name} ({names}) VALUES {values}", tuple(chain.from_iterable(some))
        )


def setting(connection: Connection, name: str) -> Any:
    return connection.scalar(select(schema.settings.c.value).where(schema.settings.c.name == name))


def put_setting(connection: Connection, name: str, value: Any, *, replace: bool = True) -> Any:
    """Returns the value that is in force: without `replace`, that of whoever came first."""
    insert = upsert(connection, schema.settings).values(name=name, value=value)
    if replace:
        connection.execute(
            insert.on_conflict_do_update(
                index_elements=["name"], set_={"value": insert.excluded.value}
            )
        )
    else:
        connection.execute(insert.on_conflict_do_nothing())
    return setting(connection, name)


def count(connection: Connection, name: str, amount: int = 1) -> None:
    insert = upsert(connection, schema.counters).values(name=name, value=amount)
    connection.execute(
        insert.on_conflict_do_update(
            index_elements=["name"], set_={"value": schema.counters.c.value + amount}
        )
    )


def record(
    connection: Connection,
    action: str,
    detail: str = "",
    device: str | None = None,
    actor: str = "command line",
) -> None:
    connection.execute(
        schema.events.insert().values(
            at_ms=now_ms(), actor=actor, action=action, detail=detail, device=device
        )
    )


def recent_events(connection: Connection, most: int, *conditions: Any) -> list[dict[str, Any]]:
    """The newest first."""
    c, devices = schema.events.c, schema.devices
    query = select(c.at_ms, c.actor, c.action, devices.c.name, c.detail).outerjoin(
        devices, devices.c.id == c.device
    )
    rows = connection.execute(query.where(*conditions).order_by(c.id.desc()).limit(most))
    return [
        {
            "at": iso(r.at_ms),
            "actor": r.actor,
            "action": r.action,
            "wearer": r.name,
            "detail": r.detail,
        }
        for r in rows
    ]
