"""Finds the time of each row of a table, from what the table, its format and the user say."""

import re
from collections.abc import Callable
from contextlib import suppress
from datetime import tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearsplit_shared.errors import WearsplitError, option
from wearsplit_shared.readers.delimited import clocks
from wearsplit_shared.readers.delimited.clocks import EARLIEST_DATE_US, TimeColumn
from wearsplit_shared.readers.delimited.columns import Column
from wearsplit_shared.readers.delimited.dates import DateReader
from wearsplit_shared.readers.delimited.hints import Hints
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.readers.delimited.numbers import NUMBER, STAMP
from wearsplit_shared.readers.options import ReadOptions
from wearsplit_shared.readers.recording import UNDATED
from wearsplit_shared.signal.samples import SECOND, Ints
from wearsplit_shared.times import zone_named

_BURST_GAP_US = 60 * SECOND
_LATEST_US = 7.2e15  # the year 2198
_STATED_RATE = r"(?:sampl\w*|update|output|data) ?(?:rate|frequency)\W+(\d{1,4}(?:[.,]\d+)?) ?hz"

Block = dict[int, NDArray[Any]]
Note = Callable[[str], None]


class RowTimes:
    """Gives each row its time. With a rate and no counter, rows are evenly spaced, and a date in
    the first row only gives the start."""

    def __init__(
        self,
        table: Table,
        hints: Hints,
        options: ReadOptions,
        time: Column | None,
        date: Column | None,
        *,
        of_motion: bool,
    ) -> None:
        self._table, self._hints, self._options, self._of_motion = table, hints, options, of_motion
        self._time, self._date = time or date, date if time else None
        self._rate = options.rate or hints.rate
        if self._time is None or hints.counter:
            self._rate = self._rate or float(table.says(_STATED_RATE).replace(",", ".") or 0)
        if not (self._rate or (hints.counter.per_s if hints.counter else self._time)):
            raise WearsplitError("it has no time column and states no rate; pass ", option("rate"))
        self._clock = TimeColumn(1e6)
        if hints.counter:
            self._clock = TimeColumn(SECOND / (hints.counter.per_s or self._rate or 1))
        elif self._rate and not self._holds_dates():
            self._time = None
        self.kinds = {
            column.index: NUMBER if table.is_numeric(column.index) else STAMP
            for column in (self._time, self._date)
            if column
        }
        self.origin_us, self._burst_rows = hints.start_us, 0

    def stated_zone(self) -> tzinfo | None:
        """Return the zone that the first stamp names, as in 09:00+01:00[Europe/London]."""
        cells = self._table.column(self._time.index) if self._time else []
        if cells and (named := re.search(r"\[!?(\w+/[\w/+-]+)\]", cells[0])):
            with suppress(WearsplitError):
                return zone_named(named[1])
        return None

    def _dates(self) -> DateReader:
        hints, options = self._hints, self._options
        zone, order = options.zone() or hints.zone, options.date_order or hints.date_order
        return DateReader(zone, order, keeps_offset=hints.keeps_offset)

    def _holds_dates(self) -> bool:
        if self._time is None or not (cells := self._table.column(self._time.index)):
            return False
        with suppress(WearsplitError):
            if not self._table.is_numeric(self._time.index):
                self._dates().one(cells[0])
                return True
            stamps = self._table.numbers([self._time.index])[:, 0]
            clock = clocks.clock_of(stamps, self._time.unit, of_motion=self._of_motion)
            return bool(EARLIEST_DATE_US < clock.as_us(stamps)[0] < _LATEST_US)
        return False

    def find_origin(self, block: Block, start: str | None, note: Note) -> None:
        """Work out the clock and its origin from the first block of rows. `start` is the date of
        the first row, if the file states it."""
        hints, dates, first_us, usual_us = self._hints, self._dates(), 0, 0
        if self._time is None and (rows := self._table.burst_rows()):
            self._burst_rows = rows
            note(f"blank lines part it into bursts of {rows} rows, placed a minute apart")
        if self._time and not hints.counter and self.kinds[self._time.index] == NUMBER:
            stamps, unit = block[self._time.index], self._time.unit
            self._clock = clocks.clock_of(stamps, unit, of_motion=self._of_motion)
            if self._clock.meaning and not (start or hints.start_us):
                note(f"its times were taken as {self._clock.meaning}")
        if self._time:
            times_us = self._stamps(block, dates, 0)
            first_us, usual_us = int(times_us[0]), int(times_us[len(times_us) // 2])
        if start:
            self.origin_us = dates.one(start) - first_us
        usual_us += self.origin_us
        if self._rate and not hints.counter:
            self.origin_us, self._time = self.origin_us + first_us, None
        note(dates.note)
        note(UNDATED if usual_us < EARLIEST_DATE_US else clocks.note_on_date(usual_us))

    def reader(self, note: Note) -> Callable[[Block, int], Ints]:
        """Return a function, good for one pass, from each block and its line number to its
        times."""
        dates, done, reached = self._dates(), 0, None

        def read(block: Block, line: int) -> Ints:
            nonlocal done, reached
            if self._time is None:
                rows = np.arange(
                    done, done := done + len(next(iter(block.values()))), dtype=np.int64
                )
                times = np.rint(rows * (SECOND / (self._rate or 1))).astype(np.int64)
                times += rows // self._burst_rows * _BURST_GAP_US if self._burst_rows else 0
                return np.asarray(times + self.origin_us)
            if self._hints.counter and (period := self._hints.counter.wraps_at):
                counts = block[self._time.index]
                counts = np.unwrap(np.append(reached or counts[0], counts), period=period)[1:]
                block, reached = {self._time.index: counts}, counts[-1]
            times = self._stamps(block, dates, line)
            note(dates.note_on_summer_time)
            return times + self.origin_us

        return read

    def _stamps(self, block: Block, dates: DateReader, line: int) -> Ints:
        assert self._time
        stamps = block[self._time.index]
        if stamps.dtype.kind == "S":
            has_own_date = re.search(rb"\d[-/]\d", stamps[0])
            if self._date and self.kinds[self._date.index] == STAMP and not has_own_date:
                stamps = np.char.add(np.char.add(block[self._date.index], b" "), stamps)
            return dates.read(stamps)
        scaled = self._clock.as_us(stamps)
        if not (usable := np.abs(scaled) < _LATEST_US).all():
            where = f"line {line + int(usable.argmin())} or soon after" if line else "a row"
            raise WearsplitError(f"{where} has no usable time; mend or delete it")
        times = np.asarray(np.rint(scaled), np.int64)
        return dates.from_local(times) if self._clock.is_local else times
