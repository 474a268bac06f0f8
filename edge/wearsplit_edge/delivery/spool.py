"""The spool is the agent's bounded queue on disk. A part leaves it when the cloud acknowledges the
part, or when the spool is full.

Every change is made in memory first, and then saved. While the disk cannot be written, the changes
stay in memory, and parts are still sent and released."""

import json
import logging
import os
import sqlite3
import time
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import astuple, dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any

from wearsplit_edge.delivery import spool_file
from wearsplit_shared.errors import one_line
from wearsplit_shared.protocol.messages import Clock, Kind

log = logging.getLogger("wearsplit")

MAX_UNSAVED_BYTES = 4_000_000
_ROW_BYTES = 48  # what SQLite spends on a part besides its body
_OBJECT_BYTES = 400  # what Python spends on an unsaved part besides its body
_MOST_EVENTS = 10_000
_REPORT_DAMAGE_FOR_S = 7 * 86_400


@dataclass(frozen=True)
class Stream:
    """A stream is the data from one uninterrupted run, under one plan and one clock."""

    id: str
    kind: Kind
    plan: str
    clock: Clock
    boot: str = ""
    base_us: int = 0  # the time that the stream's clock gave to the moment of booting
    shift_ms: int = 0


@dataclass(frozen=True)
class Part:
    """A part holds `count` consecutive windows or samples of a stream, numbered from `first`."""

    stream: str
    first: int
    count: int
    windows: int  # for raw samples, the strides that they cover
    end_us: int
    final: bool
    body: bytes


