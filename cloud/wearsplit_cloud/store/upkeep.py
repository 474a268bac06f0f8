"""Retention, backup, and deleting a wearer."""

import os
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

from sqlalchemy import func, select

from wearsplit_cloud.store import schema
from wearsplit_cloud.store.database import Database, record
from wearsplit_shared.errors import WearsplitError

_STEP_MS = 7 * 86_400_000  # deleted in one transaction, so that live batches are not kept waiting
_DATED = (
    schema.ledger,
    schema.meters,
    schema.days,
    schema.alerts,
    schema.set_aside,
    schema.raw_spans,
    schema.events,
)


def prune(database: Database, before_ms: int) -> int:
    """Delete what is older than this. Returns the number of windows."""
    w, deleted = schema.windows.c, 0
    with database.read() as connection:
        devices = connection.scalars(select(schema.devices.c.id)).all()
    for device in devices:
        while True:
            with database.write() as connection:
                oldest_ms = connection.scalar(
                    select(func.min(w.start_ms)).where(w.device == device)
                )
                if oldest_ms is None or oldest_ms >= before_ms:
                    break
                old = (w.device == device) & (w.start_ms < min(oldest_ms + _STEP_MS, before_ms))
                deleted += connection.execute(schema.windows.delete().where(old)).rowcount
    with database.write() as connection:
        connection.execute(schema.labels.delete().where(schema.labels.c.end_ms < before_ms))
        for table in _DATED:
            connection.execute(table.delete().where(table.c.at_ms < before_ms))
        record(connection, "pruned", f"{deleted} windows")
    _erase_traces(database)
    return deleted


def forget(database: Database, device: str) -> None:
    with database.write() as connection:
        connection.execute(
            select(schema.devices.c.id).where(schema.devices.c.id == device).with_for_update()
        )
        for table in reversed(schema.metadata.sorted_tables):
            if "device" in table.c:
                connection.execute(table.delete().where(table.c.device == device))
        connection.execute(schema.devices.delete().where(schema.devices.c.id == device))
        record(connection, "wearer deleted", device)
    _erase_traces(database)


def _erase_traces(database: Database) -> None:
    if database.is_sqlite:  # deleted rows are overwritten in the file, but linger in its log
        with database.read() as connection:
            connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")


def backup(database: Database, out: Path) -> None:
    """A consistent copy, made while the service runs."""
    if database.is_sqlite and out.resolve() == Path(database.url.database or "").resolve():
        raise WearsplitError(f"{out} is the database itself; choose another --out")
    partial = out.with_name(f".{out.name}.partial")
    partial.unlink(missing_ok=True)
    partial.touch(mode=0o600)
    try:
        if database.is_sqlite:
            with (
                closing(sqlite3.connect(database.url.database or "")) as source,
                closing(sqlite3.connect(partial)) as copy,
            ):
                source.backup(copy)
        else:
            _dump(database, partial)
        partial.replace(out)
    except sqlite3.Error as error:
        raise WearsplitError(f"the backup failed: {error}") from error
    finally:
        partial.unlink(missing_ok=True)


def _dump(database: Database, out: Path) -> None:
    if not shutil.which("pg_dump"):
        raise WearsplitError("pg_dump is missing; on Debian: apt install postgresql-client")
    url = database.url._replace(drivername="postgresql", password=None).render_as_string()
    secret = {"PGPASSWORD": str(database.url.password)} if database.url.password else {}
    command = ["pg_dump", "--format=custom", "--no-owner", "--no-password", f"--file={out}", url]
    run = subprocess.run(command, env=os.environ | secret, capture_output=True, text=True)
    if run.returncode:
        raise WearsplitError(f"pg_dump failed: {run.stderr}")
