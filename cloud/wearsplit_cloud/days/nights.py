"""This module finds nights and naps in windows that are already scored as asleep or awake.

The method and its thresholds are this project's own:

1. Runs of sleep at most 10 minutes apart form a bout, which needs 5 minutes of sleep.
2. Bouts at most 90 minutes apart form one sleep. Time that was not seen does not count towards
   that, up to four hours. Dozing that a walk separates from the start or end of a sleep belongs to
   it only if it lasts 75 minutes.
3. Two sleeps of two hours each, at most three hours apart, are one sleep with a long waking.
4. A day's night is its longest sleep, if that holds 150 minutes of sleep. Much of a restless night
   is scored as waking, so 60 are enough if it reaches into the time from midnight to five. A night
   that was not seen whole has a doubt.
5. A nap is a bout with 20 minutes of sleep or more, outside any night. It must have been seen
   whole, and hold a movement, because a device that was put down lies still too.
"""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import date, time, timedelta, tzinfo
from functools import reduce
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from wearsplit_cloud.days.coverage import Coverage
from wearsplit_cloud.domain import Windows
from wearsplit_shared.times import HOUR_MS, MINUTE_MS, local_date, local_ms, local_time

_LEAST_BOUT_MS = 5 * MINUTE_MS
_BREAK_MS = 10 * MINUTE_MS  # awake for longer, and it is another bout
_NIGHT_BREAK_MS, _UNSEEN_BREAK_MS = 90 * MINUTE_MS, 4 * HOUR_MS
_LEAST_OUTER_MS = 75 * MINUTE_MS
_LEAST_PART_MS, _LONG_WAKING_MS = 2 * HOUR_MS, 3 * HOUR_MS
_LEAST_NIGHT_MS, _LEAST_NAP_MS = 150 * MINUTE_MS, 20 * MINUTE_MS
_LEAST_RESTLESS_MS = HOUR_MS
_WAKING_MS = 2 * MINUTE_MS
_SETTLING_MS, _RISING_MS = 90 * MINUTE_MS, 60 * MINUTE_MS
_HANDLING_MS = 3 * MINUTE_MS  # at either end of a bout, a movement may be a hand on the device
_DAWN, _EVENING = time(5), time(18)


class Period(NamedTuple):
    start_ms: int
    end_ms: int
    asleep_ms: int


@dataclass(frozen=True)
class Night:
    to_bed_ms: int  # the end of the last walk before sleep, if there was one
    onset_ms: int
    wake_ms: int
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
    found, next_day = SleepPeriods(windows), on + timedelta(1)
    last_night, next_night = found.night(on, zone), found.night(next_day, zone)
    nights = [night for night in (last_night, next_night) if night]
    return last_night, found.naps(local_ms(on, zone), local_ms(next_day, zone), nights)


def _day_of(sleep: Period, zone: tzinfo) -> date:
    """Return the day on which a sleep ends. One that begins in the evening belongs to the next day,
    even if it has ended by midnight or is still going on."""
    start = local_time(sleep.start_ms, zone)
    if start.time() >= _EVENING:
        return start.date() + timedelta(1)
    return local_date(sleep.end_ms, zone)


