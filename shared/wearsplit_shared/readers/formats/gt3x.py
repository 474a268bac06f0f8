"""Reads ActiGraph's .gt3x: a zip with info.txt, and either a log of records or, from the oldest
firmware, one run of samples."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta, timezone
from pathlib import Path

import numpy as np

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import no_data
from wearsplit_shared.readers.delimited.dates import DateReader
from wearsplit_shared.readers.delimited.text import Opener
from wearsplit_shared.readers.formats import gt3x_calibration, gt3x_seconds
from wearsplit_shared.readers.formats.gt3x_calibration import Calibration
from wearsplit_shared.readers.formats.gt3x_seconds import YXZ, Counts, unpacked
from wearsplit_shared.readers.options import ReadOptions
from wearsplit_shared.readers.recording import Recording
from wearsplit_shared.signal.samples import ACC, SECOND, Ints, Samples

_MOST_INFO_BYTES = 100_000
_FASTEST_HZ = 256
_TICKS_AT_1970 = 621_355_968_000_000_000
_COUNTS_PER_G = {"NEO": 341, "CLE": 341, "MRA": 341, "MOS": 256, "TAS": 256}  # by serial number


def is_gt3x(members: Mapping[str, Opener]) -> bool:
    return "info.txt" in members and not {"log.bin", "activity.bin"}.isdisjoint(members)


@dataclass(frozen=True)
class _Info:
    rate_hz: int
    counts_per_g: float
    start_us: int  # by its own clock, which keeps the local time that it was set to
    offset_us: int | None  # of that clock, from UTC


def _text(opener: Opener) -> str:
    with opener() as file:
        return file.read(_MOST_INFO_BYTES).decode("utf-8-sig", "replace")


def _info(text: str) -> _Info:
    fields = {k.strip(): v.strip() for k, _, v in (x.partition(":") for x in text.splitlines())}
    usual = _COUNTS_PER_G.get(fields.get("Serial Number", "")[:3], 0)
    zone = re.fullmatch(r"([-+]?)([01]?\d):([0-5]\d):00", fields.get("TimeZone", ""))
    try:
        info = _Info(
            int(fields["Sample Rate"]),
            float(fields.get("Acceleration Scale", "0").replace(",", ".")) or usual,
            (int(fields["Start Date"]) - _TICKS_AT_1970) // 10,
            int(f"{zone[1]}{60 * int(zone[2]) + int(zone[3])}") * 60 * SECOND if zone else None,
        )
    except (KeyError, ValueError):
        raise WearsplitError("its info.txt lacks the sample rate or the start date") from None
    if info.rate_hz > _FASTEST_HZ:
        raise WearsplitError(
            f"its sample rate is {info.rate_hz:,} Hz, and the limit for a .gt3x is "
            f"{_FASTEST_HZ} Hz; export raw data as CSV"
        )
    if not (info.rate_hz >= 1 and 0 < info.start_us < 4e15):
        raise WearsplitError("its info.txt has no usable sample rate or start date")
    return info


def open_gt3x(path: Path, members: Mapping[str, Opener], options: ReadOptions) -> Recording:
    options.refuse_table_flags("a .gt3x file")
    info = _info(_text(members["info.txt"]))
    recording, calibration = Recording(path, "actigraph_gt3x", ACC, [], "included"), None
    if "calibration.json" in members:
        calibration = gt3x_calibration.parse(_text(members["calibration.json"]), info.rate_hz)
    if calibration:
        recording.note("its samples are raw, and were calibrated with its calibration.json")
    elif not 1 <= info.counts_per_g < 1e5:
        raise WearsplitError("its info.txt has no usable scale; export raw data as CSV")
    offset_us = info.offset_us
    if offset_us is None:
        dates = DateReader(options.zone())
        offset_us = dates.offset_at(info.start_us)
        recording.note(dates.note)
    else:
        recording.zone = timezone(timedelta(microseconds=offset_us))
    signal = _Signal(info, calibration, offset_us, recording)
    if "log.bin" in members:
        recording.streams = [lambda: _logged(members["log.bin"], signal)]
    else:
        recording.streams = [lambda: _one_run(members["activity.bin"], signal)]
    if not any(map(len, recording.streams[0]())):
        raise WearsplitError("this ActiGraph .gt3x has no intact sample; download it again")
    return recording


@dataclass(frozen=True)
class _Signal:
    info: _Info
    calibration: Calibration | None
    offset_us: int
    recording: Recording

    def of(self, local_us: Ints, counts: Counts) -> Samples:
        if self.calibration:
            values = self.calibration.in_g(counts)
        else:
            values = counts * np.float32(1 / self.info.counts_per_g)
        if (blank := ~(counts[:, 0] | counts[:, 1] | counts[:, 2]).astype(np.bool_)).any():
            values[blank] = np.nan
            self.recording.note(no_data.NOTE)
        return Samples(ACC, local_us - self.offset_us, values)


def _one_run(opener: Opener, signal: _Signal) -> Iterator[Samples]:
    done = 0
    with opener() as file:
        while len(data := file.read(9 * 16_384)) >= 5:
            counts = unpacked(np.frombuffer(data, np.uint8)[None], len(data) * 2 // 9)[0]
            rows = np.arange(done, done + len(counts), dtype=np.int64)
            yield signal.of(
                signal.info.start_us + rows * SECOND // signal.info.rate_hz, counts[:, YXZ]
            )
            done += len(counts)


def _logged(opener: Opener, signal: _Signal) -> Iterator[Samples]:
    rate_hz = signal.info.rate_hz
    within_us = np.arange(rate_hz, dtype=np.int64) * SECOND // rate_hz
    for seconds, counts in gt3x_seconds.read(opener, rate_hz, signal.recording.note):
        yield signal.of((seconds[:, None] * SECOND + within_us).ravel(), counts)
