"""Encode and decode the binary messages of Polar's measurement data service."""

import struct
from collections.abc import Mapping

import numpy as np

from wearsplit_shared.signal.samples import Floats, Ints

ACC_TYPE, GYRO_TYPE = 2, 5
RATE, RESOLUTION, RANGE, CHANNELS, FACTOR = 0, 1, 2, 4, 5
_SETTING_FORMS = {RATE: "<H", RESOLUTION: "<H", RANGE: "<H", 3: "<I", CHANNELS: "<B", FACTOR: "<f"}


def read_settings(body: bytes) -> dict[int, list[float]]:
    settings, at = {}, 0
    while at + 2 <= len(body) and body[at] in _SETTING_FORMS:
        form = struct.Struct(_SETTING_FORMS[body[at]])
        values = body[at + 2 :][: form.size * body[at + 1]]
        settings[body[at]] = [
            value for (value,) in form.iter_unpack(values[: len(values) // form.size * form.size])
        ]
        at += 2 + len(values)
    return {name: values for name, values in settings.items() if values}


def write_settings(settings: Mapping[int, float]) -> bytes:
    return b"".join(
        bytes([name, 1]) + struct.pack(_SETTING_FORMS[name], int(value))
        for name, value in settings.items()
    )


def read_frame(frame: bytes, factor: float = 1.0) -> tuple[int, int, Floats]:
    """Decode a frame as (measurement type, last sample's time in µs, samples in g or deg/s)."""
    if len(frame) < 13:
        raise ValueError("a frame is cut short")
    measurement, kind, payload = frame[0] & 0x3F, frame[9], frame[10:]
    values: Floats
    if measurement == ACC_TYPE and kind in (0, 1, 2):
        values = _numbers(payload, 8 * (kind + 1), len(payload) // (3 * (kind + 1))) / 1000
    elif (measurement, kind) in ((ACC_TYPE, 0x80), (GYRO_TYPE, 0x80)):
        values = _undelta(payload, 16) * factor
    elif (measurement, kind) == (ACC_TYPE, 0x81):
        values = _undelta(payload, 16) * factor / 1000
    elif (measurement, kind) == (GYRO_TYPE, 0x81):
        with np.errstate(all="ignore"):
            values = _undelta(payload, 32).astype(np.int32).view(np.float32) * factor
    else:
        raise ValueError(f"frames of type {measurement} and kind {kind:#x} are not known")
    return measurement, int.from_bytes(frame[1:9], "little") // 1000, values


def _numbers(data: bytes, width: int, count: int) -> Ints:
    """Unpack `count` triples of `width`-bit two's-complement numbers, lowest bit first."""
    if 8 * len(data) < 3 * count * width or width > 32:
        raise ValueError("a frame is cut short")
    bits = np.unpackbits(np.frombuffer(data, np.uint8), count=3 * count * width, bitorder="little")
    weights = 2 ** np.arange(width, dtype=np.int64)
    weights[-1:] *= -1
    numbers: Ints = bits.reshape(count, 3, width) @ weights
    return numbers


def _undelta(payload: bytes, reference_bits: int) -> Ints:
    rows, at = [_numbers(payload, reference_bits, 1)], 3 * reference_bits // 8
    while at + 2 <= len(payload):
        width, count = payload[at : at + 2]
        rows.append(_numbers(payload[at + 2 :], width, count))
        at += 2 + -(-3 * count * width // 8)
    return np.cumsum(np.concatenate(rows), axis=0)
