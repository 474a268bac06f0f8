"""Holds labelled recordings of several people in memory."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearsplit_cloud.domain import Span
from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.signal.samples import SECOND, Floats, Ints, Samples


@dataclass(frozen=True)
class Session:
    person: str
    samples: list[Samples]
    spans: list[Span]
    source: str = ""  # its data set, where there are several


@dataclass
class Dataset:
    name: str
    sessions: list[Session]
    position: str = "unspecified"
    credit: str = ""
    gravity: str = "included"
    together: Sequence[Sequence[str]] = ()  # people who must share a fold
    doubts: dict[str, str] = field(default_factory=dict)  # channel: why it cannot be used
    credits: dict[str, str] = field(default_factory=dict)  # by source, where there are several

    @property
    def channels(self) -> list[str]:
        every = (name for s in self.sessions for chunk in s.samples for name in chunk.channels)
        return list(dict.fromkeys(every))


def combined(sets: Sequence[Dataset]) -> Dataset:
    """Join several data sets into one, with each person's name prefixed by that of their set."""
    if len(sets) == 1:
        return sets[0]
    if len({each.name.casefold() for each in sets}) < len(sets):
        raise WearsplitError("two of the data sets have the same name; rename one folder")
    gravities = {each.gravity: each.name for each in sets if each.gravity != "any"}
    if len(gravities) > 1:
        raise WearsplitError(
            f"acceleration includes gravity in {gravities['included']} but not in "
            f"{gravities['removed']}; one model cannot learn from both"
        )
    positions = {each.position for each in sets} - {"unspecified"}
    return Dataset(
        name=", ".join(each.name for each in sets),
        sessions=[
            replace(session, person=f"{each.name}/{session.person}", source=each.name)
            for each in sets
            for session in each.sessions
        ],
        position=positions.pop() if len(positions) == 1 else "unspecified",
        gravity=next(iter(gravities), "any"),
        together=[
            [f"{each.name}/{person}" for person in group]
            for each in sets
            for group in each.together
        ],
        doubts={channel: why for each in sets for channel, why in each.doubts.items()},
        credits={each.name: each.credit for each in sets},
    )


def spans_of(times_us: Ints, numbers: NDArray[Any], names: dict[int, str]) -> list[Span]:
    """Return a span for each run of rows with one label number. Numbers without a name are
    unlabelled."""
    numbers = np.nan_to_num(numbers, nan=-1).astype(np.int64)
    step_us = int(np.median(np.diff(times_us))) if len(times_us) > 1 else 1
    edges = [0, *(np.flatnonzero(np.diff(numbers)) + 1).tolist(), len(numbers)]
    return [
        Span(int(times_us[first]), int(times_us[last - 1]) + step_us, names[int(numbers[first])])
        for first, last in zip(edges, edges[1:], strict=False)
        if int(numbers[first]) in names
    ]


def even_times(count: int, rate_hz: float) -> Ints:
    return np.asarray(np.rint(np.arange(count) * (SECOND / rate_hz)), np.int64)


def read_numbers(path: Path, columns: int, delimiter: str | None = None) -> Floats:
    try:
        table = np.loadtxt(path, delimiter=delimiter, ndmin=2, encoding="utf-8-sig")
    except ValueError as error:
        raise WearsplitError(f"{path}: {one_line(error)}") from error
    if table.shape[1] != columns:
        raise WearsplitError(f"{path}: expected {columns} columns, found {table.shape[1]}")
    return table
