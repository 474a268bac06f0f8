"""Describes the daily rhythm of rest and activity, and of sleep.

L5, M10, interdaily stability and intradaily variability follow Witting et al. (1990) and Van
Someren et al. (1999). The sleep regularity index follows Phillips et al. (2017). A table of `days`
has a row for each date in turn, and a column for each epoch of the clock. Unknown values are NaN,
and so is any figure that they leave without support."""

import math
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from wearsplit_cloud.actigraphy.epochs import PER_HOUR, PER_MINUTE, known_mean
from wearsplit_shared.signal.samples import Floats

_SEEN_SHARE = 0.9  # of the five or ten hours
_SEEN_SHARE_OF_HOUR = 0.5


class Stretch(NamedTuple):
    mean_mg: float
    first_minute: int


def least_active(enmo_mg: Floats, *, wraps: bool = False) -> Stretch | None:
    """Return L5, the five hours in a row with the least movement. If the day `wraps`, they may run
    through midnight."""
    means = _running_means(enmo_mg, 5, wraps)
    return None if np.isnan(means).all() else _stretch(means, int(np.nanargmin(means)))


def most_active(enmo_mg: Floats, *, wraps: bool = False) -> Stretch | None:
    """Return M10, the ten hours in a row with the most movement."""
    means = _running_means(enmo_mg, 10, wraps)
    return None if np.isnan(means).all() else _stretch(means, int(np.nanargmax(means)))


def _stretch(means: Floats, minute: int) -> Stretch:
    return Stretch(float(means[minute]), minute)


def _running_means(enmo_mg: Floats, hours: int, wraps: bool) -> Floats:
    minutes = known_mean(enmo_mg.reshape(-1, PER_MINUTE))
    if wraps:
        minutes = np.append(minutes, minutes[: 60 * hours - 1])
    return known_mean(sliding_window_view(minutes, 60 * hours), least_share=_SEEN_SHARE)


def _hourly(days: Floats) -> Floats:
    return known_mean(days.reshape(len(days), 24, PER_HOUR), least_share=_SEEN_SHARE_OF_HOUR)


def _variance(hours: Floats) -> float:
    known = hours[~np.isnan(hours)]
    return (float(known.var()) if len(known) else 0.0) or math.nan


def interdaily_stability(days: Floats) -> float:
    """Return the share of the variance of hourly means that the hour of the day explains. Only
    hours that were seen on two days or more count, as one day always agrees with itself."""
    hours = _hourly(days)
    hours[:, (~np.isnan(hours)).sum(axis=0) < 2] = np.nan
    usual = np.where(np.isnan(hours), np.nan, known_mean(hours, axis=0))
    return _variance(usual) / _variance(hours)


def intradaily_variability(days: Floats) -> float:
    """Return the mean square of the change from one hour to the next, over the hours' variance."""
    hours = _hourly(days).ravel()
    return float(known_mean(np.diff(hours) ** 2)) / _variance(hours)


def sleep_regularity(days: Floats) -> tuple[float, float]:
    """Return the sleep regularity index, and the hours that could be compared with the next day.

    The index is 100 if the wearer is always in the same state 24 hours later, and 0 by chance."""
    changes = np.abs(np.diff(days, axis=0)).ravel()
    return 100 - 200 * float(known_mean(changes)), int((~np.isnan(changes)).sum()) / PER_HOUR