class SleepPeriods:
    """This finds the sleep in some windows, which should reach well beyond the time of interest."""

    def __init__(self, windows: Windows) -> None:
        self._seen, self._runs = Coverage(windows), runs_asleep(windows)
        bouts = _joined(self._runs, lambda a, b: b.start_ms - a.end_ms <= _BREAK_MS)
        self._bouts = [bout for bout in bouts if bout.asleep_ms >= _LEAST_BOUT_MS]
        stays = _joined(self._bouts, self._stayed_in_bed)
        parts = [_without_dozing(group) for group in _groups(stays, self._is_near)]
        self._sleeps = _joined(parts, _are_parts_of_one_night)

    def night(self, on: date, zone: tzinfo) -> Night | None:
        """Return the night that belongs to a day, or None if no sleep is long enough.

        A waking is two minutes awake within it. The wearer got up if a break holds ten steps.
        """
        own = [sleep for sleep in self._sleeps if _day_of(sleep, zone) == on]
        sleeps = [sleep for sleep in own if _is_long_enough(sleep, on, zone)]
        if not sleeps:
            return None
        sleep, seen = max(sleeps, key=lambda each: each.asleep_ms), self._seen
        runs = [run for run in self._runs if sleep.start_ms <= run.start_ms < sleep.end_ms]
        breaks = [(a.end_ms, b.start_ms) for a, b in pairwise(runs)]
        before = seen.walks(sleep.start_ms - _SETTLING_MS, sleep.start_ms)
        after = seen.walks(sleep.end_ms, sleep.end_ms + _RISING_MS)
        return Night(
            to_bed_ms=int(before[-1]) if len(before) else sleep.start_ms,
            onset_ms=sleep.start_ms,
            wake_ms=sleep.end_ms,
            up_ms=int(after[0]) if len(after) else sleep.end_ms,
            asleep_ms=sum(run.asleep_ms for run in runs),
            wakings=sum(seen.seen_ms(*each) >= _WAKING_MS for each in breaks),
            times_up=sum(len(seen.walks(*each)) > 0 for each in breaks),
            doubt=seen.doubt(sleep.start_ms, sleep.end_ms),
        )

    def naps(self, start_ms: int, end_ms: int, nights: list[Night]) -> list[Period]:
        """Return the naps that begin in this interval and overlap none of these nights."""
        return [
            bout
            for bout in self._bouts
            if start_ms <= bout.start_ms < end_ms
            and bout.asleep_ms >= _LEAST_NAP_MS
            and not any(bout.start_ms < n.up_ms and n.to_bed_ms < bout.end_ms for n in nights)
            and not self._seen.doubt(bout.start_ms, bout.end_ms)
            and self._seen.has_moved(bout.start_ms + _HANDLING_MS, bout.end_ms - _HANDLING_MS)
        ]

    def _is_near(self, earlier: Period, later: Period) -> bool:
        awake_ms = self._seen.seen_ms(earlier.end_ms, later.start_ms)
        unseen_ms = later.start_ms - earlier.end_ms - awake_ms
        return awake_ms <= _NIGHT_BREAK_MS and unseen_ms <= _UNSEEN_BREAK_MS

    def _stayed_in_bed(self, earlier: Period, later: Period) -> bool:
        got_up = len(self._seen.walks(earlier.end_ms, later.start_ms)) > 0
        return self._is_near(earlier, later) and not got_up


def runs_asleep(windows: Windows) -> list[Period]:
    own_ms = windows.middles_ms[windows.asleep == 1]
    firsts_ms = own_ms[np.diff(own_ms, prepend=-(2**61)) > 10_000] - 2500
    lasts_ms = own_ms[np.diff(own_ms, append=2**61) > 10_000] + 2500
    return list(map(Period, firsts_ms.tolist(), lasts_ms.tolist(), (lasts_ms - firsts_ms).tolist()))


def _without_dozing(stays: list[Period]) -> Period:
    """Join stays in bed from the first long one to the last, or all of them if none is long."""
    long = [place for place, stay in enumerate(stays) if stay.asleep_ms >= _LEAST_OUTER_MS]
    return reduce(_both, stays[long[0] : long[-1] + 1] if long else stays)


def _are_parts_of_one_night(earlier: Period, later: Period) -> bool:
    are_long = min(earlier.asleep_ms, later.asleep_ms) >= _LEAST_PART_MS
    return are_long and later.start_ms - earlier.end_ms <= _LONG_WAKING_MS


def _is_long_enough(sleep: Period, on: date, zone: tzinfo) -> bool:
    is_at_night = sleep.start_ms < local_ms(on, zone, _DAWN) and local_ms(on, zone) < sleep.end_ms
    return sleep.asleep_ms >= (_LEAST_RESTLESS_MS if is_at_night else _LEAST_NIGHT_MS)


def _both(earlier: Period, later: Period) -> Period:
    return Period(earlier.start_ms, later.end_ms, earlier.asleep_ms + later.asleep_ms)


def _groups(periods: list[Period], belong: Callable[[Period, Period], bool]) -> list[list[Period]]:
    """Split periods into groups, wherever two neighbours do not belong together."""
    groups: list[list[Period]] = []
    for period in periods:
        if groups and belong(groups[-1][-1], period):
            groups[-1].append(period)
        else:
            groups.append([period])
    return groups


def _joined(periods: list[Period], belong: Callable[[Period, Period], bool]) -> list[Period]:
    return [reduce(_both, group) for group in _groups(periods, belong)]
