"""Define the tables of the spool's SQLite file, and open it whatever state the disk is in."""

import logging
import os
import sqlite3
import time
from contextlib import closing, suppress
from pathlib import Path
from typing import IO

from wearsplit_shared.errors import WearsplitError, one_line

log = logging.getLogger("wearsplit")

VERSION = 2
NAME = "spool.db"
_FIRST_TABLES = """
BEGIN;
CREATE TABLE notes (name TEXT PRIMARY KEY, value BLOB NOT NULL);
CREATE TABLE streams (
    id TEXT PRIMARY KEY, kind INTEGER, plan TEXT, clock INTEGER,
    boot TEXT, base_us INTEGER, shift_ms INTEGER);
CREATE TABLE parts (
    id INTEGER PRIMARY KEY AUTOINCREMENT, stream TEXT, first INTEGER, count INTEGER,
    windows INTEGER, end_us INTEGER, final INTEGER, body BLOB);
PRAGMA user_version = 1;
COMMIT;
"""
_EVENTS_TABLE = """
BEGIN;
CREATE TABLE events (id INTEGER PRIMARY KEY AUTOINCREMENT, stream TEXT, body BLOB);
PRAGMA user_version = 2;
COMMIT;
"""
_MIGRATIONS = (_FIRST_TABLES, _EVENTS_TABLE)  # each upgrades the file by one version
_MOST_SET_ASIDE = 3


def lock(folder: Path) -> IO[str] | None:
    """Lock the folder against other agents, and return the open lock file. Return None if the disk
    cannot be written."""
    import fcntl  # Windows has none, and `wearsplit-edge inspect` must load there

    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        file = (folder / "lock").open("a")
    except (FileExistsError, NotADirectoryError, PermissionError):
        raise
    except OSError:
        return None
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError as error:
        file.close()
        raise WearsplitError(f"another agent is using {folder}; give each a --state") from error
    with suppress(OSError):  # the process id serves only to show that an agent is running
        os.ftruncate(file.fileno(), 0)
        os.write(file.fileno(), str(os.getpid()).encode())
    return file


def is_damage(error: sqlite3.Error) -> bool:
    """Return whether the error means a damaged file, rather than a full or read-only disk."""
    return (
        not isinstance(error, sqlite3.OperationalError) or error.sqlite_errorname == "SQLITE_ERROR"
    )


def connect(path: Path) -> tuple[sqlite3.Connection, str]:
    """Open the spool, replacing it if it is damaged. Return the connection and the reason why it is
    read-only, which is "" if it can be written."""
    try:
        try:
            return _writable(path), ""
        except sqlite3.DatabaseError as error:
            if not is_damage(error):
                raise
            return replace_damaged(path, error), ""
    except (sqlite3.DatabaseError, OSError) as error:
        return _readable(path), one_line(error)


def _writable(path: Path) -> sqlite3.Connection:
    db = sqlite3.connect(path)
    try:
        db.executescript(
            "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -128"
        )
        version = db.execute("PRAGMA user_version").fetchone()[0]
        if not 0 <= version <= VERSION:
            raise WearsplitError(f"{path} has spool format {version}; upgrade wearsplit")
        for step in _MIGRATIONS[version:]:
            db.executescript(step)
        _check(db)
    except BaseException:
        db.close()
        raise
    return db


def _check(db: sqlite3.Connection) -> None:
    if (verdict := db.execute("PRAGMA quick_check(1)").fetchone()[0]) != "ok":
        raise sqlite3.DatabaseError(verdict)


def _readable(path: Path) -> sqlite3.Connection:
    """Open the spool read-only: with its journal if possible, or else without. If both fail, return
    an empty spool in memory."""
    for mode in ("mode=ro", "immutable=1"):
        with suppress(sqlite3.DatabaseError):
            db = sqlite3.connect(f"{path.resolve().as_uri()}?{mode}", uri=True)
            _check(db)
            if db.execute("PRAGMA user_version").fetchone()[0] == VERSION:
                return db
    db = sqlite3.connect(":memory:")
    db.executescript(f"{''.join(_MIGRATIONS)} PRAGMA query_only = ON")
    return db


def replace_damaged(path: Path, cause: Exception) -> sqlite3.Connection:
    """Rename a damaged spool, and open a new one with every row that can still be read."""
    aside = path.with_name(f"damaged-{time.time_ns() // 1_000_000}.db")
    for ending in ("", "-wal", "-shm"):
        with suppress(FileNotFoundError):
            Path(f"{path}{ending}").rename(f"{aside}{ending}")
    db = _writable(path)
    with db, closing(sqlite3.connect(aside)) as old:
        for table in ("notes", "streams", "parts", "events"):
            for order in ("", "DESC"):  # up to the damage, from either end
                with suppress(sqlite3.DatabaseError):
                    for row in old.execute(f"SELECT * FROM {table} ORDER BY rowid {order}"):
                        marks = ", ".join("?" * len(row))
                        db.execute(f"INSERT OR IGNORE INTO {table} VALUES ({marks})", row)
        for table in ("parts", "events"):
            db.execute(f"DELETE FROM {table} WHERE stream NOT IN (SELECT id FROM streams)")
        db.execute("INSERT OR REPLACE INTO notes VALUES ('damaged', ?)", [str(round(time.time()))])
    for older in sorted(path.parent.glob("damaged-*.db"))[:-_MOST_SET_ASIDE]:
        older.unlink()
    log.warning("the spool was damaged (%s), and is set aside as %s", one_line(cause)[:80], aside)
    return db
