"""This module finds nights and naps in windows that are already scored as asleep or awake.

The method and its thresholds are this project's own:

1. Runs of sleep at most 10 minutes apart form a bout, which needs 5 minutes of sleep.
2. Bouts at most 90 minutes apart form one sleep. Dozing that a walk separates from its start or end
   belongs to it only if it lasts 75 minutes.
3. The night is the longest such sleep, if that holds 150 minutes of sleep.
4. A nap is a bout with 20 minutes of sleep or more, outside any night.
"""

from dataclasses import dataclass
from datetime import date, time, timedelta, tzinfo
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wearsplit_cloud.days.walks import WALK_STEPS
from wearsplit_cloud.domain import Windows
from wearsplit_shared.signal.samples import Ints
from wearsplit_shared.times import MINUTE_MS, local_ms

_LEAST_BOUT_MS = 5 * MINUTE_MS
_BREAK_MS = 10 * MINUTE_MS  # awake for longer, and it is another bout
_NIGHT_BREAK_MS = 90 * MINUTE_MS  # bouts this near can be parts of one night
_LEAST_NIGHT_MS, _LEAST_NAP_MS = 150 * MINUTE_MS, 20 * MINUTE_MS
# Dozing before the wearer walks to bed, or after they are up, is part of the night only if it is
# this long.
_LEAST_OUTER_MS = 75 * MINUTE_MS
_WAKING_MS = 2 * MINUTE_MS
_SETTLING_MS, _RISING_MS = 90 * MINUTE_MS, 60 * MINUTE_MS
_EVENING = time(18)


class Period(NamedTuple):
    start_ms: int
    end_ms: int
    asleep_ms: int


@dataclass(frozen=True)
class Night:
    to_bed_ms: int  # the end of the last walk before sleep, if there was one
    up_ms: int  # the first walk after it
    asleep_ms: int
    wakings: int
    times_up: int  # wakings in which the wearer walked
    doubt: str = ""  # why the figures cannot be relied on, as a short phrase; empty if they can


def day_sleep(windows: Windows, on: date, zone: tzinfo) -> tuple[Night | None, list[Period]]:
    """Return the night that belongs to a day, and the naps that begin on it.

    `windows` should cover that day and the days on either side. A `Day` holds the result as
    `DaySleep(*day_sleep(windows, day.on, day.zone))`.
    """
    rest, dates = SleepPeriods(windows), [on + timedelta(offset) for offset in (-1, 0, 1)]
    evenings_ms = [local_ms(each, zone, _EVENING) for each in dates]
    last_night, next_night = (rest.night(*each) for each in pairwise(evenings_ms))
    nights = [night for night in (last_night, next_night) if night]
    return last_night, rest.naps(local_ms(on, zone), local_ms(dates[-1], zone), nights)


