"""Parses a tidy block of rows without a loop over its cells, several times faster than loadtxt."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearsplit_shared.signal.samples import Bools, Ints

NUMBER, STAMP, TEXT = "f8", "S48", "O"
_PAD = 64  # around the text, so that a read of fixed size never leaves it
_MAX_DIGITS = 24
_POWERS = 10.0 ** np.arange(_MAX_DIGITS + 1)
# _LAST[n] masks the last n bytes of a little-endian word.
_LAST = np.array([(1 << 64) - (1 << 8 * (8 - count)) for count in range(9)], np.uint64)


def _each_byte(value: int) -> np.uint64:
    return np.uint64(value * 0x0101010101010101)


def _value_of(word: NDArray[np.uint64], counts: Ints) -> tuple[NDArray[np.float64], Bools]:
    """Return the number in each word's last `counts` bytes, and which words have a non-digit there.
    The digits are added up in pairs, fours and eights."""
    word ^= _each_byte(ord("0"))
    word &= _LAST.take(counts, mode="clip")
    wrong = ((word + _each_byte(0x76)) | word) & _each_byte(0x80) != 0
    for factor, shift, mask in (
        (10, 8, 0x00FF00FF00FF00FF),
        (100, 16, 0x0000FFFF0000FFFF),
        (10_000, 32, 0),
    ):
        word *= np.uint64(1 + (factor << shift))
        word >>= np.uint64(shift)
        if mask:
            word &= np.uint64(mask)
    return word.view(np.int64).astype(np.float64), wrong


def _digits(
    words: NDArray[np.uint64], ends: Ints, counts: Ints
) -> tuple[NDArray[np.float64], Bools]:
    """Return the integers of `counts` digits that end at `ends`, and which of them hold a
    non-digit. Eight digits are read as one word."""
    values, wrong = _value_of(words[ends - 8], counts)
    if len(longer := np.flatnonzero(counts > 8)):
        more, also_wrong = _digits(words, ends[longer] - 8, counts[longer] - 8)
        values[longer] += 1e8 * more
        wrong[longer] |= also_wrong
    return values, wrong


def _strings(data: bytes, starts: Ints, ends: Ints) -> NDArray[Any] | None:
    if (longest := max(int((ends - starts).max()), 1)) > _PAD:
        return None
    cells = np.ndarray((len(data) - longest,), f"S{longest}", data, strides=(1,))[starts]
    if (ends - starts).min() < longest:
        cells.view(np.uint8).reshape(-1, longest)[
            np.arange(longest) >= (ends - starts)[:, None]
        ] = 0
    return cells


def _texts(cells: NDArray[Any]) -> NDArray[Any]:
    firsts = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]))
    decoded = np.array([cell.decode(errors="surrogateescape") for cell in cells[firsts]], object)
    return np.repeat(decoded, np.diff(firsts, append=len(cells)))


def parse(
    block: str, delimiter: str, mark: str, width: int, kinds: Mapping[int, str]
) -> dict[int, NDArray[Any]] | None:
    """Return the chosen columns, or None if the block needs the slower parser. Every line must have
    `width` cells, and numbers where they belong."""
    if (
        '"' in block
        or "#" in block
        or ("/" in block and "//" in block)
        or delimiter in (" ", mark)
        or not block.endswith("\n")
    ):
        return None
    data = bytes(_PAD) + block.encode(errors="surrogateescape") + bytes(_PAD)
    words = np.ndarray((len(data) - 7,), "<u8", data, strides=(1,))  # one at every byte
    if (columns := _in_fixed_point(data, words, delimiter, mark, width, kinds)) is not None:
        return columns
    if (places := _cells(np.frombuffer(data, np.uint8), delimiter, mark, width)) is None:
        return None
    return _columns(data, words, mark, kinds, *places)


def _in_fixed_point(
    data: bytes,
    words: NDArray[np.uint64],
    delimiter: str,
    mark: str,
    width: int,
    kinds: Mapping[int, str],
) -> dict[int, NDArray[Any]] | None:
    """Parse a block in which each column has the same number of decimals in every row, or return
    None. This is the commonest kind of table, and is parsed at twice the speed."""
    first_rows = [row.split(delimiter.encode()) for row in data[_PAD:4096].split(b"\n")[:-1][:8]]
    if not first_rows or {*map(len, first_rows)} != {width} or max(kinds) >= width:
        return None
    places = {
        column: {len(row[column].partition(mark.encode())[2]) for row in first_rows}
        for column, kind in kinds.items()
        if kind == NUMBER
    }
    if not places or not all(len(each) == 1 and max(each) <= 7 for each in places.values()):
        return None
    text = np.frombuffer(data, np.uint8)
    newlines = text == ord("\n")
    ends: Ints = np.flatnonzero(newlines | (text == ord(delimiter)))
    if (
        len(ends) != width * np.count_nonzero(newlines)
        or not newlines[ends[width - 1 :: width]].all()
    ):
        return None
    ends = ends.reshape(-1, width).T.copy()
    columns: dict[int, NDArray[Any]] = {}
    for column, kind in kinds.items():
        starts = ends[column - 1] + 1 if column else np.append(_PAD, ends[-1, :-1] + 1)
        if kind == NUMBER:
            cells = _fixed_point(text, words, starts, ends[column], max(places[column]), mark)
        else:
            cells = _written(data, starts, ends[column], kind)
        if cells is None:
            return None
        columns[column] = cells
    return columns


def _fixed_point(
    text: NDArray[np.uint8],
    words: NDArray[np.uint64],
    starts: Ints,
    ends: Ints,
    places: int,
    mark: str,
) -> NDArray[np.float64] | None:
    negative = text.take(starts) == ord("-")
    counts = ends - starts - negative - bool(places)
    word = words[ends - 8]
    in_word = 8 - bool(places)
    if counts.min() < max(places, 1) or (most := counts.max()) > 15:
        return None
    if places:  # the digits before the mark move up into its place
        if (word.view(np.uint8)[7 - places :: 8] != ord(mark)).any():
            return None
        word = word & _LAST[places] | (word & ~_LAST[places + 1]) << np.uint64(8)
    values, wrong = _value_of(word, np.minimum(counts, in_word) if most > in_word else counts)
    if most > in_word:
        more, also_wrong = _value_of(words[ends - 16], counts - in_word)
        values += _POWERS[in_word] * more
        wrong |= also_wrong
    values /= _POWERS[places]
    values *= 1 - 2 * negative.view(np.int8)
    return None if wrong.any() else values


def _written(data: bytes, starts: Ints, ends: Ints, kind: str) -> NDArray[Any] | None:
    if (cells := _strings(data, starts, ends)) is None or kind == TEXT:
        return None if cells is None else _texts(cells)
    return cells if cells.tobytes().isascii() else None


def _cells(text: NDArray[np.uint8], delimiter: str, mark: str, width: int) -> list[Ints] | None:
    """Return the positions of each cell's start, decimal mark and end, each shaped (columns, rows),
    or None if a line does not have `width` cells."""
    stops = np.flatnonzero((text == ord(delimiter)) | (text == ord("\n")) | (text == ord(mark)))
    stopped_by = text[stops]
    borders = np.flatnonzero(stopped_by != ord(mark))
    newlines = stopped_by[borders] == ord("\n")
    if len(borders) != width * np.count_nonzero(newlines) or not newlines[width - 1 :: width].all():
        return None
    ends = stops[borders]
    marks = np.where(stopped_by[borders - 1] == ord(mark), stops[borders - 1], ends)
    return [each.reshape(-1, width).T for each in (np.append(_PAD, ends[:-1] + 1), marks, ends)]


def _columns(
    data: bytes,
    words: NDArray[np.uint64],
    mark: str,
    kinds: Mapping[int, str],
    starts: Ints,
    marks: Ints,
    ends: Ints,
) -> dict[int, NDArray[Any]] | None:
    width = len(starts)
    numeric = [column for column, kind in kinds.items() if kind == NUMBER]
    if max(kinds) >= width or (ends[-1] - starts[0] < width).any():  # an empty row
        return None
    numbers = _numbers(
        data, words, mark, *(each[numeric].ravel() for each in (starts, marks, ends))
    )
    if numbers is None:
        return None
    columns: dict[int, NDArray[Any]] = dict(
        zip(numeric, numbers.reshape(len(numeric), starts.shape[1]), strict=True)
    )
    for column, kind in kinds.items():
        if kind != NUMBER:
            if (cells := _written(data, starts[column], ends[column], kind)) is None:
                return None
            columns[column] = cells
    return {column: columns[column] for column in kinds}


def _numbers(
    data: bytes, words: NDArray[np.uint64], mark: str, starts: Ints, marks: Ints, ends: Ints
) -> NDArray[np.float64] | None:
    negative = np.frombuffer(data, np.uint8)[starts] == ord("-")
    before, after = marks - starts - negative, np.maximum(ends - marks - 1, 0)
    if max(before.max(initial=0), after.max(initial=0)) > _MAX_DIGITS:
        return None
    (values, wrong) = _digits(words, marks, before)
    (fraction, wrong_too) = _digits(words, ends, after)
    scale = _POWERS[after]
    values *= scale
    values += fraction
    values /= scale
    values *= 1 - 2 * negative.view(np.int8)
    values[starts == ends] = np.nan
    odd = np.flatnonzero(wrong | wrong_too | ((before + after == 0) & (starts < ends)))
    try:  # exponents, spaces, "nan"
        cells = [data[a:b] for a, b in zip(starts[odd].tolist(), ends[odd].tolist(), strict=True)]
        if any(sign in b"".join(cells) for sign in (b"_", b"," if mark == "." else b".")):
            return None
        values[odd] = [float(cell.replace(b",", b".")) for cell in cells]
    except ValueError:
        return None
    return np.asarray(values)
