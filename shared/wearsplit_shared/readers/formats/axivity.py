"""Reads Axivity's .cwa: a header, then 512-byte blocks of samples, each with a clock reading."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.delimited import text, timing
from wearsplit_shared.readers.delimited.dates import DateReader
from wearsplit_shared.readers.options import ReadOptions
from wearsplit_shared.readers.recording import Recording
from wearsplit_shared.signal.samples import ACC, GYRO, SECOND, Floats, Ints, Samples

MAGIC = b"MD\xfc\x03"
_BLOCK = np.dtype(
    {
        "names": [
            "mark",
            "fraction",
            "stamp",
            "scales",
            "rate",
            "layout",
            "offset",
            "count",
            "data",
        ],
        "formats": ["S2", "<u2", "<u4", "<u2", "u1", "u1", "<i2", "<u2", ("<u4", 120)],
        "offsets": [0, 4, 14, 18, 24, 25, 26, 28, 30],
        "itemsize": 512,
    }
)
_WHOLE = np.dtype("V512")  # blocks are copied much faster as raw bytes than field by field
_CAPACITY = {0x30: 120, 0x32: 80, 0x62: 40}


def open_cwa(path: Path, opener: text.Opener, options: ReadOptions) -> Recording:
    options.refuse_table_flags("a .cwa file")
    recording = Recording(path, "axivity_cwa", ACC, [], "included")
    first = next((blocks[0] for blocks in _good_blocks(opener, recording) if len(blocks)), None)
    if first is None:
        raise WearsplitError("it has no intact block of samples")
    recording.channels = ACC + GYRO if first["layout"] == 0x62 else ACC
    # The device's clock is set to local time once, and knows nothing of summer time.
    dates = DateReader(options.zone())
    offset_us = dates.offset_at(int(_clock_us(first["stamp"][None])[0]))
    recording.note(dates.note)

    def stream() -> Iterator[Samples]:
        blocks = _samples(opener, recording, first["layout"], offset_us)
        return timing.in_order(timing.without_set_backs(blocks, recording.note))

    recording.streams = [stream]
    return recording


def _good_blocks(opener: text.Opener, recording: Recording) -> Iterator[NDArray[Any]]:
    damaged = 0
    with text.unpacked(opener) as file:
        file.read(1024)
        while len(data := file.read(512 * 512)) >= 512:
            blocks = np.frombuffer(data, _BLOCK, len(data) // 512)
            sums = (
                np.frombuffer(data, "<u2", 256 * len(blocks))
                .reshape(-1, 256)
                .sum(axis=1, dtype=np.uint16)
            )
            good = (
                (blocks["mark"] == b"AX")
                & (sums == 0)
                & np.isin(blocks["layout"], list(_CAPACITY))
                & (blocks["count"] > 0)
            )
            damaged += int((~good).sum())
            yield blocks if good.all() else blocks.view(_WHOLE)[good].view(_BLOCK)
    if damaged:
        recording.note(f"{damaged} damaged blocks were left out")


def _clock_us(stamps: NDArray[Any]) -> Ints:
    s = stamps.astype(np.int64)
    months = (((s >> 26) + 30) * 12 + (s >> 22 & 15) - 1).astype("M8[M]")
    days = months.astype("M8[D]").astype(np.int64) + (s >> 17 & 31) - 1
    return np.asarray(
        (days * 86_400 + (s >> 12 & 31) * 3600 + (s >> 6 & 63) * 60 + (s & 63)) * SECOND, np.int64
    )


def _values(blocks: NDArray[Any], layout: int) -> Floats:
    """Return the readings in g and deg/s, shaped (blocks, samples, channels)."""
    data = np.ascontiguousarray(blocks["data"])
    scales = blocks["scales"].astype(np.int64)[:, None, None]
    g_per_count = (0.5 ** (8 + (scales >> 13))).astype(np.float32)  # 1/256 on an AX3
    if layout == 0x30:  # three signed 10-bit numbers and a shared exponent
        words, values = data.view(np.int32), np.empty((*data.shape, 3), np.float32)
        steps = ((data >> 30) + np.uint32(127) << 23).view(np.float32)  # 2 ** exponent
        steps *= g_per_count[:, 0]
        for axis, shift in enumerate((22, 12, 2)):
            np.multiply((words << shift >> 22).astype(np.float32), steps, out=values[..., axis])
        return values
    counts = data.view("<i2").reshape(len(blocks), _CAPACITY[layout], -1)
    acc: Floats = counts[..., -3:] * g_per_count
    if layout == 0x32:
        return acc
    gyro = counts[..., :3] * (8000 / 32_768) / 2.0 ** (scales >> 10 & 7)
    return np.concatenate([acc, gyro], axis=2)


def _samples(
    opener: text.Opener, recording: Recording, layout: int, offset_us: int
) -> Iterator[Samples]:
    """Yield the samples with their times. The true rate is a little under the nominal one, so the
    spacing in each block comes from the clock readings."""
    held = np.empty(0, _BLOCK)
    for new in _good_blocks(opener, recording):
        own = new.view(_WHOLE)[new["layout"] == layout]
        blocks = np.concatenate([held.view(_WHOLE), own]).view(_BLOCK)
        if len(blocks) > 1:
            yield _timed(blocks, layout, recording.channels, slice(-1), offset_us)
        held = blocks[-1:]
    if len(held):
        yield _timed(held, layout, recording.channels, slice(None), offset_us)


def _timed(
    blocks: NDArray[Any], layout: int, channels: tuple[str, ...], wanted: slice, offset_us: int
) -> Samples:
    rate = 3200 / 2.0 ** (15 - (blocks["rate"].astype(int) & 15))
    fraction_s = np.where(blocks["fraction"] & 0x8000, (blocks["fraction"] & 0x7FFF) / 32_768, 0)
    # The sample at `offset` + the whole samples in the fraction was taken at clock + fraction.
    first_s = fraction_s - (blocks["offset"] + np.floor(fraction_s * rate)) / rate
    starts_us = _clock_us(blocks["stamp"]) - offset_us + np.rint(first_s * SECOND).astype(np.int64)
    counts = np.minimum(blocks["count"], _CAPACITY[layout]).astype(np.int64)
    nominal_us = SECOND / rate
    step_us = np.diff(starts_us, append=starts_us[-1]) / counts
    step_us = np.where(np.abs(step_us / nominal_us - 1) < 0.2, step_us, nominal_us)
    places = np.arange(_CAPACITY[layout])
    within_us = np.multiply.outer(step_us, places.astype(float))
    times = np.rint(within_us, out=within_us).astype(np.int64)
    times += starts_us[:, None]
    times, values = times[wanted], _values(blocks[wanted], layout)
    if (counts == len(places)).all():
        return Samples(channels, times.ravel(), values.reshape(-1, len(channels)))
    filled = (places < counts[:, None])[wanted]
    return Samples(channels, times[filled], values[filled])
