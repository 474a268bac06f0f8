"""Reads ActiGraph's .gt3x: a zip with info.txt, and either a log of records or, from the oldest
firmware, one run of samples."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from datetime import timedelta, timezone
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import no_data
from wearsplit_shared.readers.delimited.dates import DateReader
from wearsplit_shared.readers.delimited.text import Opener
from wearsplit_shared.readers.formats import gt3x_calibration, gt3x_log
from wearsplit_shared.readers.formats.gt3x_calibration import Calibration
from wearsplit_shared.readers.formats.gt3x_log import Records
from wearsplit_shared.readers.options import ReadOptions
from wearsplit_shared.readers.recording import Recording
from wearsplit_shared.signal.samples import ACC, SECOND, Ints, Samples
from wearsplit_shared.times import iso

_MOST_INFO_BYTES = 100_000
_LONGEST_IDLE_S = 7 * 86_400
_MOST_IDLE_S = 400 * 86_400
_TICKS_AT_1970 = 621_355_968_000_000_000
_COUNTS_PER_G = {"NEO": 341, "CLE": 341, "MRA": 341, "MOS": 256, "TAS": 256}  # by serial number
_PACKED_YXZ, _EVENT, _WHOLE_XYZ, _PACKED_XYZ = 0x00, 0x03, 0x1A, 0x1B  # kinds of record
_FALLS_IDLE, _WAKES = 0x08, 0x09
_YXZ = [1, 0, 2]

Counts = NDArray[np.int16]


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
    if not (1 <= info.rate_hz <= 256 and 0 < info.start_us < 4e15):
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
        recording.streams = [lambda: _Log(signal).samples(members["log.bin"])]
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


def _unpacked(data: NDArray[np.uint8], count: int) -> Counts:
    """Unpack bytes shaped (rows, bytes) into counts shaped (rows, count, 3). Three bytes hold two
    signed numbers of 12 bits."""
    data = np.pad(data, ((0, 0), (0, -data.shape[1] % 3))).astype(np.uint16)
    a, b, c = (data[:, at::3] for at in range(3))
    pairs = np.stack([a << 8 | b, b << 12 | c << 4], axis=2).view(np.int16) >> 4
    return pairs.reshape(len(data), -1)[:, : 3 * count].reshape(len(data), count, 3)


def _one_run(opener: Opener, signal: _Signal) -> Iterator[Samples]:
    done = 0
    with opener() as file:
        while len(data := file.read(9 * 16_384)) >= 5:
            counts = _unpacked(np.frombuffer(data, np.uint8)[None], len(data) * 2 // 9)[0]
            rows = np.arange(done, done + len(counts), dtype=np.int64)
            yield signal.of(
                signal.info.start_us + rows * SECOND // signal.info.rate_hz, counts[:, _YXZ]
            )
            done += len(counts)


class _Log:
    """Turns the log's records, which hold a second each, into samples. An idle device writes none,
    because nothing moves; so, as in ActiLife's export, the last reading is repeated until it
    wakes."""

    def __init__(self, signal: _Signal) -> None:
        self._signal, self._rate_hz = signal, signal.info.rate_hz
        self._within_us = np.arange(self._rate_hz, dtype=np.int64) * SECOND // self._rate_hz
        self._next_s = self._idled_s = 0
        self._last: Counts | None = None
        self._is_idle = False

    def samples(self, opener: Opener) -> Iterator[Samples]:
        newest_s = 0
        for records in gt3x_log.read(opener, self._signal.recording.note):
            marks = np.flatnonzero((records.kinds == _EVENT) & (records.sizes == 1)).tolist()
            for first, end in zip([0, *marks], [*marks, len(records.kinds)], strict=True):
                yield from self._moving(records[first:end])
                if end < len(records.kinds):
                    event = records.data[records.starts[end]]
                    if event == _WAKES:
                        yield from self._idle_until(int(records.seconds[end]))
                    self._is_idle |= bool(event == _FALLS_IDLE)
            newest_s = int(records.seconds[-1])
        yield from self._idle_until(newest_s)

    def _moving(self, records: Records) -> Iterator[Samples]:
        packed_bytes = -(-self._rate_hz * 9 // 2)
        for kind in (_WHOLE_XYZ, _PACKED_YXZ, _PACKED_XYZ):
            size = 6 * self._rate_hz if kind == _WHOLE_XYZ else packed_bytes
            if (
                odd := (records.kinds == kind) & (records.sizes > 1) & (records.sizes != size)
            ).any():
                self._signal.recording.note("records that do not hold a whole second were left out")
            own = self._in_order(records[(records.kinds == kind) & (records.sizes > 1) & ~odd])
            if not len(own.kinds):
                continue
            data = own.payloads(size)
            counts = data.view("<i2") if kind == _WHOLE_XYZ else _unpacked(data, self._rate_hz)
            counts = counts.reshape(-1, 3)[:, _YXZ if kind == _PACKED_YXZ else slice(None)]
            yield from self._idle_until(int(own.seconds[0]))
            yield self._timed(own.seconds, counts)
            self._next_s, self._last = int(own.seconds[-1]) + 1, counts[-1]

    def _in_order(self, records: Records) -> Records:
        """Leave out records whose second has been read already. A docked device has its clock set,
        and may then repeat some seconds."""
        reached = np.maximum.accumulate(np.append(self._next_s - 1, records.seconds))[:-1]
        if (behind := reached - records.seconds).max(initial=0) > 3660:
            now = iso(1000 * int(records.seconds[behind.argmax()]))
            raise WearsplitError(f"its clock goes back to {now[:19]}; export raw data as CSV")
        if (behind >= 0).any():
            self._signal.recording.note("its clock was set back; seconds that repeat were left out")
        return records[behind < 0]

    def _idle_until(self, end_s: int) -> Iterator[Samples]:
        was_idle, self._is_idle, length_s = self._is_idle, False, end_s - self._next_s
        if not was_idle or self._last is None or not 0 < length_s <= _LONGEST_IDLE_S:
            return
        self._idled_s += length_s
        if self._idled_s > _MOST_IDLE_S:
            raise WearsplitError(f"it idles for more than {_MOST_IDLE_S // 86_400} days")
        self._signal.recording.note("in idle sleep, the last reading is taken to go on")
        for first_s in range(self._next_s, end_s, 600):
            seconds = np.arange(first_s, min(first_s + 600, end_s), dtype=np.int64)
            yield self._timed(seconds, np.tile(self._last, (len(seconds) * self._rate_hz, 1)))
        self._next_s = end_s

    def _timed(self, seconds: Ints, counts: Counts) -> Samples:
        return self._signal.of((seconds[:, None] * SECOND + self._within_us).ravel(), counts)
