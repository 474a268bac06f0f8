"""Copies the whole database while it is in use."""

import json
import os
import shutil
import sqlite3
import subprocess
from contextlib import closing
from pathlib import Path

from wearsplit_cloud.store import data_loss
from wearsplit_cloud.store.database import Database
from wearsplit_shared.errors import WearsplitError


def back_up(database: Database, out: Path, *, is_marked: bool = True) -> None:
    """Write a consistent copy of the database to `out`. The service may keep running.

    A SQLite copy is marked, so that a service that starts from it knows that it was restored."""
    if database.is_sqlite and out.resolve() == database.file.resolve():
        raise WearsplitError(f"{out} is the database itself; choose another --out")
    partial = out.with_name(f".{out.name}.partial")
    partial.unlink(missing_ok=True)
    partial.touch(mode=0o600)
    try:
        if database.is_sqlite:
            with (
                closing(sqlite3.connect(database.file)) as source,
                closing(sqlite3.connect(partial)) as copy,
            ):
                source.backup(copy)
                if is_marked:
                    mark = (data_loss.ORIGIN_NAME, json.dumps(data_loss.IS_A_BACKUP))
                    copy.execute("INSERT OR REPLACE INTO settings VALUES (?, ?)", mark)
                    copy.commit()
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
