"""Describes how hard someone moved: intensities, their bouts, the intensity gradient and peak
cadence."""

from typing import NamedTuple

import numpy as np

from wearsplit_cloud.actigraphy.epochs import PER_MINUTE, Epochs
from wearsplit_cloud.domain import CutPoints
from wearsplit_shared.signal.samples import Bools, Floats, Ints

UNCLASSED, INACTIVE, LIGHT, MODERATE, VIGOROUS = range(-1, 4)
_LONGEST_BREAK = PER_MINUTE
_GRADIENT_EDGES_MG = np.append(np.arange(0, 4001, 25), 8000)
_LEAST_BINS = 3


class BoutRule(NamedTuple):
    levels: tuple[int, ...]
    minutes: int
    share: float  # of the epochs, which must be at one of the levels


# These are GGIR's defaults. An epoch belongs to one bout at most: the first here that takes it.
BOUT_RULES = {
    "mvpa": BoutRule((MODERATE, VIGOROUS), 10, 0.8),
    "inactive": BoutRule((INACTIVE,), 30, 0.9),
    "light": BoutRule((LIGHT,), 10, 0.8),
}


class Gradient(NamedTuple):
    slope: float
    intercept: float
    r_squared: float


def levels_of(epochs: Epochs, cut_points: CutPoints) -> Ints:
    """Return each epoch's intensity, or UNCLASSED for sleep and for time that was not seen."""
    levels = np.searchsorted(cut_points, epochs.enmo_mg, "right").astype(np.int8)
    return np.where(np.isnan(epochs.enmo_mg) | (epochs.asleep == 1), UNCLASSED, levels)


def bouts(levels: Ints) -> dict[str, Bools]:
    """Return, for each of `BOUT_RULES`, which epochs lie in such a bout or in its breaks."""
    is_free, found = levels != UNCLASSED, {}
    for name, rule in BOUT_RULES.items():
        found[name] = _in_bouts(np.isin(levels, rule.levels), is_free, rule)
        is_free = is_free & ~found[name]
    return found


def _in_bouts(meets: Bools, is_free: Bools, rule: BoutRule) -> Bools:
    """Mark every stretch of the rule's length that begins and ends at the level, holds the rule's
    share of it, and has no break of over a minute."""
    length = rule.minutes * PER_MINUTE
    if len(meets) < length:
        return np.zeros(len(meets), np.bool_)
    long_breaks = _covered(_running_sum(meets, _LONGEST_BREAK + 1) == 0, _LONGEST_BREAK + 1)
    starts = (
        (_running_sum(meets, length) >= rule.share * length)
        & (_running_sum(long_breaks | ~is_free, length) == 0)
        & meets[: len(meets) - length + 1]
        & meets[length - 1 :]
    )
    return _covered(starts, length)


def _running_sum(flags: Bools, length: int) -> Ints:
    """Count the flags in each stretch of this length."""
    so_far = np.append(0, np.cumsum(flags))
    counts: Ints = so_far[length:] - so_far[:-length]
    return counts


def _covered(starts: Bools, length: int) -> Bools:
    """Return which epochs lie in any of the stretches of this length that begin at `starts`."""
    return _running_sum(np.pad(starts, length - 1), length) > 0


def gradient(enmo_mg: Floats) -> Gradient | None:
    """Fit the logarithm of the minutes in each band of 25 mg to the logarithm of its middle
    (Rowlands et al. 2018). Bands without any time are left out."""
    minutes = np.histogram(enmo_mg[~np.isnan(enmo_mg)], _GRADIENT_EDGES_MG)[0] / PER_MINUTE
    if np.count_nonzero(minutes) < _LEAST_BINS:
        return None
    middles_mg = (_GRADIENT_EDGES_MG[:-1] + _GRADIENT_EDGES_MG[1:]) / 2
    x, y = np.log(middles_mg[minutes > 0]), np.log(minutes[minutes > 0])
    slope, intercept = np.polyfit(x, y, 1)
    r_squared = slope**2 * x.var() / y.var() if y.var() else 1.0
    return Gradient(float(slope), float(intercept), float(r_squared))


def peak_cadence(steps: Floats, minutes: int) -> float:
    """Return the mean steps in the day's best minutes, which need not follow each other
    (Tudor-Locke et al. 2012). `steps` holds whole minutes of epochs."""
    return float(np.sort(steps.reshape(-1, PER_MINUTE).sum(axis=1))[-minutes:].mean())
