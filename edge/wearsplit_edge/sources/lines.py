"""Read text with one sample a line, as Arduino sketches and Edge Impulse's forwarder print it."""

import re
import time
from collections import Counter
from collections.abc import Callable

import numpy as np

from wearsplit_edge.sources.base import EndOfInputError
from wearsplit_edge.sources.sink import Sink
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import ReadOptions, units
from wearsplit_shared.readers.delimited import clocks, columns
from wearsplit_shared.signal.samples import (
    ACC,
    ACC_UNITS,
    GYRO,
    GYRO_UNITS,
    SECOND,
    Floats,
    Samples,
)

OPTIONS = ("rate", "unit", "columns")
MAX_LINE = 4096
_LEARNING_ROWS = 25  # seen before deciding on columns and units
_BYTES_PER_WAKE = 2000  # half of what a serial port can hold
_GATHER_US = SECOND // 2
_PAUSE_US = 2 * SECOND
_BY_COUNT = {3: ACC, 4: ("time", *ACC), 6: ACC + GYRO, 7: ("time", *ACC, *GYRO)}
_TO_SPACES = str.maketrans(",;:=", "    ")


class Splitter:
    """A splitter joins pieces of any size into whole lines. It drops a line that is longer than
    `longest`, so that an endless one cannot fill the memory."""

    def __init__(self, longest: int = MAX_LINE) -> None:
        self._rest, self._longest = b"", longest

    def __call__(self, data: bytes) -> list[str]:
        *lines, rest = (self._rest + data).replace(b"\r", b"\n").split(b"\n")
        self._rest = rest[: self._longest + 1]
        return [line.decode("latin-1") for line in lines if 0 < len(line) <= self._longest]


class LineReader:
    def __init__(self, sink: Sink, options: ReadOptions) -> None:
        self._sink, self._options, self._split = sink, options, Splitter()
        self._rows: list[list[float]] = []
        self._header: list[str] = []
        self._width = 0
        self._since_us = self._heard_us = 0
        self._counted_us = 0.0

    def feed(self, data: bytes) -> None:
        """Take in bytes. Call this regularly even with no data, to flush the last lines."""
        rows = [row for line in self._split(data) if (row := self._numbers(line))]
        now_us = self._sink.now_us()
        if rows and now_us - self._heard_us > _PAUSE_US:
            if not self._width:
                self._rows = []
            self._counted_us += now_us - self._heard_us if self._heard_us else 0
            self._since_us = now_us
        self._rows += rows
        self._heard_us = now_us if rows else self._heard_us
        if not self._width and len(self._rows) >= _LEARNING_ROWS:
            self._learn()
        if now_us - self._since_us >= _GATHER_US:
            self.flush()
        self._sink.release_stamped()

    def _numbers(self, line: str) -> list[float]:
        cells = line.translate(_TO_SPACES).split()
        try:
            return [float(cell) for cell in cells]
        except ValueError:
            pass
        # Words that name the numbers ("x: 0.1"), a tag before them ("A,1,2,3"), or a header.
        numbers = [
            float(cell)
            for cell in cells
            if re.fullmatch(r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?", cell)
        ]
        if len(numbers) >= 3 and len(cells) in (len(numbers) + 1, 2 * len(numbers)):
            self._header = cells[::2] if len(cells) == 2 * len(numbers) else self._header
            return numbers
        if not numbers and len(names := re.split(r"\s*[,;\t]\s*", line.strip())) >= 3:
            self._header = names
        return []

    def _learn(self) -> None:
        width = Counter(map(len, self._rows)).most_common(1)[0][0]
        table = np.array([row for row in self._rows if len(row) == width])
        table = table[np.isfinite(table).all(axis=1)]
        self._rows = table.tolist()
        names = self._header if len(self._header) == width else []
        found = columns.recognise(names)
        if self._options.columns:
            found = columns.chosen(self._options.columns, names, width, found)
        elif "acc_x" not in found:
            rising = (
                len(table) > 1 and (np.diff(table[:, 0]) >= 0).all() and table[-1, 0] > table[0, 0]
            )
            if width not in _BY_COUNT or ("time" in _BY_COUNT[width] and not rising):
                raise WearsplitError(
                    f"cannot tell what the {width} numbers on each line are; pass --columns"
                )
            found = columns.recognise(_BY_COUNT[width])
        self._time = found.pop("time", None)
        if self._time and not self._options.rate:
            stamps = table[:, self._time.index]
            self._unit_us = clocks.clock_of(stamps, self._time.unit, of_motion=True).unit_us
        scales, stated = dict.fromkeys(found, 1.0), self._options.scales()
        if set(ACC) <= set(found):
            acc = table[:, [found[name].index for name in ACC]]
            scale, _ = units.acc_scale(
                acc, stated.get("acc") or ACC_UNITS.get(found["acc_x"].unit or "")
            )
            scales |= dict.fromkeys(ACC, scale)
        scales |= {
            n: stated.get("gyro") or GYRO_UNITS.get(found[n].unit or "", 1.0)
            for n in GYRO
            if n in found
        }
        self._channels, self._scales = tuple(found), np.array(list(scales.values()))
        self._columns, self._width = [column.index for column in found.values()], width

    def flush(self) -> None:
        if not self._width:
            return
        table: Floats = np.array([row for row in self._rows if len(row) == self._width]).reshape(
            -1, self._width
        )
        table, self._rows = table[(np.abs(table) < 7e18).all(axis=1)], []
        if not len(table):
            return
        values = table[:, self._columns] * self._scales
        if self._options.rate:
            times = self._counted_us + np.arange(1, len(table) + 1) * (SECOND / self._options.rate)
            self._counted_us = float(times[-1])
            self._sink.put(Samples(self._channels, times.astype(np.int64), values))
        elif self._time:
            times = (table[:, self._time.index] * self._unit_us).clip(-7e15, 7e15)
            # A reset, or a stamp garbled on the wire, must not take its neighbours with it.
            for rows in np.split(
                np.arange(len(times)), np.flatnonzero(np.abs(np.diff(times)) > 5 * SECOND) + 1
            ):
                if len(rows) > 1 or len(times) == 1:
                    self._sink.put_stamped(
                        Samples(self._channels, np.rint(times[rows]).astype(np.int64), values[rows])
                    )
        else:
            self._sink.put_untimed(self._channels, values, self._since_us)
        self._since_us = self._sink.now_us()


def pump(read: Callable[[], bytes], sink: Sink, options: ReadOptions) -> None:
    """Pass lines from `read` to the sink for as long as the sink is alive.

    `read` must return the bytes that have arrived, after a short wait if there are none."""
    reader, before = LineReader(sink, options), time.monotonic()
    try:
        while sink.alive:
            reader.feed(data := read())
            # Waking for every line would cost more than all the rest.
            elapsed_s, before = time.monotonic() - before, time.monotonic()
            if data:
                sink.wait(min(0.5, elapsed_s * _BYTES_PER_WAKE / len(data)))
    except EndOfInputError:
        reader.feed(b"\n")
        reader.flush()
        raise
    finally:
        sink.release_stamped(has_ended=True)