class Spool:
    def __init__(self, folder: Path, limit_bytes: int) -> None:
        self._path, self._limit_bytes = folder / spool_file.NAME, limit_bytes
        self._lock = spool_file.lock(folder)
        try:
            self._db, self._unwritable = spool_file.connect(self._path)
        except BaseException:
            self._unlock()
            raise
        self.write_error = self._unwritable  # why the last changes are not on the disk
        self._notes: dict[str, Any] = {}  # this and the next three hold the unsaved changes
        self._streams: dict[str, Stream] = {}
        self._parts: deque[tuple[int, Part]] = deque()
        self._events: deque[tuple[int, str, bytes]] = deque(maxlen=_MOST_EVENTS)
        self._released = {"parts": 0, "events": 0}  # the last released row of each table
        last_rows = dict(self._read("SELECT name, seq FROM sqlite_sequence"))
        self._last_row = {table: last_rows.get(table, 0) for table in self._released}
        self.unsaved_bytes = 0
        self.dropped: int = self.note("dropped", 0)
        self._count()

    def close(self) -> None:
        self._db.close()
        self._unlock()

    def _unlock(self) -> None:
        if self._lock:
            with suppress(OSError):
                os.ftruncate(self._lock.fileno(), 0)
            self._lock.close()

    def _read(self, query: str, *values: object) -> list[Any]:
        try:
            return self._db.execute(query, values).fetchall()
        except sqlite3.DatabaseError as error:
            self._reopen(error)
            return self._db.execute(query, values).fetchall()

    def _reopen(self, cause: sqlite3.DatabaseError) -> None:
        self._db.close()
        if spool_file.is_damage(cause):
            with suppress(OSError, sqlite3.DatabaseError):
                spool_file.replace_damaged(self._path, cause).close()
        self._db, self._unwritable = spool_file.connect(self._path)
        self._count()

    def _saved_totals(self, last_row: int) -> tuple[int, int]:
        """Count the windows and bytes of the unreleased parts on the disk, up to this row."""
        query = "SELECT total(windows), total(length(body) + ?) FROM parts WHERE id > ? AND id <= ?"
        ((windows, size),) = self._read(query, _ROW_BYTES, self._released["parts"], last_row)
        return int(windows), int(size)

    def _count(self) -> None:
        self.windows, self._bytes = self._saved_totals(2**62)
        self.windows += sum(part.windows for _, part in self._parts)
        self._bytes += sum(len(part.body) + _ROW_BYTES for _, part in self._parts)
        self.has_events = self.next_event() is not None

    @property
    def warning(self) -> str:
        """Return a warning about a failed write or recent damage, or "" if there is none."""
        is_recent = time.time() < self.note("damaged", 0) + _REPORT_DAMAGE_FOR_S
        damage = "it was damaged and has been set aside; the card may be failing"
        return self.write_error or damage * is_recent

    def note(self, name: str, default: Any = None) -> Any:
        """Return the value that `write` stored under this name, or `default`."""
        if name in self._notes:
            return self._notes[name]
        return note_in(self._read("SELECT value FROM notes WHERE name = ?", name), default)

    def write(
        self,
        notes: Mapping[str, Any],
        streams: Sequence[Stream] = (),
        parts: Sequence[Part] = (),
        events: Sequence[tuple[str, bytes]] = (),
    ) -> bool:
        """Add notes, streams, parts and events, and return whether all are now on the disk.

        Notes are named values that outlive a restart. Each event is a stream id and a body."""
        self._notes |= notes
        self._streams |= {each.id: each for each in streams if not self._stream(each.id)}
        for part in parts:
            self._last_row["parts"] += 1
            self._parts.append((self._last_row["parts"], part))
            self.windows += part.windows
            self._bytes += len(part.body) + _ROW_BYTES
            self.unsaved_bytes += len(part.body) + _OBJECT_BYTES
        for stream, body in events:
            self._last_row["events"] += 1
            self._events.append((self._last_row["events"], stream, body))
            self.has_events = True
        self._release_event(self._last_row["events"] - _MOST_EVENTS)
        while self._bytes > self._limit_bytes and (ends := self.ends()):
            self._note_dropped(self._release(ends[0][0]))
        is_saved = self._save()
        while self.unsaved_bytes > MAX_UNSAVED_BYTES:
            self._note_dropped(self._forget_oldest_unsaved())
        return is_saved

    def _note_dropped(self, windows: int) -> None:
        before, self.dropped = self.dropped, self.dropped + windows
        self._notes["dropped"] = self.dropped
        if not before or len(str(self.dropped)) > len(str(before)):
            log.warning("the spool is full: %d of the oldest windows dropped", self.dropped)

    def _save(self) -> bool:
        notes = [(k, v if isinstance(v, bytes) else json.dumps(v)) for k, v in self._notes.items()]
        try:
            with self._db as db:
                db.executemany("INSERT OR REPLACE INTO notes VALUES (?, ?)", notes)
                streams = map(astuple, self._streams.values())
                db.executemany(
                    "INSERT OR REPLACE INTO streams VALUES (?, ?, ?, ?, ?, ?, ?)", streams
                )
                for table, row in self._released.items():
                    db.execute(f"DELETE FROM {table} WHERE id <= ?", [row])
                parts = ((row, *astuple(part)) for row, part in self._parts)
                db.executemany(
                    "INSERT OR REPLACE INTO parts VALUES (?, ?, ?, ?, ?, ?, ?, ?)", parts
                )
                db.executemany("INSERT OR REPLACE INTO events VALUES (?, ?, ?)", self._events)
        except sqlite3.DatabaseError as error:
            if spool_file.is_damage(error):
                self._reopen(error)
            if not self.write_error:
                log.warning("cannot write to the spool (%s); going on from memory", error)
            self.write_error = self._unwritable or one_line(error)
            return False
        self._notes, self._streams, self.write_error, self.unsaved_bytes = {}, {}, "", 0
        self._parts.clear()
        self._events.clear()
        return True

    def _forget_oldest_unsaved(self) -> int:
        _, part = self._parts.popleft()
        self.windows -= part.windows
        self._bytes -= len(part.body) + _ROW_BYTES
        self.unsaved_bytes -= len(part.body) + _OBJECT_BYTES
        return part.windows

    def _release(self, last_row: int) -> int:
        windows, size = self._saved_totals(last_row)
        self.windows, self._bytes = self.windows - windows, self._bytes - size
        self._released["parts"] = max(self._released["parts"], last_row)
        while self._parts and self._parts[0][0] <= last_row:
            windows += self._forget_oldest_unsaved()
        return windows

    def release(self, last_row: int) -> None:
        """Delete the parts up to and including this row, which the cloud has acknowledged."""
        self._release(last_row)
        self._save()

    def next_event(self) -> tuple[Stream, int, bytes] | None:
        """Return the stream, row and body of the oldest event, or None if there is none."""
        query = "SELECT * FROM events WHERE id > ? ORDER BY id LIMIT 1"
        for row, name, body in chain(self._read(query, self._released["events"]), self._events):
            return self._stream_of(name), row, body
        return None

    def _release_event(self, row: int) -> None:
        self._released["events"] = max(self._released["events"], row)
        while self._events and self._events[0][0] <= row:
            self._events.popleft()

    def release_event(self, row: int) -> None:
        self._release_event(row)
        self._save()
        self.has_events = self.next_event() is not None

    @property
    def is_empty(self) -> bool:
        return not self.has_events and self.ends() is None

    def ends(self) -> tuple[tuple[int, int], tuple[int, int]] | None:
        """Return (row, end time) for the oldest part and the newest, or None without parts."""
        query = "SELECT id, end_us FROM parts WHERE id > ? ORDER BY id {} LIMIT 1"
        released = self._released["parts"]
        found = [row for way in ("", "DESC") for row in self._read(query.format(way), released)]
        found += [(self._parts[i][0], self._parts[i][1].end_us) for i in (0, -1) if self._parts]
        return (found[0], found[-1]) if found else None

    def _in_order(self) -> Iterator[tuple[int, Part]]:
        query = "SELECT * FROM parts WHERE id > ? ORDER BY id LIMIT 16"
        row = self._released["parts"]
        while some := self._read(query, row):
            yield from ((number, Part(*fields)) for number, *fields in some)
            row = some[-1][0]
        yield from self._parts

    def head(
        self, max_windows: int, max_count: int, max_bytes: int
    ) -> tuple[Stream, list[Part], int] | None:
        """Return the oldest consecutive parts of one stream as (stream, parts, last row).

        The first part is included whatever the limits. Return None if there are no parts."""
        parts: list[Part] = []
        last_row = 0
        for row, part in self._in_order():
            max_windows, max_count = max_windows - part.windows, max_count - part.count
            max_bytes -= len(part.body)
            if parts:
                follows = (parts[-1].stream, parts[-1].first + parts[-1].count)
                if (part.stream, part.first) != follows or min(
                    max_windows, max_count, max_bytes
                ) < 0:
                    break
            parts.append(part)
            last_row = row
        return (self._stream_of(parts[0].stream), parts, last_row) if parts else None

    def _stream(self, name: str) -> Stream | None:
        saved = self._read("SELECT * FROM streams WHERE id = ?", name)
        return self._streams.get(name) or next(map(_as_stream, saved), None)

    def _stream_of(self, name: str) -> Stream:
        """Return the named stream. If its row has been lost, return a stand-in with no plan, so
        that the cloud still keeps the data."""
        return self._stream(name) or Stream(name, Kind.FEATURES, "00" * 6, Clock.UNSYNCED)

    def set_time(self, boot: str, true_base_us: int, tolerance_ms: int) -> None:
        """Correct every live stream of this boot, now that the moment of booting is known."""
        saved = map(_as_stream, self._read("SELECT * FROM streams WHERE boot = ?", boot))
        changed = {}
        for stream in ({each.id: each for each in saved} | self._streams).values():
            shift_ms = int((true_base_us - stream.base_us) / 1000)
            is_off = abs(shift_ms - stream.shift_ms) > tolerance_ms
            if stream.boot == boot and (is_off or stream.clock != Clock.SYNCED):
                shift_ms = shift_ms if is_off else stream.shift_ms
                changed[stream.id] = replace(stream, clock=Clock.SYNCED, shift_ms=shift_ms)
        if changed:
            self._streams |= changed
            self._save()


def _as_stream(row: Sequence[Any]) -> Stream:
    name, kind, plan, clock, *rest = row
    return Stream(name, Kind(kind), plan, Clock(clock), *rest)


def note_in(rows: Sequence[Sequence[Any]], default: Any = None) -> Any:
    for (value,) in rows:
        with suppress(ValueError):
            return value if isinstance(value, bytes) else json.loads(value)
    return default