class SleepPeriods:
    """This finds the sleep in some windows, which should reach well beyond the time of interest."""

    def __init__(self, windows: Windows) -> None:
        self._moments_ms, self._steps = windows.middles_ms, windows.steps.clip(min=0)
        self._runs = runs_asleep(windows)
        bouts = _joined(self._runs, _BREAK_MS)
        self._bouts = [bout for bout in bouts if bout.asleep_ms >= _LEAST_BOUT_MS]

    def night(self, start_ms: int, end_ms: int) -> Night | None:
        """Return the longest sleep whose middle lies in this interval, or None if none is long.

        A waking is two minutes awake within it. The wearer got up if a break holds ten steps.
        """
        periods = self._long_sleeps()
        inside = [
            each for each in periods if start_ms <= (each.start_ms + each.end_ms) // 2 < end_ms
        ]
        if not inside:
            return None
        sleep = max(inside, key=lambda each: each.asleep_ms)
        runs = [run for run in self._runs if sleep.start_ms <= run.start_ms < sleep.end_ms]
        breaks = [(a.end_ms, b.start_ms) for a, b in zip(runs, runs[1:], strict=False)]
        before = self._walks(sleep.start_ms - _SETTLING_MS, sleep.start_ms)
        after = self._walks(sleep.end_ms, sleep.end_ms + _RISING_MS)
        return Night(
            to_bed_ms=int(before[-1]) if len(before) else sleep.start_ms,
            up_ms=int(after[0]) if len(after) else sleep.end_ms,
            asleep_ms=sum(run.asleep_ms for run in runs),
            wakings=sum(self._seen_ms(*each) >= _WAKING_MS for each in breaks),
            times_up=sum(len(self._walks(*each)) > 0 for each in breaks),
        )

    def naps(self, start_ms: int, end_ms: int, nights: list[Night]) -> list[Period]:
        """Return the naps that begin in this interval and overlap none of these nights."""
        return [
            bout
            for bout in self._bouts
            if start_ms <= bout.start_ms < end_ms
            and bout.asleep_ms >= _LEAST_NAP_MS
            and not any(bout.start_ms < n.up_ms and n.to_bed_ms < bout.end_ms for n in nights)
        ]

    def _long_sleeps(self) -> list[Period]:
        """Return the sleeps that are long enough to be a night.

        Nearby bouts without a walk between them form a stay in bed. Nearby stays are then joined,
        from the first long one to the last.
        """
        stays: list[Period] = []
        for bout in self._bouts:
            if stays and self._is_near(stays[-1], bout) and not self._got_up(stays[-1], bout):
                bout = _both(stays.pop(), bout)
            stays.append(bout)
        sleeps = []
        for group in self._groups(stays):
            long = [place for place, stay in enumerate(group) if stay.asleep_ms >= _LEAST_OUTER_MS]
            if long:
                sleeps += _joined(group[long[0] : long[-1] + 1], _NIGHT_BREAK_MS)
        return [sleep for sleep in sleeps if sleep.asleep_ms >= _LEAST_NIGHT_MS]

    def _groups(self, stays: list[Period]) -> list[list[Period]]:
        groups: list[list[Period]] = []
        for stay in stays:
            if groups and self._is_near(groups[-1][-1], stay):
                groups[-1].append(stay)
            else:
                groups.append([stay])
        return groups

    @staticmethod
    def _is_near(earlier: Period, later: Period) -> bool:
        return later.start_ms - earlier.end_ms <= _NIGHT_BREAK_MS

    def _got_up(self, earlier: Period, later: Period) -> bool:
        return len(self._walks(earlier.end_ms, later.start_ms)) > 0

    def _between(self, start_ms: int, end_ms: int) -> slice:
        return slice(*self._moments_ms.searchsorted([start_ms, end_ms]))

    def _seen_ms(self, start_ms: int, end_ms: int) -> int:
        return 5000 * len(self._moments_ms[self._between(start_ms, end_ms)])

    def _walks(self, start_ms: int, end_ms: int) -> Ints:
        """Return the moments of stepping in this interval, or none if they are too few for a
        walk."""
        rows = self._between(start_ms, end_ms)
        steps = self._steps[rows]
        moments_ms: Ints = self._moments_ms[rows][(steps > 0) & (steps.sum() >= WALK_STEPS)]
        return moments_ms


def runs_asleep(windows: Windows) -> list[Period]:
    own_ms = windows.middles_ms[windows.asleep == 1]
    firsts_ms = own_ms[np.diff(own_ms, prepend=-(2**61)) > 10_000] - 2500
    lasts_ms = own_ms[np.diff(own_ms, append=2**61) > 10_000] + 2500
    return list(map(Period, firsts_ms.tolist(), lasts_ms.tolist(), (lasts_ms - firsts_ms).tolist()))


def _both(earlier: Period, later: Period) -> Period:
    return Period(earlier.start_ms, later.end_ms, earlier.asleep_ms + later.asleep_ms)


def _joined(periods: list[Period], within_ms: int) -> list[Period]:
    joined: list[Period] = []
    for period in periods:
        is_near = joined and period.start_ms - joined[-1].end_ms <= within_ms
        joined.append(_both(joined.pop(), period) if is_near else period)
    return joined
