"""Provides connections and transactions, on SQLite or PostgreSQL."""

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain
from pathlib import Path

from sqlalchemy import create_engine, event, make_url
from sqlalchemy.dialects import postgresql, sqlite
from sqlalchemy.exc import ArgumentError, DBAPIError, InterfaceError, OperationalError
from sqlalchemy.orm import Session

from wearsplit_cloud.errors import DatabaseDownError, DatabaseError
from wearsplit_cloud.store.schema import Base
from wearsplit_shared.errors import WearsplitError, one_line

Transaction = Session

_ROWS_AT_ONCE = 240
_SQLITE_SETTINGS = (
    "journal_mode = WAL",
    "synchronous = FULL",  # the device deletes its copy as soon as a commit is acknowledged
    "foreign_keys = ON",
    "secure_delete = ON",
    "cache_size = -16000",
    "wal_autocheckpoint = 8000",
)


class Database:
    """Opens transactions on one database. Use `site.open_site` to get one that has been
    migrated."""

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

    def __str__(self) -> str:
        return self.url.set(query={}).render_as_string(hide_password=True)

    @property
    def file(self) -> Path:
        """Return the path of the database's file. It has a meaning only for SQLite."""
        return Path(self.url.database or "")

    @contextmanager
    def read(self) -> Iterator[Transaction]:
        with _own_errors(), Session(self.engine) as tx:
            yield tx

    @contextmanager
    def write(self) -> Iterator[Transaction]:
        with _own_errors(), Session(self.engine) as tx, tx.begin():
            if self.is_sqlite:  # take the lock before reading what the writes will depend on
                tx.connection().exec_driver_sql("BEGIN IMMEDIATE")
            yield tx

    def close(self) -> None:
        self.engine.dispose()


@contextmanager
def _own_errors() -> Iterator[None]:
    try:
        yield
    except DBAPIError as error:
        is_down = isinstance(error, OperationalError | InterfaceError)
        kind = DatabaseDownError if is_down else DatabaseError
        raise kind(one_line(error.orig or error)[:200]) from error


@contextmanager
def savepoint(tx: Transaction) -> Iterator[None]:
    """Run a block in a nested transaction, so that an error undoes only that block's changes."""
    with _own_errors(), tx.begin_nested():
        yield


def _prepare_sqlite(connection: sqlite3.Connection, _: object) -> None:
    connection.isolation_level = None
    for setting in _SQLITE_SETTINGS:
        connection.execute(f"PRAGMA {setting}")


def _is_sqlite(tx: Transaction) -> bool:
    return tx.get_bind().dialect.name == "sqlite"


def upsert(tx: Transaction, table: type[Base]) -> sqlite.Insert | postgresql.Insert:
    return sqlite.insert(table) if _is_sqlite(tx) else postgresql.insert(table)


def insert_rows(
    tx: Transaction, table: type[Base], columns: Sequence[str], rows: Sequence[Sequence[object]]
) -> None:
    """Insert rows straight through the driver. Binding each value by name would cost more than
    storing it."""
    marks = ", ".join(["?" if _is_sqlite(tx) else "%s"] * len(columns))
    names = ", ".join(f'"{column}"' for column in columns)
    for first in range(0, len(rows), _ROWS_AT_ONCE):
        some = rows[first : first + _ROWS_AT_ONCE]
        values = ", ".join([f"({marks})"] * len(some))
        tx.connection().exec_driver_sql(
            f"INSERT INTO {table.__tablename__} ({names}) VALUES {values}",
            tuple(chain.from_iterable(some)),
        )
