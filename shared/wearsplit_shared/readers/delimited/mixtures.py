"""Handles tables that mix rows of several sensors, people or devices, told apart by a column."""

import re
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.signal.samples import Bools

_SENSOR = re.compile(
    r"(?:^|[^a-z])(?:watch|total|raw|linear|user)?(?:acc(?![b-df-kn-z])|gyr|magn)", re.I
)
_PERSON = "subject|participant|user|person|patient|wearer|volunteer"
_ID = "(?:id|no|number|code|name)?"
_PERSON_HEADING = re.compile(rf"(?:key)?(?:{_PERSON}){_ID}")
_ID_HEADING = re.compile(
    rf"(?:key)?(?:{_PERSON}|source|device|sensor){_ID}"
    r"|pid|mac|position|location|placement|wrist|side"
)
_RADAR_USER = "'key.userid'"  # an account, so a change in it is surely a change of person
_MOST_KINDS = 16


class SeveralWearersError(WearsplitError):
    """This is raised when rows are certainly of two people, so that no part may be used."""


@dataclass(frozen=True)
class GroupColumn:
    index: int
    heading: str
    names_sensors: bool


def group_columns(table: Table, taken: Collection[int], acc: Sequence[int]) -> list[GroupColumn]:
    """Return the columns, other than those `taken`, that name a row's sensor, person or device.
    Refuse a table that mixes signals in its first rows without saying which is acceleration."""
    found, rest = [], []
    for index in sorted(set(range(table.width)) - set(taken)):
        cells = [row[index] if index < len(row) else "" for row in table.sample]
        heading = repr(table.names[index]) if index < len(table.names) else f"number {index + 1}"
        if len(set(cells)) <= _MOST_KINDS and any(map(_SENSOR.search, set(cells))):
            found.append(GroupColumn(index, heading, names_sensors=True))
        elif _ID_HEADING.fullmatch(re.sub("[^a-z]", "", heading.lower())):
            found.append(GroupColumn(index, heading, names_sensors=False))
        else:
            rest.append((heading, cells))
    if not any(each.names_sensors for each in found):
        for heading, cells in rest:
            if _separates_signals(cells, table, acc):
                raise _mixed(heading, cells)
    return sorted(found, key=lambda each: not each.names_sensors)


def wearer_ids(table: Table, columns: Sequence[GroupColumn]) -> dict[str, str]:
    """Return the first value of each of these columns that names a person, by its heading."""
    return {
        column.heading: cells[0]
        for column in columns
        if _PERSON_HEADING.fullmatch(re.sub("[^a-z]", "", column.heading.lower()))
        and (cells := table.column(column.index))
    }


def _separates_signals(cells: list[str], table: Table, acc: Sequence[int]) -> bool:
    """Return whether the signal jumps wherever this column changes, yet is smooth among the rows
    that share a value."""
    if not 2 <= len(set(cells)) <= min(_MOST_KINDS, len(cells) / 10):
        return False
    keys, values = np.array(cells), table.numbers(acc)
    changes = keys[1:] != keys[:-1]
    if changes.mean() < 0.1:
        return False
    across = np.abs(np.diff(values, axis=0))[changes].sum(axis=1)
    within = np.concatenate([np.abs(np.diff(values[keys == k], axis=0)) for k in set(cells)])
    return bool(across.mean() > 3 * within.sum(axis=1).mean() and (across > 0).all())


def _mixed(heading: str, values: Collection[str]) -> WearsplitError:
    some = ", ".join(sorted(set(values))[:4])[:120]
    return WearsplitError(
        f"its rows are of several people, devices or sensors: the column {heading} has {some}. "
        "Save each in a file of its own"
    )


def _rank(sensor: str) -> int | None:
    """Rank an accelerometer by its name, the lowest being best. Return None for other sensors."""
    name = sensor.lower()
    if "acc" not in name or not _SENSOR.search(name):
        return None
    lacks_gravity = "lin" in name or "user" in name
    is_on_wrist = "watch" in name or "wrist" in name
    return 8 * lacks_gravity + 4 * (not is_on_wrist) + 2 * ("total" not in name) + ("uncal" in name)


class RowFilter:
    """Picks the rows to read by one group column, during one pass over the table."""

    def __init__(self, column: GroupColumn, note: Callable[[str], None]) -> None:
        self.index, self._column, self._note = column.index, column, note
        self._seen: list[str] = []

    def wanted(self, cells: NDArray[Any]) -> Bools:
        starts = np.flatnonzero(np.append(True, cells[1:] != cells[:-1]))
        if self._column.names_sensors:
            return self._of_acceleration(cells, set(cells[starts]))
        for value in filter(None, cells[starts]):
            self._track_value(value)
        return np.ones(len(cells), np.bool_)

    def _of_acceleration(self, cells: NDArray[Any], sensors: set[str]) -> Bools:
        ranks = {name: rank for name in sensors if (rank := _rank(name)) is not None}
        if ranks and not self._seen:
            self._seen = [name for name in ranks if ranks[name] == min(ranks.values())]
            if len(self._seen) > 1:
                raise _mixed(self._column.heading, self._seen)
        if self._seen and sensors != set(self._seen):
            self._note(f"only the rows with {self._seen[0]!r} in {self._column.heading} are read")
        return np.asarray(cells == self._seen[0] if self._seen else np.zeros(len(cells)), np.bool_)

    def _track_value(self, value: str) -> None:
        if self._seen[-1:] == [value]:
            return
        if self._seen and self._column.heading.lower() == _RADAR_USER:
            raise SeveralWearersError(_mixed(self._column.heading, [*self._seen, value]).message)
        if value in self._seen or len(self._seen) > 1000:
            raise _mixed(self._column.heading, self._seen)
        self._seen.append(value)
        if len(self._seen) == 2:
            self._note(
                f"the column {self._column.heading} changes from {self._seen[0]!r} to {value!r}, "
                "but it is all read as one recording"
            )
