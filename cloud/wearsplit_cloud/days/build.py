"""This module builds days, with all of their measures, from stored windows or those of a file."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from datetime import date, timedelta, tzinfo
from itertools import islice, pairwise

import numpy as np

from wearsplit_cloud.days.day import Day, DaySleep, clipped, from_windows, with_corrections
from wearsplit_cloud.days.nights import day_sleep, runs_asleep
from wearsplit_cloud.days.walks import stepping, walk_times
from wearsplit_cloud.domain import (
    CANNOT_TELL,
    LONGEST_WINDOW_MS,
    NOT_WORN,
    STILL,
    WORN,
    Segment,
    Windows,
)
from wearsplit_shared.measures.falls import Fall
from wearsplit_shared.times import local_ms


def measured_days(
    between: Callable[[int, int], Windows],
    first: date,
    last: date,
    zone: tzinfo,
    corrections: Sequence[Segment],
    falls: Sequence[Fall],
    now_ms: int,
) -> Iterator[Day]:
    """Yield each day from `first` to `last` inclusive, with its segments and measures.

    `between` returns the windows that start in a half-open interval.
    """
    count = (last - first).days + 1
    midnights_ms = [local_ms(first + timedelta(offset), zone) for offset in range(-1, count + 2)]
    by_day = (between(*each) for each in pairwise(midnights_ms))
    around = deque(islice(by_day, 2), maxlen=3)  # a night reaches into the days on either side
    for offset, next_day in enumerate(by_day):
        around.append(next_day)
        start_ms, end_ms = midnights_ms[offset + 1 : offset + 3]
        windows = Windows.join(around)
        day = plain_day(windows, first + timedelta(offset), zone, corrections, now_ms)
        yield replace(
            day,
            stepping=stepping(around[1]),
            asleep=[run[:2] for run in runs_asleep(around[1])],
            steps_by_hour=_steps_by_hour(around[1], day),
            sleep=DaySleep(*day_sleep(windows, day.on, zone)) if around[1].has_sleep else None,
            intensities=_intensities(windows, day),
            walks=walk_times(around[1]),
            corrected=[each[:2] for each in clipped(corrections, start_ms, end_ms)],
            wear_s=_wear_s(around[1]),
            falls=[fall for fall in falls if start_ms <= fall.at_ms < end_ms],
        )


def plain_day(
    windows: Windows, on: date, zone: tzinfo, corrections: Sequence[Segment], now_ms: int
) -> Day:
    """Return a day with only its segments, and without sleep, steps, wear or falls."""
    start_ms, end_ms = local_ms(on, zone), local_ms(on + timedelta(1), zone)
    near = windows.starting(start_ms - LONGEST_WINDOW_MS, end_ms + LONGEST_WINDOW_MS)
    segments = with_corrections(from_windows(near, near.shown), corrections, start_ms, end_ms)
    return Day.of(on, zone, segments, now_ms)


def _steps_by_hour(windows: Windows, day: Day) -> list[int] | None:
    if not (windows.steps >= 0).any():
        return None
    hours = np.searchsorted([day.at(hour) for hour in range(1, 24)], windows.starts_ms, "right")
    return [int(steps) for steps in np.bincount(hours, windows.steps.clip(min=0), 24)]


def _intensities(windows: Windows, day: Day) -> list[Segment]:
    if "intensity" not in windows.columns:
        return []
    near = windows.starting(day.start_ms - LONGEST_WINDOW_MS, day.end_ms + LONGEST_WINDOW_MS)
    segments = clipped(from_windows(near, near.intensity), day.start_ms, day.end_ms)
    return [each for each in segments if each.activity]


def _wear_s(windows: Windows) -> dict[str, float]:
    """Return the seconds in each wear state.

    Each window counts until the next one starts, or for its own length before a gap.
    """
    lengths_ms = windows.ends_ms - windows.starts_ms
    lengths_ms[:-1] = np.minimum(lengths_ms[:-1], np.diff(windows.starts_ms))
    states = {WORN: WORN, STILL: CANNOT_TELL, NOT_WORN: NOT_WORN}
    wear = windows.columns["wear"]
    return {name: float(lengths_ms[wear == state].sum()) / 1000 for state, name in states.items()}
