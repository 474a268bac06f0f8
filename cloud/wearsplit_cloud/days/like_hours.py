"""This module compares amounts from days on which different hours were seen.

The method is indirect standardisation, as epidemiologists use it for age. The wearer's pace in each
hour of the clock is pooled over many days. A day's expected amount is that pace times the time that
was seen of each hour. The day is then described by the ratio of its amount to that expectation.
"""

from collections.abc import Sequence

import numpy as np

from wearsplit_cloud.days.profile import DAYTIME, DayProfile
from wearsplit_shared.signal.samples import Floats

WHOLE_DAY = 1440
WHOLLY_SEEN: Floats = np.ones(24)
_HOURS = np.arange(24)
_LEAST_POOLED = 3  # hours seen of one hour of the clock, for its pace to be known
_ENOUGH, _MOST = 0.3, 0.8  # shares of the daytime


def so_far(by_hour: Sequence[float], minute: int) -> float:
    """Add up hourly amounts until this minute, taking its own hour in proportion."""
    hour, part = divmod(minute, 60)
    return sum(by_hour[:hour]) + (by_hour[hour] * part / 60 if part else 0)


def share_between(by_hour_s: Sequence[float], start: int, end: int) -> float:
    """Return the share of the time between two minutes that these hourly seconds fill."""
    return (so_far(by_hour_s, end) - so_far(by_hour_s, start)) / (60 * (end - start))


def _daytime_share(day: DayProfile, by_hour_s: Sequence[float], minute: int) -> float:
    start, end = 60 * DAYTIME[0], min(60 * DAYTIME[1], minute)
    return share_between(by_hour_s, start, end) if start < end else float(day.has_data)


def is_comparable(day: DayProfile, minute: int = WHOLE_DAY) -> bool:
    """Return whether enough of the daytime was seen, up to this minute, to compare like hours."""
    if day.is_paused or (minute == WHOLE_DAY and not day.was_worn):
        return False
    return _daytime_share(day, day.seen_s, minute) >= _ENOUGH


def is_whole(day: DayProfile, minute: int = WHOLE_DAY) -> bool:
    """Return whether nearly all of the daytime was seen, up to this minute."""
    return is_comparable(day, minute) and _daytime_share(day, day.seen_s, minute) >= _MOST


def is_accounted_for(day: DayProfile, minute: int = WHOLE_DAY) -> bool:
    """Return whether nearly all of the daytime was seen, or spent out or with the device off."""
    by_hour_s = (day.seen_s, day.by_hour("out"), day.by_hour("off"))
    return sum(_daytime_share(day, each, minute) for each in by_hour_s) >= _MOST


def passed(minute: int) -> Floats:
    """Return the share of each hour of the clock that lies before this minute."""
    shares: Floats = (minute / 60 - _HOURS).clip(0, 1)
    return shares


def hours_seen(days: Sequence[DayProfile]) -> Floats:
    """Return the share that was seen of each hour of the clock, with a row for each day."""
    seen: Floats = np.array([day.seen_s for day in days], float).reshape(-1, 24) / 3600
    return seen


def pace(amounts: Floats, seen: Floats) -> Floats:
    """Return the amount per hour seen, for each hour of the clock. The rows given are days.

    An hour that is hardly ever seen, such as that of a daily outing, takes its neighbours' pace.
    """
    pooled = seen.sum(axis=0)
    is_known = pooled >= min(_LEAST_POOLED, pooled.max() / 2)
    known = amounts.sum(axis=0)[is_known] / pooled[is_known].clip(min=1e-9)
    each_hour: Floats = np.interp(_HOURS, _HOURS[is_known], known)
    return each_hour


def standardised(amounts: Floats, seen: Floats, like: Floats, minute: int = WHOLE_DAY) -> Floats:
    """Return what each day's amount until this minute would have been in the hours `like`."""
    usual, before = pace(amounts, seen), passed(minute)
    expected = (seen * before) @ usual
    scale = np.divide(like @ usual, expected, out=np.ones(len(seen)), where=expected > 0)
    found: Floats = (amounts @ before) * scale
    return found
