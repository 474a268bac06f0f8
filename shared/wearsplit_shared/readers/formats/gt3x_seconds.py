"""Turns the records of a .gt3x log into seconds of counts. An idle device writes none, because
nothing moves; so, as in ActiLife's export, the last reading is repeated until it wakes."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import stamps
from wearsplit_shared.readers.delimited.text import Opener
from wearsplit_shared.readers.formats import gt3x_log
from wearsplit_shared.readers.formats.gt3x_log import Records
from wearsplit_shared.signal.samples import SECOND, Ints

YXZ = [1, 0, 2]
_DAY_S = 86_400
_LONGEST_IDLE_S, _MOST_IDLE_S = 7 * _DAY_S, 400 * _DAY_S
_PACKED_YXZ, _EVENT, _PARAMETERS, _WHOLE_XYZ, _PACKED_XYZ = 0x00, 0x03, 0x15, 0x1A, 0x1B  # records
_ACTIVITY = (_WHOLE_XYZ, _PACKED_YXZ, _PACKED_XYZ)  # one of a single byte says that it was docked
_FALLS_IDLE, _WAKES = 0x08, 0x09
_FEATURES_ENABLED, _IDLE_SLEEP_BIT = 2 << 16 | 1, 0b100  # parameter 2 of address space 1
_STILL_COUNTS = 32  # about 0.1 g; the device falls idle only after seconds of less than that

Counts = NDArray[np.int16]


@dataclass(frozen=True)
class _Recorded:
    seconds: Ints
    counts: Counts  # a row for each sample


@dataclass(frozen=True)
class _Idle:
    first_s: int
    end_s: int
    reading: Counts


def unpacked(data: NDArray[np.uint8], count: int) -> Counts:
    """Unpack bytes shaped (rows, bytes) into counts shaped (rows, count, 3). Three bytes hold two
    signed numbers of 12 bits."""
    data = np.pad(data, ((0, 0), (0, -data.shape[1] % 3))).astype(np.uint16)
    a, b, c = (data[:, at::3] for at in range(3))
    pairs = np.stack([a << 8 | b, b << 12 | c << 4], axis=2).view(np.int16) >> 4
    return pairs.reshape(len(data), -1)[:, : 3 * count].reshape(len(data), count, 3)


def read(opener: Opener, rate_hz: int, note: stamps.Note) -> Iterator[tuple[Ints, Counts]]:
    """Yield seconds by the device's clock, together with `rate_hz` rows of counts for each."""
    log, is_checked = _Log(rate_hz, note), False
    for records in gt3x_log.read(opener, note):
        periods = list(log.push(records))
        # A log that is nearly all idle is quick to look through, and would be slow to fill in.
        if not is_checked and log.idled_s > 3 * _DAY_S + 10 * log.recorded_s:
            _refuse_if_too_long(opener, rate_hz)
            is_checked = True
        yield from _filled_in(periods, rate_hz)
    yield from _filled_in(log.finish(), rate_hz)


def _refuse_if_too_long(opener: Opener, rate_hz: int) -> None:
    """Go through the log without making its samples, since `_Log` refuses too much idle sleep."""
    log = _Log(rate_hz, lambda _: None)
    for records in gt3x_log.read(opener, lambda _: None):
        list(log.push(records))
    list(log.finish())


def _filled_in(periods: Iterable[_Recorded | _Idle], rate_hz: int) -> Iterator[tuple[Ints, Counts]]:
    for period in periods:
        if isinstance(period, _Recorded):
            yield period.seconds, period.counts
            continue
        for first_s in range(period.first_s, period.end_s, 600):
            seconds = np.arange(first_s, min(first_s + 600, period.end_s), dtype=np.int64)
            yield seconds, np.tile(period.reading, (len(seconds) * rate_hz, 1))


