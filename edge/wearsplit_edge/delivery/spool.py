"""The bounded disk queue. A part leaves it when the cloud acknowledges it, or when it is full."""

import fcntl
import json
import os
import sqlite3
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from typing import Any

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.protocol.messages import Clock, Kind

VERSION = 2
_ROW_BYTES = 48  # what SQLite spends on a part besides its body
# From each version to the next.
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
_MOST_EVENTS = 10_000


@dataclass(frozen=True)
class Stream:
    """Data made in one go, under one plan and one clock."""

    id: str
    kind: Kind
    plan: str
    clock: Clock
    boot: str = ""
    base_us: int = 0  # the time that the stream's clock gave to the moment of booting
    shift_ms: int = 0


@dataclass(frozen=True)
class Part:
    stream: str
    first: int
    count: int
    windows: int  # for raw samples, the strides that they cover
    end_us: int
    final: bool
    body: bytes


class Spool:
    def __init__(self, folder: Path, limit_bytes: int) -> None:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        self._limit_bytes = limit_bytes
        self._lock = (folder / "lock").open("a")
        try:
            fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError as error:
            self._lock.close()
            raise WearsplitError(f"another agent is using {folder}; give each a --state") from error
        with suppress(OSError):  # only `status` reads it
            os.ftruncate(self._lock.fileno(), 0)
            os.write(self._lock.fileno(), str(os.getpid()).encode())
        path = folder / "spool.db"
        try:
            self._db = sqlite3.connect(path)
            self._db.executescript(
                "PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL; PRAGMA cache_size = -128"
            )
            version = self._db.execute("PRAGMA user_version").fetchone()[0]
            if not 0 <= version <= VERSION:
                raise WearsplitError(f"{path} has spool format {version}; upgrade wearsplit")
            for step in (_FIRST_TABLES, _EVENTS_TABLE)[version:]:
                self._db.executescript(step)
            self._count()
        except sqlite3.DatabaseError as error:
            self._lock.close()
            raise WearsplitError(f"{path} cannot be opened ({error}); move it aside") from error

    def close(self) -> None:
        self._db.close()
        os.ftruncate(self._lock.fileno(), 0)
        self._lock.close()

    def _count(self) -> None:
        query = "SELECT total(windows), total(length(body) + ?) FROM parts"
        self.windows, self._bytes = map(int, self._db.execute(query, (_ROW_BYTES,)).fetchone())
        self.has_events = self.next_event() is not None
        self.dropped: int = self.note("dropped", 0)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        before = self.windows, self._bytes, self.dropped
        try:
            with self._db:
                yield
        except sqlite3.Error:
            self.windows, self._bytes, self.dropped = before
            raise

    def note(self, name: str, default: Any = None) -> Any:
        return read_note(self._db, name, default)

    def _note(self, notes: Mapping[str, Any]) -> None:
        rows = [(k, v if isinstance(v, bytes) else json.dumps(v)) for k, v in notes.items()]
        self._db.executemany("INSERT OR REPLACE INTO notes VALUES (?, ?)", rows)

    def write(
        self,
        notes: Mapping[str, Any],
        streams: Sequence[Stream] = (),
        parts: Sequence[Part] = (),
        lost: int = 0,
        events: Sequence[tuple[str, bytes]] = (),
    ) -> None:
        """Store all of this, or none. `lost` counts windows that never got as far as the spool.
        Each event has its stream's id."""
        with self._writing():
            self._note(notes)
            self._db.executemany(
                "INSERT OR IGNORE INTO streams VALUES (?, ?, ?, ?, ?, ?, ?)", map(astuple, streams)
            )
            self._db.executemany(
                "INSERT INTO parts VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", map(astuple, parts)
            )
            if events:
                self._db.executemany("INSERT INTO events VALUES (NULL, ?, ?)", events)
                too_old = f"id <= (SELECT max(id) FROM events) - {_MOST_EVENTS}"
                self._db.execute(f"DELETE FROM events WHERE {too_old}")
                self.has_events = True
            self.windows += sum(part.windows for part in parts)
            self._bytes += sum(len(part.body) + _ROW_BYTES for part in parts)
            while self._bytes > self._limit_bytes:
                lost += self._delete("id = (SELECT min(id) FROM parts)")
            if lost:
                self.dropped += lost
                self._note({"dropped": self.dropped})

    def _delete(self, condition: str, *values: Any) -> int:
        query = f"SELECT total(windows), total(length(body) + {_ROW_BYTES}) FROM parts WHERE "
        windows, size = map(int, self._db.execute(query + condition, values).fetchone())
        self._db.execute("DELETE FROM parts WHERE " + condition, values)
        self.windows -= windows
        self._bytes -= size
        return windows

    def release(self, last_row: int) -> None:
        with self._writing():
            self._delete("id <= ?", last_row)

    def next_event(self) -> tuple[Stream, int, bytes] | None:
        """Its stream, its row and its body."""
        row = self._db.execute("SELECT stream, id, body FROM events ORDER BY id LIMIT 1").fetchone()
        return (self._stream(row[0]), row[1], row[2]) if row else None

    def release_event(self, row: int) -> None:
        with self._writing():
            self._db.execute("DELETE FROM events WHERE id = ?", (row,))
        self.has_events = self.next_event() is not None

    @property
    def is_empty(self) -> bool:
        return not self.has_events and self.ends() is None

    def ends(self) -> tuple[tuple[int, int], tuple[int, int]] | None:
        """Row and end time of the oldest part and of the newest; None when there are no parts."""
        query = "SELECT id, end_us FROM parts ORDER BY id {} LIMIT 1"
        oldest, newest = (self._db.execute(query.format(way)).fetchone() for way in ("", "DESC"))
        return (oldest, newest) if oldest else None

    def head(self, max_windows: int, max_bytes: int) -> tuple[Stream, list[Part], int]:
        """The oldest consecutive parts of one stream, and the row of the last of them."""
        parts: list[Part] = []
        last_row = 0
        rows = self._db.execute("SELECT * FROM parts ORDER BY id")
        for row, *fields in rows:
            part = Part(*fields)
            max_windows, max_bytes = max_windows - part.windows, max_bytes - len(part.body)
            if parts:
                follows = (parts[-1].stream, parts[-1].first + parts[-1].count)
                if (part.stream, part.first) != follows or min(max_windows, max_bytes) < 0:
                    break
            parts.append(part)
            last_row = row
        rows.close()
        return self._stream(parts[0].stream), parts, last_row

    def _stream(self, name: str) -> Stream:
        query = "SELECT * FROM streams WHERE id = ?"
        _, kind, plan, clock, *rest = self._db.execute(query, (name,)).fetchone()
        return Stream(name, Kind(kind), plan, Clock(clock), *rest)

    def set_time(self, boot: str, true_base_us: int, tolerance_ms: int) -> None:
        """Correct every live stream of this boot, now that the moment of booting is known."""
        with self._writing():
            self._db.execute(
                "UPDATE streams SET shift_ms = (:base - base_us) / 1000 WHERE boot = :boot"
                " AND abs((:base - base_us) / 1000 - shift_ms) > :tolerance",
                {"base": true_base_us, "tolerance": tolerance_ms, "boot": boot},
            )
            self._db.execute(
                "UPDATE streams SET clock = :synced WHERE boot = :boot AND clock != :synced",
                {"synced": Clock.SYNCED, "boot": boot},
            )


def read_note(db: sqlite3.Connection, name: str, default: Any = None) -> Any:
    row = db.execute("SELECT value FROM notes WHERE name = ?", (name,)).fetchone()
    if row is None:
        return default
    return row[0] if isinstance(row[0], bytes) else json.loads(row[0])
