"""Splits a .gt3x log into records, each made of 0x1E, kind, time, size, payload and checksum."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from wearsplit_shared.readers.delimited.text import Opener
from wearsplit_shared.signal.samples import Bools, Ints

_MARK, _HEAD_BYTES, _INTACT = 0x1E, 8, 0xFF  # the last is the XOR of all of a record's bytes
_READ_BYTES = 400_000
_LONGEST_BYTES = _HEAD_BYTES + 0xFFFF + 1


@dataclass(frozen=True)
class Records:
    data: NDArray[np.uint8]
    starts: Ints  # of each payload
    sizes: Ints
    kinds: NDArray[np.uint8]
    seconds: Ints

    def __getitem__(self, rows: slice | Bools) -> "Records":
        columns = self.starts[rows], self.sizes[rows], self.kinds[rows], self.seconds[rows]
        return Records(self.data, *columns)

    def payloads(self, size: int) -> NDArray[np.uint8]:
        return sliding_window_view(self.data, size)[self.starts]


def read(opener: Opener, note: Callable[[str], None]) -> Iterator[Records]:
    """Yield the intact records, some hundreds at a time."""
    data = b""
    with opener() as file:
        while True:
            data += (more := file.read(_READ_BYTES))
            heads, used = _by_their_sizes(data)
            is_stuck = used < len(data) and (data[used] != _MARK or not more)
            if is_stuck or not _are_intact(data, heads, used):
                heads, used, is_damaged = _by_their_checksums(data, is_last=not more)
                if is_damaged:
                    note("damaged or unfinished records were left out")
            if heads:
                yield _parsed(np.frombuffer(data, np.uint8), np.array(heads, np.int64))
            if not more:
                return
            data = data[used:]


def _by_their_sizes(data: bytes) -> tuple[list[int], int]:
    """Follow the size fields. Return where each whole record begins, and where the last ends."""
    heads, at, length = [], 0, len(data)
    while at + _HEAD_BYTES < length and data[at] == _MARK:
        if (end := at + _HEAD_BYTES + 1 + data[at + 6] + (data[at + 7] << 8)) > length:
            break
        heads.append(at)
        at = end
    return heads, at


def _are_intact(data: bytes, heads: list[int], end: int) -> bool:
    sums = np.bitwise_xor.reduceat(np.frombuffer(data, np.uint8, end), heads) if heads else _INTACT
    return bool(np.all(sums == _INTACT))


def _by_their_checksums(data: bytes, *, is_last: bool) -> tuple[list[int], int, bool]:
    """Find records by their checksums, which is slow but gets past padding and damage. Return where
    each begins, how many bytes were used, and whether there was any damage."""
    table = np.frombuffer(data, np.uint8)
    sums = np.append(np.uint8(0), np.bitwise_xor.accumulate(table))
    until = len(data) if is_last else max(len(data) - _LONGEST_BYTES, 0)
    marks = np.flatnonzero(table[: max(min(until, len(data) - _HEAD_BYTES), 0)] == _MARK)
    ends = marks + _HEAD_BYTES + 1 + table[marks + 6] + 256 * table[marks + 7].astype(np.int64)
    marks, ends = marks[ends <= len(data)], ends[ends <= len(data)]
    # By chance one in 256 would pass, so what follows must be a record, padding or the end too.
    followed = np.isin(np.append(table, 0)[ends], (_MARK, 0))
    is_record = (sums[marks] ^ sums[ends] == _INTACT) & followed & (table[marks + 1] < 0x40)
    heads, at, is_damaged = [], 0, False
    for mark, end in zip(marks[is_record].tolist(), ends[is_record].tolist(), strict=True):
        if mark >= at:
            is_damaged |= bool(table[at:mark].any())
            heads.append(mark)
            at = end
    return heads, max(at, until), is_damaged or bool(table[at:until].any())


def _parsed(table: NDArray[np.uint8], heads: Ints) -> Records:
    fields = sliding_window_view(table, _HEAD_BYTES)[heads]
    seconds = np.ascontiguousarray(fields[:, 2:6]).view("<u4")[:, 0].astype(np.int64)
    sizes = np.ascontiguousarray(fields[:, 6:]).view("<u2")[:, 0].astype(np.int64)
    return Records(table, heads + _HEAD_BYTES, sizes, fields[:, 1], seconds)
