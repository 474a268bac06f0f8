"""This module works out what is usual for one wearer, from their own last four weeks.

The statistics are standard (see `RobustStats`). The rule for mealtimes, and all
of the thresholds, are this project's own.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wearsplit_cloud.days.profile import DayProfile, Minutes
from wearsplit_shared.signal.samples import Bools, Floats

BASELINE_DAYS, LEAST_DAYS = 28, 10
_DAY_MINUTES = 1440
_MEAL_REACH, _MEAL_SHARE = 90, 0.6  # a mealtime has a meal this near, on this share of the days


class RobustStats(NamedTuple):
    """These statistics describe one figure over many days. A few odd days do not move them.

    They are the median, the 10th and 90th percentiles, and the median absolute deviation (MAD). The
    MAD is multiplied by the usual 1.48, so that it estimates the standard deviation of normal data.
    """

    median: float
    deviation: float  # the scaled median absolute deviation
    low: float  # one day in ten is lower
    high: float  # one day in ten is higher

    @classmethod
    def of(cls, figures: Iterable[float | None]) -> "RobustStats | None":
        """Return the statistics of the known values, or None with fewer than `LEAST_DAYS`."""
        values = np.array([each for each in figures if each is not None])
        if len(values) < LEAST_DAYS:
            return None
        low, median, high = np.percentile(values, [10, 50, 90]).tolist()
        return cls(median, 1.48 * float(np.median(np.abs(values - median))), low, high)


def _share(days: Sequence[list[Minutes]]) -> Floats:
    """Return, for each minute of the clock, the share of days on which a period covers it."""
    covered = np.zeros((len(days), _DAY_MINUTES))
    for row, periods in zip(covered, days, strict=True):
        for start, end in periods:
            row[max(start, 0) : end] = 1
    shares: Floats = covered.sum(axis=0) / max(len(days), LEAST_DAYS)
    return shares


def _periods(chosen: Bools) -> list[Minutes]:
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


@dataclass(frozen=True)
class Baseline:
    """A baseline holds a wearer's recent days, and derives their usual times from them."""

    days: Sequence[DayProfile]

    @classmethod
    def after(cls, earlier: Sequence[DayProfile]) -> "Baseline":
        """Return the baseline for the day that follows these, from the last 28 of them.

        Days with a pause, and days on which the device was not worn, are left out.
        """
        return cls([day for day in earlier[-BASELINE_DAYS:] if day.is_ordinary])

    @cached_property
    def up(self) -> RobustStats | None:
        """Return the statistics of the minute at which the wearer gets up, or None if unknown.

        It is unknown if getting up was seen on under 70% of days, as for someone in a wheelchair.
        """
        known = [day.up for day in self.days if day.up is not None]
        return RobustStats.of(known) if len(known) >= 0.7 * len(self.days) else None

    @cached_property
    def last_walk(self) -> RobustStats | None:
        return RobustStats.of(day.last_walk for day in self.days)

    @cached_property
    def meal_hours(self) -> dict[str, Minutes]:
        """Return the usual hours of each meal that the wearer tends to have.

        A mealtime is a peak in the share of days with a meal that starts within 90 minutes of it,
        if that share reaches 60%. Its hours run from the 10th percentile of those meals' starts to
        the 90th percentile of their ends.
        """
        starts = [[start for start, _ in day.meals] for day in self.days]
        near = _share([[(s - _MEAL_REACH, s + _MEAL_REACH) for s in day] for day in starts])
        hours: dict[str, Minutes] = {}
        while near.max() >= _MEAL_SHARE:
            first, last = _periods(near == near.max())[0]
            middle = (first + last) // 2
            own = [m for day in self.days for m in day.meals if abs(m[0] - middle) <= _MEAL_REACH]
            begin, finish = np.array(own).T
            hours.setdefault(
                _meal_at(middle), (int(np.percentile(begin, 10)), int(np.percentile(finish, 90)))
            )
            near[max(middle - 2 * _MEAL_REACH, 0) : middle + 2 * _MEAL_REACH] = 0
        return hours


def _meal_at(minute: int) -> str:
    return "breakfast" if minute < 11 * 60 else "lunch" if minute < 16 * 60 else "evening meal"
