"""Encode and decode the blocks of samples that the watch stores. docs/watch-protocol.md is their
specification, and `recorder.js` is the encoder that the watch runs."""

import math
import struct
import zlib
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wearsplit_shared.signal.samples import Ints

VERSION = 1  # it is also the kind of a record that holds a block; kind 0 is the watch's own
RATE_HZ, SAMPLES_PER_BLOCK = 12.5, 125
COUNTS_PER_G, LARGEST_COUNT = 128, 511
BYTES_PER_S = 2500  # what the watch's Bluetooth link is published to carry

_RECORD, _CHECKSUM = struct.Struct(">BH"), struct.Struct(">I")
_HEADER = struct.Struct(">IIdHB")
_LATEST_S = 1e11
_MESSAGE_BYTES, _LINE_AND_REPLY_BYTES = 45, 53
# A change from the sample before takes 1, 2 or 3 bytes. For each: the largest change on any axis,
# and the lowest first byte. From `_WHOLE` on, four bytes hold the sample itself.
_CHANGES = ((2, 0x00), (10, 0x7D), (60, 0xA2))
_WHOLE = 0xC0
_SIZE_BY_FIRST_BYTE = [
    sum(byte >= first for first in (*(first for _, first in _CHANGES), _WHOLE))
    for byte in range(256)
]


@dataclass(frozen=True)
class WatchBlock:
    number: int
    clock: int  # names the timeline that `start_s` is on
    start_s: float
    span_ms: int  # from its first sample to its last; the rest are spread evenly
    counts: Ints  # a row of x, y and z for each sample

    def encode(self) -> bytes:
        body = _HEADER.pack(self.number, self.clock, self.start_s, self.span_ms, len(self.counts))
        rows = self.counts.tolist()
        body += _whole(rows[0]) + b"".join(map(_encode_sample, rows, rows[1:]))
        return with_checksum(
            _RECORD.pack(VERSION, _RECORD.size + len(body) + _CHECKSUM.size) + body
        )


def _whole(row: list[int]) -> bytes:
    x, y, z = (count + LARGEST_COUNT + 1 for count in row)
    return (_WHOLE << 24 | x << 20 | y << 10 | z).to_bytes(4)


def _encode_sample(before: list[int], row: list[int]) -> bytes:
    changes = [now - was for was, now in zip(before, row, strict=True)]
    for size, (most, first_byte) in enumerate(_CHANGES, 1):
        if max(map(abs, changes)) <= most:
            x, y, z = (change + most for change in changes)
            base = 2 * most + 1
            return ((first_byte << 8 * (size - 1)) + (x * base + y) * base + z).to_bytes(size)
    return _whole(row)


def bytes_on_link(content_bytes: int) -> int:
    """Return the bytes, both ways, of a message with this much content, and of its usual reply."""
    return 4 * math.ceil((content_bytes + _MESSAGE_BYTES) / 3) + _LINE_AND_REPLY_BYTES


def with_checksum(data: bytes) -> bytes:
    return data + _CHECKSUM.pack(zlib.crc32(data))


def checked(data: bytes) -> bytes:
    """Return the bytes without the checksum that ends them. Raise ValueError if it is wrong."""
    if with_checksum(content := data[: -_CHECKSUM.size]) != data:
        raise ValueError("its checksum is wrong")
    return content


def decode_all(data: bytes) -> Iterator[WatchBlock | None]:
    """Yield the block in each of these records, or None for a record that is damaged."""
    at = 0
    while at < len(data):
        length = int.from_bytes(data[at + 1 : at + _RECORD.size])
        if not _RECORD.size + _CHECKSUM.size <= length <= len(data) - at:
            yield None
            return
        if data[at]:
            try:
                yield _decode(data[at : at + length])
            except ValueError:
                yield None
        at += length


def _decode(record: bytes) -> WatchBlock:
    body = checked(record)[_RECORD.size :]
    if record[0] != VERSION or len(body) <= _HEADER.size:
        raise ValueError("it is no block of this format")
    number, clock, start_s, span_ms, count = _HEADER.unpack_from(body)
    counts = _decode_samples(body[_HEADER.size :])
    if len(counts) != count or not abs(start_s) < _LATEST_S:
        raise ValueError("its header does not fit")
    return WatchBlock(number, clock, start_s, span_ms, counts)


def _decode_samples(data: bytes) -> Ints:
    if data[0] < _WHOLE:
        raise ValueError("it does not begin with a whole sample")
    rows, at, x, y, z = [], 0, 0, 0, 0
    while at < len(data):
        size = _SIZE_BY_FIRST_BYTE[data[at]]
        number, at = int.from_bytes(data[at : at + size]), at + size
        if size == 4:
            x, y, z = ((number >> bits & 1023) - LARGEST_COUNT - 1 for bits in (20, 10, 0))
        else:
            most, first_byte = _CHANGES[size - 1]
            rest, dz = divmod(number - (first_byte << 8 * (size - 1)), 2 * most + 1)
            dx, dy = divmod(rest, 2 * most + 1)
            x, y, z = x + dx - most, y + dy - most, z + dz - most
        rows.append((x, y, z))
    counts = np.array(rows, np.int64)
    if at > len(data) or np.abs(counts).max() > LARGEST_COUNT + 1:
        raise ValueError("its samples are cut short, or out of range")
    return counts
