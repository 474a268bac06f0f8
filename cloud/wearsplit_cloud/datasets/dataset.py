"""Labelled recordings of several people, in memory."""

from collections.abc import Sequence
from dataclasses import dataclass, field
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


@dataclass
class Dataset:
    name: str
    sessions: list[Session]
    position: str = "unspecified"
    credit: str = ""
    gravity: str = "included"
    together: Sequence[Sequence[str]] = ()  # people who must share a fold
    doubts: dict[str, str] = field(default_factory=dict)  # channel: why it cannot be used

    @property
    def channels(self) -> list[str]:
        every = (name for s in self.sessions for chunk in s.samples for name in chunk.channels)
        return list(dict.fromkeys(every))


def spans_of(times_us: Ints, numbers: NDArray[Any], names: dict[int, str]) -> list[Span]:
    """Runs of one label number, row by row. Numbers without a name are unlabelled."""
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
