"""The one table reader. A device's format is a few hints to it; see dialects.py."""

import re
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import units
from wearsplit_shared.readers.delimited import columns, text, timing
from wearsplit_shared.readers.delimited.columns import Column
from wearsplit_shared.readers.delimited.dates import DateReader
from wearsplit_shared.readers.delimited.hints import Hints
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.readers.delimited.numbers import NUMBER, STAMP, TEXT
from wearsplit_shared.readers.options import ReadOptions
from wearsplit_shared.readers.recording import LABEL, UNDATED, Recording
from wearsplit_shared.signal.samples import (
    ACC,
    ACC_UNITS,
    GYRO_UNITS,
    SECOND,
    Floats,
    Ints,
    Samples,
    sensors_in,
)

MAX_LABELS = 1000
_BURST_GAP_US = 60 * SECOND
_LATEST_US = 7.2e15  # the year 2198

Block = dict[int, NDArray[Any]]


class TableReader:
    def __init__(self, path: Path, table: Table, hints: Hints, options: ReadOptions) -> None:
        self._table, self._hints, self._options = table, hints, options
        self._names = list(hints.names or table.names)
        self._rate = options.rate or hints.rate
        self._values = self._find_columns()
        self._time, self._date, self._label = (
            self._values.pop(k, None) for k in ("time", "date", LABEL)
        )
        if self._time is None:
            self._time, self._date = self._date, None
        if hints.counter:
            self._time = Column(self._index(hints.counter))
        elif self._rate and not self._holds_dates(self._time):
            self._time = None
        self._values = dict(
            sorted(self._values.items(), key=lambda item: (not item[0].startswith("acc_"), item[0]))
        )
        self._check_columns()
        self._kinds = {column.index: NUMBER for column in self._values.values()}
        for column in (self._time, self._date):
            if column:
                self._kinds[column.index] = NUMBER if self._is_numeric(column.index) else STAMP
        if self._label:
            self._kinds[self._label.index] = TEXT
        self.recording = Recording(
            path, hints.format, tuple(self._values), [self._stream], notes=list(hints.notes)
        )
        with closing(table.read(self._kinds, hints.skip_rows)) as blocks:  # type: ignore[type-var]
            _, first = next(blocks, (0, {}))
        if not first:
            raise WearsplitError("it has no samples")
        self._pull = self._take_gravity(first)
        self._scales = self._find_scales(first)
        self._set_clock(first)
        if hints.doubt:
            self.recording.doubts |= dict.fromkeys(self._values, hints.doubt)
            self.recording.note(hints.doubt)

    def _index(self, heading: str) -> int:
        headings = [name.lower() for name in self._names]
        if heading.lower() not in headings:
            raise WearsplitError(
                f"it looks like a {self._hints.format} file, but has no {heading} column"
            )
        return headings.index(heading.lower())

    def _cells(self, index: int) -> list[str]:
        return [row[index] for row in self._table.sample if index < len(row) and row[index]]

    def _is_numeric(self, index: int) -> bool:
        def reads(cell: str) -> bool:
            try:
                self._table.number(cell)
            except ValueError:
                return False
            return True

        cells = self._cells(index)
        return 2 * sum(map(reads, cells)) >= len(cells)

    def _holds_dates(self, column: Column | None) -> bool:
        """With --rate the first stamp still gives the start, if it is a date."""
        if column is None or not (cells := self._cells(column.index)):
            return False
        if self._is_numeric(column.index):
            return 9e8 < self._table.number(cells[0]) < 4e9
        try:
            self._dates().one(cells[0])
        except WearsplitError:
            return False
        return True

    def _find_columns(self) -> dict[str, Column]:
        table, option = self._table, self._options.columns
        if self._names and len(self._names) < table.width and not self._hints.names:
            raise WearsplitError("its rows have more cells than its header")
        try:
            found = columns.recognise(
                self._names[: table.width], table.units, self._hints.bare_axes
            )
        except WearsplitError:
            if not option:
                raise
            found = {}
        if self._hints.channels:
            found = {
                name: Column(self._index(heading)) for name, heading in self._hints.channels.items()
            }
        if self._hints.further:
            taken = {column.index for column in found.values()}
            for index, heading in enumerate(self._names[: table.width]):
                name = re.sub(r"[^a-z0-9]+", "_", heading.lower()).strip("_")[:48]
                if name and index not in taken and self._cells(index) and self._is_numeric(index):
                    found.setdefault(name, Column(index))
        return columns.chosen(option, self._names, table.width, found) if option else found

    def _check_columns(self) -> None:
        seen = (
            f"its columns are {', '.join(filter(None, self._names))[:200]}"
            if self._names
            else "it has no header"
        )
        if not self._values:
            raise WearsplitError(
                f"found no acceleration or other sensor channel ({seen}); name them with --columns"
            )
        if 0 < len(lacking := [name for name in ACC if name not in self._values]) < 3:
            raise WearsplitError(
                f"it lacks {' and '.join(lacking)} ({seen}); name it with --columns"
            )
        if not lacking:  # before parsing, which would stumble on some symptom of the damage
            units.refuse_damaged(self._table.numbers([self._values[name].index for name in ACC]))
        if self._time is None and not self._rate:
            raise WearsplitError("it has no time column and states no rate; pass --rate")

    def _take_gravity(self, block: Block) -> list[int]:
        """Where gravity has columns of its own, they are added to acceleration that lacks it."""
        pull = [
            self._values.pop(f"gravity_{axis}").index
            for axis in "xyz"
            if f"gravity_{axis}" in self._values
        ]
        self.recording.channels = tuple(self._values)
        if not self._values:
            raise WearsplitError("it holds gravity alone, and no acceleration")
        if len(pull) < 3 or "acc_x" not in self._values:
            return []
        acc, gravity = (
            np.nan_to_num([block[i] for i in each])
            for each in ([self._values[n].index for n in ACC], pull)
        )
        if (acc * gravity).sum() > 0.5 * (gravity * gravity).sum():
            return []
        self._add_gravity(block, pull)
        return pull

    def _add_gravity(self, block: Block, pull: list[int]) -> None:
        for name, index in zip(ACC, pull, strict=False):
            block[self._values[name].index] = block[self._values[name].index] + block[index]

    def _find_scales(self, block: Block) -> Floats:
        scales = dict.fromkeys(self._values, 1.0)
        for sensor, channels in sensors_in(self._values).items():
            kind = sensor.rpartition("_")[2]
            if kind not in ("acc", "gyro") or len(channels) != 3:
                continue
            values = np.stack([block[self._values[name].index] for name in channels], axis=1)
            values = values[np.isfinite(values).all(axis=1)]
            known = GYRO_UNITS if kind == "gyro" else ACC_UNITS
            stated = self._options.scales().get(kind) or self._hints.scales.get(kind)
            stated = stated or known.get(self._values[channels[0]].unit or "")
            usual = self._hints.usual.get(kind)
            if kind == "gyro":
                scale = stated or usual or 1.0
                if not (stated or usual or units.gyro_is_degrees(values)):
                    doubt = "cannot tell the unit of rotation; pass --unit deg/s or --unit rad/s"
                    self.recording.doubts |= dict.fromkeys(channels, doubt)
                    self.recording.note(doubt)
            elif len(values):
                scale, note = units.acc_scale(values, stated, usual)
                self.recording.note(note)
                if sensor == "acc" or not self.recording.gravity:
                    self.recording.gravity = units.gravity_in(values * scale)
                scale *= self._hints.sign
            else:
                raise WearsplitError(f"the {sensor} columns hold no numbers")
            scales |= dict.fromkeys(channels, scale)
        return np.array(list(scales.values()))

    def _dates(self) -> DateReader:
        hints, options = self._hints, self._options
        return DateReader(options.zone() or hints.zone, options.date_order or hints.date_order)

    def _set_clock(self, block: Block) -> None:
        hints, dates = self._hints, self._dates()
        self._unit_us, self.origin_us, first_us = 1e6, hints.start_us, 0
        self._burst_rows = self._table.burst_rows() if self._time is None else 0
        if self._burst_rows:
            self.recording.note(
                f"blank lines part it into bursts of {self._burst_rows} rows, placed a minute apart"
            )
        if self._time and hints.counter:
            self._unit_us = SECOND / (self._rate or 1)
        elif self._time and self._kinds[self._time.index] == NUMBER:
            unit = self._time.unit if self._time.unit in timing.TIME_UNITS_US else None
            moves = any("acc_" in name or "gyro_" in name for name in self._values)
            unit = unit or ("s" if self._rate else timing.time_unit(block[self._time.index], moves))
            self._unit_us = timing.TIME_UNITS_US[unit]
        if self._time:
            first_us = int(self._stamps(block, dates, 0)[0])
        start = self._cells(self._index(hints.anchor))[0] if hints.anchor else hints.start
        if start:
            self.origin_us = dates.one(start) - first_us
        elif self._time and self._rate:
            self.origin_us += 0 if hints.counter else first_us
        if self._rate and not hints.counter:
            self.origin_us += first_us if start else 0
            self._time = None
        self.recording.note(dates.note)
        if max(first_us, 0) + self.origin_us < 6e14:
            self.recording.note(UNDATED)

    def _stamps(self, block: Block, dates: DateReader, line: int) -> Ints:
        assert self._time
        stamps = block[self._time.index]
        if stamps.dtype.kind == "S":
            if (
                self._date
                and self._kinds[self._date.index] == STAMP
                and not re.search(rb"\d[-/]\d", stamps[0])
            ):
                stamps = np.char.add(np.char.add(block[self._date.index], b" "), stamps)
            return dates.read(stamps)
        scaled = stamps * self._unit_us
        if not (usable := np.abs(scaled) < _LATEST_US).all():
            where = f"line {line + int(usable.argmin())} or soon after" if line else "a row"
            raise WearsplitError(f"{where} has no usable time; mend or delete it")
        return np.asarray(np.rint(scaled), np.int64)

    def _stream(self) -> Iterator[Samples]:
        return timing.in_order(self._blocks())

    def _blocks(self) -> Iterator[Samples]:
        dates, done = self._dates(), 0
        channels = (*self._values, LABEL) if self._label else tuple(self._values)
        for line, block in self._table.read(self._kinds, self._hints.skip_rows):
            count = len(next(iter(block.values())))
            self._add_gravity(block, self._pull)
            values = np.empty((count, len(channels)), np.float32)
            with np.errstate(over="ignore"):
                for place, column in enumerate(self._values.values()):
                    values[:, place] = block[column.index] * self._scales[place]
            if "heart_rate" in channels:  # straps write 0 while they have no pulse
                pulse = values[:, channels.index("heart_rate")]
                pulse[pulse <= 0] = np.nan
            if self._label:
                values[:, -1] = self._label_numbers(block[self._label.index])
            if self._time:
                times = self._stamps(block, dates, line)
            else:
                rows = np.arange(done, done + count)
                times = np.rint(rows * (SECOND / (self._rate or 1))).astype(np.int64)
                times += rows // self._burst_rows * _BURST_GAP_US if self._burst_rows else 0
            done += count
            yield Samples(channels, times + self.origin_us, values)
        if self._table.cut_short:
            self.recording.note("its last line is cut short, and was left out")

    def _label_numbers(self, cells: NDArray[Any]) -> Floats:
        starts = np.flatnonzero(np.concatenate(([True], cells[1:] != cells[:-1])))
        numbers = [self._label_number(text.tidy(cell)) for cell in cells[starts]]
        return np.repeat(numbers, np.diff(starts, append=len(cells)))

    def _label_number(self, label: str) -> float:
        labels = self.recording.labels
        if label.lower() in ("", "nan"):
            return np.nan
        if label not in labels:
            if len(labels) >= MAX_LABELS:
                raise WearsplitError(f"it has more than {MAX_LABELS:,} different labels")
            labels.append(label)
        return labels.index(label)
