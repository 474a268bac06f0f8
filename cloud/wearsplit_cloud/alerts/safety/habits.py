"""This module finds a wearer's habits in the minutes of their last weeks, for `suggestions.py`.

Only ordinary days count: those without a pause, and without a device that lay idle for most of a
day. The safety net itself never reads any of this.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta, tzinfo

import numpy as np

from wearsplit_cloud.alerts.safety.excuses import Period
from wearsplit_cloud.alerts.safety.minutes import Minutes, Seen, inside
from wearsplit_shared.signal.samples import Bools, Ints
from wearsplit_shared.times import MINUTE_MS, local_date, local_ms

DAY = 1440  # minutes
_IDLE_MINUTES = 18 * 60  # without movement: the device was put away, or something was wrong
_DEAD_OF_NIGHT = 210  # at 03:30, early sleepers and late risers are both in bed


@dataclass(frozen=True)
class OrdinaryDays:
    minutes: Minutes
    dates: Sequence[date]
    places: Ints  # where each minute of each date lies in `minutes`; the shape is (dates, DAY)

    def by_day(self, flags: Bools) -> Bools:
        """Arrange one flag for each minute as a row for each date."""
        return flags[self.places]


def ordinary_days(minutes: Minutes, paused: Iterable[Period], zone: tzinfo) -> OrdinaryDays:
    """Return the whole days among these minutes from which a habit may be learned."""
    is_spoiled = in_runs(minutes.seen < Seen.STIR, _IDLE_MINUTES)
    is_spoiled |= inside(minutes.starts_ms, paused)
    first, dates, midnights = local_date(minutes.start_ms, zone), [], []
    for offset in range(len(is_spoiled) // DAY + 1):
        on = first + timedelta(offset)
        # Counted back from noon, the waking hours are right on the day when the clocks change.
        start = (local_ms(on, zone, time(12)) - minutes.start_ms) // MINUTE_MS - DAY // 2
        if 0 <= start <= len(is_spoiled) - DAY and not is_spoiled[start : start + DAY].any():
            dates.append(on)
            midnights.append(start)
    return OrdinaryDays(minutes, dates, np.array(midnights, np.int64)[:, None] + np.arange(DAY))


def runs(flags: Bools) -> Ints:
    """Return the start and the end of each run of set flags, with the shape (runs, 2)."""
    return np.flatnonzero(np.diff(flags, prepend=False, append=False)).reshape(-1, 2)


def in_runs(flags: Bools, shortest: int) -> Bools:
    """Return which flags lie in a run of at least this many."""
    found = runs(flags)
    return inside(np.arange(len(flags)), found[found[:, 1] - found[:, 0] >= shortest].tolist())


def daily_runs(flags: Bools) -> list[tuple[int, int]]:
    """Return the runs in one day's flags. One that passes midnight ends after `DAY`."""
    first_gap = int(flags.argmin())
    found = runs(np.roll(flags, -first_gap)) + first_gap
    return sorted((start % DAY, start % DAY + end - start) for start, end in found.tolist())


def times_in_bed(days: OrdinaryDays) -> Ints:
    """Return when the wearer settled and when they got up, in minutes from each date's midnight.

    Those are the ends of the time around 03:30 in which they were never up for long. A night is
    left out if they did not stir in it, because the device was then not worn.
    """
    seen, found = days.minutes.seen, []
    is_up = np.convolve(seen >= Seen.SUSTAINED, np.ones(31), "same") >= 3
    settled = runs(~(is_up & (seen >= Seen.SUSTAINED)))
    for midnight in days.places[:, 0]:
        for start, end in settled[settled[:, 1] > midnight + _DEAD_OF_NIGHT][:1]:
            is_whole = 0 < start <= midnight + _DEAD_OF_NIGHT and end < len(seen)
            if is_whole and not in_runs(seen[start:end] < Seen.STIR, 240).any():
                found.append((start - midnight, end - midnight))
    return np.array(found, np.int64).reshape(-1, 2)