class _Log:
    """Splits a log into recorded and idle periods.

    Events mark idle sleep. Early firmware writes none, so there any gap after a still second is
    idle sleep, if the parameters say that it is on and the device was not docked.
    """

    def __init__(self, rate_hz: int, note: stamps.Note) -> None:
        self._rate_hz, self._note = rate_hz, note
        self._next_s = self._newest_s = self.idled_s = self.recorded_s = 0
        self._last: Counts | None = None
        self._is_idle = self._idles_unmarked = False

    def push(self, records: Records) -> Iterator[_Recorded | _Idle]:
        is_mark = (records.sizes == 1) & np.isin(records.kinds, (_EVENT, *_ACTIVITY))
        marks = np.flatnonzero(is_mark | (records.kinds == _PARAMETERS)).tolist()
        for first, end in zip([0, *marks], [*marks, len(records.kinds)], strict=True):
            yield from self._moving(records[first:end])
            if end < len(records.kinds):
                yield from self._at_mark(records, end)
        self._newest_s = int(records.seconds[-1])

    def finish(self) -> Iterator[_Idle]:
        return self._idle_until(self._newest_s)

    def _at_mark(self, records: Records, row: int) -> Iterator[_Idle]:
        kind, second, start = records.kinds[row], int(records.seconds[row]), records.starts[row]
        payload = records.data[start : start + records.sizes[row]]
        if kind == _PARAMETERS:
            pairs = np.frombuffer(payload.tobytes(), "<u4", len(payload) // 8 * 2).reshape(-1, 2)
            features = dict(pairs.tolist()).get(_FEATURES_ENABLED, 0)
            self._idles_unmarked = bool(features & _IDLE_SLEEP_BIT)
        elif kind != _EVENT:
            if self._idles_unmarked:  # being docked has woken it
                yield from self._idle_until(second)
        elif payload[0] == _FALLS_IDLE:
            self._is_idle, self._idles_unmarked = True, False
        elif payload[0] == _WAKES:
            yield from self._idle_until(second)

    def _moving(self, records: Records) -> Iterator[_Recorded | _Idle]:
        packed_bytes = -(-self._rate_hz * 9 // 2)
        for kind in _ACTIVITY:
            size = 6 * self._rate_hz if kind == _WHOLE_XYZ else packed_bytes
            has_samples = (records.kinds == kind) & (records.sizes > 1)
            if (odd := has_samples & (records.sizes != size)).any():
                self._note("records that do not hold a whole second were left out")
            own = self._in_order(records[has_samples & ~odd])
            if not len(own.kinds):
                continue
            data = own.payloads(size)
            counts = data.view("<i2") if kind == _WHOLE_XYZ else unpacked(data, self._rate_hz)
            counts = counts.reshape(-1, 3)[:, YXZ if kind == _PACKED_YXZ else slice(None)]
            yield from self._between_gaps(own.seconds, counts)

    def _between_gaps(self, seconds: Ints, counts: Counts) -> Iterator[_Recorded | _Idle]:
        gaps = (np.flatnonzero(np.diff(seconds) > 1) + 1).tolist() if self._idles_unmarked else []
        for first, end in zip([0, *gaps], [*gaps, len(seconds)], strict=True):
            yield from self._idle_until(int(seconds[first]))
            run = counts[first * self._rate_hz : end * self._rate_hz]
            self.recorded_s += end - first
            yield _Recorded(seconds[first:end], run)
            self._next_s, self._last = int(seconds[end - 1]) + 1, run[-1]
            if self._idles_unmarked:
                spread = np.ptp(run[-self._rate_hz :].astype(np.int32), axis=0)
                self._is_idle = bool(spread.max() <= _STILL_COUNTS)

    def _in_order(self, records: Records) -> Records:
        """Leave out records whose second has been read already. A docked device has its clock set,
        and may then repeat some seconds."""
        reached = np.maximum.accumulate(np.append(self._next_s - 1, records.seconds))[:-1]
        if (behind := reached - records.seconds).max(initial=-1) >= 0:
            now_s = int(records.seconds[behind.argmax()])
            stamps.note_set_back(int(behind.max()) * SECOND, now_s * SECOND, self._note)
        return records[behind < 0]

    def _idle_until(self, end_s: int) -> Iterator[_Idle]:
        was_idle, self._is_idle, length_s = self._is_idle, False, end_s - self._next_s
        if not was_idle or self._last is None or not 0 < length_s <= _LONGEST_IDLE_S:
            return
        self.idled_s += length_s
        if self.idled_s > _MOST_IDLE_S:
            raise WearsplitError(
                f"it idles for more than {_MOST_IDLE_S // _DAY_S} days, which is the limit; export "
                "the days that were worn as raw CSV"
            )
        self._note("in idle sleep, the last reading is taken to go on")
        yield _Idle(self._next_s, end_s, self._last)
        self._next_s = end_s
