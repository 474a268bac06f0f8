"""Packs a block's results and codes into bytes, and unpacks them.

Both begin with a byte for the format's version and one that says whether the rest is deflated.
Results are then a line of JSON and little-endian arrays. The JSON maps each column to its names, or
to null if it holds numbers. The arrays are each start less the one before (int64), each window's
length (int32), and the columns (int16: the number, or the index of the name). Codes are stored
as they are."""

import json
import zlib

import numpy as np

from wearsplit_cloud.domain import Column, Windows, names
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.plan.quantise import Bytes

VERSION = 1


def pack_results(windows: Windows, *, deflate: bool) -> bytes:
    steps = windows.starts_ms.astype("<i8")
    steps[1:] -= windows.starts_ms[:-1]
    arrays = [steps, (windows.ends_ms - windows.starts_ms).astype("<i4")]
    heading: dict[str, list[str] | None] = {}
    for name, column in windows.columns.items():
        if column.dtype == np.object_:
            places: dict[str, int] = {}
            numbers = [places.setdefault(word, len(places)) for word in column.tolist()]
            heading[name] = list(places)
            arrays.append(np.array(numbers, "<i2"))
        else:
            heading[name] = None
            arrays.append(column.astype("<i2"))
    parts = [json.dumps(heading).encode(), b"\n", *(array.tobytes() for array in arrays)]
    return _wrap(b"".join(parts), deflate)


def unpack_results(data: bytes, count: int) -> Windows:
    line, _, body = _unwrap(data).partition(b"\n")
    starts_ms = np.frombuffer(body, "<i8", count).cumsum(dtype=np.int64)
    ends_ms = starts_ms + np.frombuffer(body, "<i4", count, 8 * count)
    table = np.frombuffer(body, "<i2", offset=12 * count).reshape(-1, count)
    columns: dict[str, Column] = {
        name: numbers.astype(np.int16) if words is None else names(words)[numbers]
        for (name, words), numbers in zip(json.loads(line).items(), table, strict=True)
    }
    return Windows(starts_ms, ends_ms, columns)


def pack_codes(codes: Bytes, *, deflate: bool) -> bytes:
    return _wrap(codes.tobytes(), deflate)


def unpack_codes(data: bytes, count: int) -> Bytes:
    flat = np.frombuffer(_unwrap(data), np.uint8)
    return flat.reshape(count, len(flat) // count)


def _wrap(body: bytes, deflate: bool) -> bytes:
    return bytes([VERSION, deflate]) + (zlib.compress(body, 4) if deflate else body)


def _unwrap(data: bytes) -> bytes:
    if data[0] != VERSION:
        raise WearsplitError("some windows were stored by a newer release; upgrade wearsplit")
    return zlib.decompress(data[2:]) if data[1] else data[2:]
