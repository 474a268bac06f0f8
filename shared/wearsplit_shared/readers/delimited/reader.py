"""Reads any table as a recording. A device's format only adds hints; see formats/tables.py."""

import re
from collections.abc import Generator, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearsplit_shared.errors import Message, WearsplitError, option
from wearsplit_shared.readers import no_data, stamps, units
from wearsplit_shared.readers.delimited import columns, epoch_tables, mixtures, text, timing
from wearsplit_shared.readers.delimited.columns import Column
from wearsplit_shared.readers.delimited.hints import Hints
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.readers.delimited.numbers import NUMBER, TEXT
from wearsplit_shared.readers.delimited.row_times import Block, RowTimes
from wearsplit_shared.readers.options import ReadOptions
from wearsplit_shared.readers.recording import LABEL, Recording
from wearsplit_shared.signal.samples import ACC, ACC_UNITS, GYRO_UNITS, Floats, Samples, sensors_in

MAX_LABELS = 1000
KNOWN_CHANNELS = ("heart_rate", "temperature", "light", "pressure")


def _acceleration_first(channel: str) -> tuple[bool, str]:
    return not channel.startswith("acc_"), channel


class TableReader:
    def __init__(self, path: Path, table: Table, hints: Hints, options: ReadOptions) -> None:
        self._table, self._hints, self._options = table, hints, options
        self._names = list(hints.names or table.names)
        found = self._find_columns()
        time, date, self._label = (found.pop(name, None) for name in ("time", "date", LABEL))
        if hints.counter:
            time = Column(self._index(hints.counter.heading))
        self._values = {name: found[name] for name in sorted(found, key=_acceleration_first)}
        self._check_columns()
        moves = any("acc_" in name or "gyro_" in name for name in self._values)
        self.times = RowTimes(table, hints, options, time, date, of_motion=moves)
        self._acc = [self._values[name].index for name in ACC if name in self._values]
        self._groups = self._find_groups([time, date, self._label])
        self._kinds = {column.index: NUMBER for column in self._values.values()} | self.times.kinds
        texts = [each.index for each in (self._label, *self._groups) if each]
        self._kinds |= dict.fromkeys(texts, TEXT)
        self.recording = Recording(
            path,
            hints.format,
            tuple(self._values),
            [self._stream],
            notes=list(hints.notes),
            zone=hints.zone or self.times.stated_zone(),
            wearer_ids=mixtures.wearer_ids(table, self._groups),
        )
        first, sensed = self._first_blocks()
        self._gravity_at = self._take_gravity(sensed)
        self._scales = self._find_scales(sensed)
        start = table.column(self._index(hints.anchor))[0] if hints.anchor else hints.start
        self.times.find_origin(first, start, self.recording.note)
        if hints.anchor and not hints.counter:
            self.recording.clock_origin_us = self.times.origin_us
        if hints.doubt:
            self.recording.doubts |= dict.fromkeys(self._values, hints.doubt)
            self.recording.note(hints.doubt)

    def _find_groups(self, others: list[Column | None]) -> list[mixtures.GroupColumn]:
        sensed = [
            column
            for name, column in self._values.items()
            if name in KNOWN_CHANNELS or "_" in name[-2:]
        ]
        taken = [column.index for column in (*others, *sensed) if column]
        found = mixtures.group_columns(self._table, taken, self._acc) if self._acc else []
        grouping = {each.index for each in found}
        self._values = {n: c for n, c in self._values.items() if c.index not in grouping}
        return found

    def _rows(self) -> Generator[tuple[int, Block], None, None]:
        """Yield blocks of the wanted sensor's rows, each with its line number."""
        filters = [mixtures.RowFilter(each, self.recording.note) for each in self._groups]
        for line, block in self._table.read(self._kinds, self._hints.skip_rows):
            for each in filters:
                if block and not (wanted := each.wanted(block[each.index])).all():
                    block = {i: cells[wanted] for i, cells in block.items() if wanted.any()}
            if block:
                yield line, block

    def _first_blocks(self) -> tuple[Block, Block]:
        """Return the first block of rows, and the first rows that are not placeholders."""
        first: Block = {}
        with closing(self._rows()) as blocks:
            for _, block in blocks:
                first = first or block
                axes = [block[index] for index in self._acc]
                read = ~no_data.are_blank(axes[0], axes[1], axes[2]) if axes else slice(None)
                if len(next(iter(block.values()))[read]):
                    sensed = {index: cells[read] for index, cells in block.items()}
                    sensed |= {index: sensed[index] - self._hints.zero for index in self._acc}
                    return first, sensed
        if first:
            raise WearsplitError("every row is 0,0,0 or the like, which means no reading")
        naming = [each.heading for each in self._groups if each.names_sensors]
        raise WearsplitError(
            f"no row has acceleration, going by the column {naming[0]}"
            if naming
            else "it has no samples"
        )

    def _index(self, heading: str) -> int:
        headings = [name.lower() for name in self._names]
        if heading.lower() not in headings:
            raise WearsplitError(
                f"it looks like a {self._hints.format} file, but has no {heading} column"
            )
        return headings.index(heading.lower())

    def _find_columns(self) -> dict[str, Column]:
        table, stated = self._table, self._options.columns
        if self._names and len(self._names) < table.width and not self._hints.names:
            raise WearsplitError("its rows have more cells than its header")
        try:
            found = columns.recognise(
                self._names[: table.width], table.units, self._hints.bare_axes
            )
        except WearsplitError:
            if not stated:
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
                if name and index not in taken and table.column(index) and table.is_numeric(index):
                    found.setdefault(name, Column(index))
        return columns.chosen(stated, self._names, table.width, found) if stated else found

    def _check_columns(self) -> None:
        seen = (
            f"its columns are {', '.join(filter(None, self._names))[:200]}"
            if self._names
            else "it has no header"
        )
        if not self._options.columns:
            epoch_tables.refuse_if_summary(self._names, self._values)
        if not self._values:
            cause = f"found no acceleration or other sensor channel ({seen})"
            raise WearsplitError(cause, "; name them with ", option("columns"))
        if 0 < len(lacking := [name for name in ACC if name not in self._values]) < 3:
            cause = f"it lacks {' and '.join(lacking)} ({seen})"
            raise WearsplitError(cause, "; name it with ", option("columns"))
        if not lacking:  # before parsing, which would stumble on some symptom of the damage
            units.refuse_damaged(self._table.numbers([self._values[name].index for name in ACC]))

    def _take_gravity(self, block: Block) -> list[int]:
        """Remove any gravity columns from the channels. If acceleration lacks gravity, add them to
        it in this block and return their indices."""
        gravity_at = [
            self._values.pop(f"gravity_{axis}").index
            for axis in "xyz"
            if f"gravity_{axis}" in self._values
        ]
        self.recording.channels = tuple(self._values)
        if not self._values:
            raise WearsplitError("it holds gravity alone, and no acceleration")
        if len(gravity_at) < 3 or "acc_x" not in self._values:
            return []
        acc, gravity = (
            np.nan_to_num([block[i] for i in each])
            for each in ([self._values[n].index for n in ACC], gravity_at)
        )
        if (acc * gravity).sum() > 0.5 * (gravity * gravity).sum():
            return []
        self._add_gravity(block, gravity_at)
        return gravity_at

    def _add_gravity(self, block: Block, gravity_at: list[int]) -> None:
        for name, index in zip(ACC, gravity_at, strict=False):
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
                    cure = Message(option("unit", "deg/s"), " or ", option("unit", "rad/s"))
                    doubt = Message("cannot tell the unit of rotation; pass ", cure)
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

    def _stream(self) -> Iterator[Samples]:
        note = self.recording.note
        return timing.in_order(stamps.without_strays(self._blocks(), note), note)

    def _mark_blanks(self, block: Block) -> None:
        x, y, z = (block[index] for index in self._acc)
        zeros = self.recording.gravity == "included" and not self._gravity_at
        if (blank := no_data.are_blank(x, y, z, self._scales[0], zeros=zeros)).any():
            self.recording.note(no_data.NOTE)
            x[blank] = y[blank] = z[blank] = np.nan
        if self._hints.zero:
            block |= {index: block[index] - self._hints.zero for index in self._acc}

    def _blocks(self) -> Iterator[Samples]:
        times_of = self.times.reader(self.recording.note)
        channels = (*self._values, LABEL) if self._label else tuple(self._values)
        for line, block in self._rows():
            count = len(next(iter(block.values())))
            if self._acc:
                self._mark_blanks(block)
            self._add_gravity(block, self._gravity_at)
            values = np.empty((count, len(channels)), np.float32)
            with np.errstate(over="ignore"):
                for place, column in enumerate(self._values.values()):
                    values[:, place] = block[column.index] * self._scales[place]
            if "heart_rate" in channels:  # straps write 0 while they have no pulse
                pulse = values[:, channels.index("heart_rate")]
                pulse[pulse <= 0] = np.nan
            if self._label:
                values[:, -1] = self._label_numbers(block[self._label.index])
            yield Samples(channels, times_of(block, line), values)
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
