"""Holds the measures' results for a sequence of windows, as columns."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearsplit_cloud.domain.labels import CANNOT_TELL, NOT_WORN, STILL, WORN
from wearsplit_shared.signal.samples import Bools, Floats, Ints

LONGEST_WINDOW_MS = 300_000
INTENSITIES = ("inactive", "light", "moderate", "vigorous")

Column = NDArray[np.object_ | np.int16]  # of names, or of small whole numbers


def names(values: Sequence[str | None]) -> Column:
    return np.array(values, np.object_)


class Row(NamedTuple):
    """A row is one window as `predict` and `export` give it."""

    start_ms: int
    end_ms: int
    activity: str
    confidence: float
    best: str
    asleep: int | None = None  # these are None where they are not measured
    steps: int | None = None
    wear: str = ""  # worn, not_worn or cannot_tell
    intensity: str = ""  # empty where it is not measured, or the device is not worn


@dataclass(slots=True)
class Windows:
    """Holds the results of a sequence of windows, as one array for each column.

    Each measure fills columns of its own, so that none overwrites another:

    activity    the smoothed label, or `unknown`
    confidence  the probability that the label is right, in thousandths
    best        the likeliest activity for that window alone
    wear        worn, still or not_worn
    asleep      1 or 0, assuming that the device is worn
    steps       the number of steps within the window's stride
    intensity   one of INTENSITIES, by the mean ENMO of the minute in which the window starts

    The last three are there only if the plan has those outputs.
    """

    starts_ms: Ints
    ends_ms: Ints
    columns: dict[str, Column]

    def __len__(self) -> int:
        return len(self.starts_ms)

    def __getitem__(self, rows: slice | Bools | Ints) -> "Windows":
        columns = {name: column[rows] for name, column in self.columns.items()}
        return Windows(self.starts_ms[rows], self.ends_ms[rows], columns)

    @classmethod
    def none(cls) -> "Windows":
        columns = {name: names([]) for name in ("activity", "best", "wear")}
        columns["confidence"] = np.zeros(0, np.int16)
        return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), columns)

    @classmethod
    def join(cls, parts: Sequence["Windows"]) -> "Windows":
        if len(parts) < 2:
            return parts[0] if parts else cls.none()
        return cls(
            np.concatenate([part.starts_ms for part in parts]),
            np.concatenate([part.ends_ms for part in parts]),
            {
                name: np.concatenate([part._column(name) for part in parts])
                for name in dict.fromkeys(name for part in parts for name in part.columns)
            },
        )

    def _column(self, name: str) -> Column:
        if name in self.columns:
            return self.columns[name]
        return names([""] * len(self)) if name == "intensity" else np.full(len(self), -1, np.int16)

    @property
    def steps(self) -> Ints:
        """Return each window's step count, or -1 where steps were not counted. A window in
        which the device lay still or was not worn has none."""
        steps = self._column("steps").astype(np.int64)
        rows = np.flatnonzero(steps > 0)
        steps[rows[self.columns["wear"][rows] != WORN]] = 0
        return steps

    @property
    def asleep(self) -> Ints:
        """Return 1 for each window of sleep, 0 for the others, or -1 where sleep was not measured.
        A window in which the device was not worn is never sleep."""
        asleep = self._column("asleep").astype(np.int64)
        rows = np.flatnonzero(asleep > 0)
        asleep[rows[self.columns["wear"][rows] == NOT_WORN]] = 0
        return asleep

    @property
    def intensity(self) -> Column:
        """Return one of INTENSITIES for each window, or "" where intensity was not measured or the
        device was not worn."""
        return np.where(self.columns["wear"] == NOT_WORN, "", self._column("intensity"))

    @property
    def has_sleep(self) -> bool:
        return bool((self._column("asleep") != -1).any())

    def starting(self, start_ms: int, end_ms: int) -> "Windows":
        """Return the windows that start in this half-open interval. They must already be sorted."""
        return self[slice(*self.starts_ms.searchsorted([start_ms, end_ms]))]

    def in_order(self) -> "Windows":
        if (self.starts_ms[1:] >= self.starts_ms[:-1]).all():
            return self
        return self[np.argsort(self.starts_ms, kind="stable")]

    @property
    def middles_ms(self) -> Ints:
        return (self.starts_ms + self.ends_ms) // 2

    @property
    def worn(self) -> Bools:
        worn: Bools = self.columns["wear"] == WORN
        return worn

    @property
    def shown(self) -> Column:
        """Return the label to show for each window: `still` or `not_worn` where that applies, and
        otherwise the activity."""
        return np.where(self.worn, self.columns["activity"], self.columns["wear"])

    @property
    def shown_confidence(self) -> Floats:
        return np.where(self.worn, self.columns["confidence"].astype(np.float64) / 1000, 1.0)

    def rows(self) -> Iterator[Row]:
        parts = (self[first : first + 4096] for first in range(0, len(self), 4096))
        return chain.from_iterable(map(Row, *(c.tolist() for c in p.fields())) for p in parts)

    def fields(self) -> tuple[NDArray[Any], ...]:
        """Return one array for each field of `Row`, in the same order."""
        return (
            self.starts_ms,
            self.ends_ms,
            self.shown,
            self.shown_confidence,
            self.columns["best"],
            *(np.where(each < 0, names([None]), each) for each in (self.asleep, self.steps)),
            np.where(self.columns["wear"] == STILL, CANNOT_TELL, self.columns["wear"]),
            self.intensity,
        )
