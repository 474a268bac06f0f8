"""Compress raw samples losslessly, and well enough for a fair comparison with sending features.

A sensor's floats are really converter counts times a scale, often printed with a few decimals. The
packer finds that scale, codes the counts' differences, and keeps what rounding left over."""

import struct
import zlib
from collections.abc import Sequence

import numpy as np

from wearsplit_shared.signal.samples import Floats, Ints, Samples, join
from wearsplit_shared.varint import Reader, signed, unsigned

MAX_VALUES = 2_000_000
_MAX_DIGITS = 6
_FLOAT_BITS = 255  # in place of a number of decimals: the float's own bit pattern
_SCALE = struct.Struct("<dd")


def pack(chunks: Sequence[Samples]) -> bytes:
    """Pack finite samples; `unpack` returns the same times and the same float32 values."""
    groups = join(chunks)
    pieces = [unsigned(len(groups))]
    for index, group in enumerate(groups):
        names = ",".join(group.channels).encode()
        same_clock = index > 0 and np.array_equal(group.times_us, groups[index - 1].times_us)
        pieces.append(unsigned(len(names)) + names + unsigned(len(group)) + bytes([same_clock]))
        if not same_clock:
            pieces += _pack_ints(group.times_us)
        for column in group.values.T:
            pieces += _pack_column(np.ascontiguousarray(column))
    deflate, out = zlib.compressobj(9, wbits=-15, strategy=zlib.Z_FILTERED), bytearray()
    for piece in pieces:
        out += deflate.compress(piece)
        if len(piece) >= 256:
            out += deflate.flush(zlib.Z_BLOCK)  # each byte plane gets its own Huffman table
    return bytes(out + deflate.flush())


def unpack(data: bytes) -> list[Samples]:
    reader = Reader(inflate(data))
    groups: list[Samples] = []
    budget = MAX_VALUES
    for _ in range(reader.unsigned()):
        channels = tuple(reader.take(reader.unsigned()).decode().split(","))
        count = reader.unsigned()
        budget -= (count + 1000) * (len(channels) + 1)
        if budget < 0 or not count:
            raise ValueError(f"it must hold 1 to {MAX_VALUES:,} values")
        same_clock = reader.take(1)[0] and groups
        times = groups[-1].times_us if same_clock else _unpack_ints(reader, count)
        with np.errstate(all="ignore"):
            values = np.stack([_unpack_column(reader, count) for _ in channels], axis=1)
        groups.append(Samples(channels, times, values))
    return groups


def inflate(data: bytes) -> bytes:
    stream = zlib.decompressobj(wbits=-15)
    try:
        plain = stream.decompress(data, 16 * MAX_VALUES)
    except zlib.error as error:
        raise ValueError("its compressed samples are damaged") from error
    if not stream.eof:
        raise ValueError("its samples are cut short or too many")
    return plain


def _pack_column(column: Floats) -> list[bytes]:
    digits = next(
        (d for d in range(_MAX_DIGITS + 1) if (_from_ints(_to_ints(column, d), d) == column).all()),
        _FLOAT_BITS,
    )
    ints = _to_ints(column, digits)
    if scale := _converter_scale(column.astype(np.float64)):
        offset, step = scale
        counts = np.rint((column.astype(np.float64) - offset) / step).astype(np.int64)
        left_over = ints - _to_ints(offset + counts * step, digits)
        if _bits(np.diff(counts)) + _bits(left_over) + 200 < _bits(np.diff(ints)):
            head = bytes([digits, 1]) + _SCALE.pack(offset, step)
            return [head, *_pack_ints(counts), *_pack_ints(left_over)]
    return [bytes([digits, 0]), *_pack_ints(ints)]


def _unpack_column(reader: Reader, count: int) -> Floats:
    digits, scaled = reader.take(2)
    if not scaled:
        return _from_ints(_unpack_ints(reader, count), digits)
    offset, step = _SCALE.unpack(reader.take(_SCALE.size))
    near = _to_ints(offset + _unpack_ints(reader, count) * step, digits)
    return _from_ints(near + _unpack_ints(reader, count), digits)


def _to_ints(values: Floats, digits: int) -> Ints:
    """Map values to integers in the same order: scaled by 10**digits, or as float32 bit
    patterns."""
    if digits != _FLOAT_BITS:
        return np.asarray(np.rint(values.astype(np.float64) * 10.0**digits), np.int64)
    bits = values.astype(np.float32).view(np.int32).astype(np.int64)
    return np.where(bits < 0, -(bits & 0x7FFFFFFF), bits)


def _from_ints(ints: Ints, digits: int) -> Floats:
    if digits != _FLOAT_BITS:
        return np.asarray(ints / 10.0**digits, np.float32)
    return np.where(ints < 0, -ints | 0x80000000, ints).astype(np.uint32).view(np.float32)


def _converter_scale(column: Floats) -> tuple[float, float] | None:
    """Return the offset and step of an even grid that the values seem to lie on, or None."""
    levels = np.sort(column)
    levels = levels[np.append(True, levels[1:] != levels[:-1])]
    gaps = np.diff(levels)
    if len(gaps) < 8 or gaps.min() * 2**24 < levels[-1] - levels[0]:
        return None
    step = float(gaps.min())
    for reach in (1.5, 8, 64, np.inf):  # short gaps fix the step well enough to count longer ones
        short = gaps[gaps <= reach * step]
        step = float(short.sum() / np.rint(short / step).sum())
    counts = np.rint((levels - levels[0]) / step) + round(levels[0] / step)
    if abs(levels[0] - counts[0] * step) < 0.02 * step:
        return 0.0, float((levels * counts).sum() / (counts * counts).sum())
    return float((levels - counts * step).mean()), step


def _bits(numbers: Ints) -> float:
    return float(np.log2(1 + 2.0 * np.abs(numbers)).sum())


def _pack_ints(numbers: Ints) -> list[bytes]:
    """Pack integers: take differences up to twice, centre them, divide out any common factor, and
    split the result into byte planes."""
    orders = [numbers, np.diff(numbers), np.diff(numbers, 2)][: len(numbers)]
    middles = [int(np.partition(each, len(each) // 2)[len(each) // 2]) for each in orders]
    order = min(range(len(orders)), key=lambda i: _bits(orders[i] - middles[i]))
    rest = orders[order] - middles[order]
    factor = max(int(np.gcd.reduce(rest)), 1)
    rest //= factor
    zigzag = ((rest << 1) ^ (rest >> 63)).astype("<u8")
    planes = -(-int(zigzag.max()).bit_length() // 8)
    head = bytes([order, planes]) + signed(middles[order]) + unsigned(factor)
    head += b"".join(signed(int(each[0])) for each in orders[:order])
    return [head, *(plane.tobytes() for plane in zigzag.view(np.uint8).reshape(-1, 8).T[:planes])]


def _unpack_ints(reader: Reader, count: int) -> Ints:
    order, planes = reader.take(2)
    if order > min(2, count - 1) or planes > 8:
        raise ValueError("its samples are damaged")
    middle, factor = reader.signed(), reader.unsigned()
    firsts = [reader.signed() for _ in range(order)]
    table = np.zeros((count - order, 8), np.uint8)
    for plane in range(planes):
        table[:, plane] = np.frombuffer(reader.take(count - order), np.uint8)
    zigzag = table.view("<i8").ravel()
    numbers: Ints = ((zigzag >> 1) ^ -(zigzag & 1)) * factor + middle
    for first in reversed(firsts):
        numbers = np.cumsum(np.concatenate(([first], numbers)))
    return numbers
