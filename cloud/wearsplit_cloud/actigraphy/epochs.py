"""Lays a recording out as epochs of five seconds, from which the other figures are computed.

ENMO is the Euclidean norm of acceleration minus one g, with negative values taken as zero (van Hees
et al. 2013). It is computed from every sample as it was read, after calibration. Nothing is
imputed: an epoch in which the device was off the wrist, or gave no data, has no value."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from typing import NamedTuple

import numpy as np

from wearsplit_cloud.actigraphy.calibration import Calibration, periods_of
from wearsplit_cloud.domain import NOT_WORN, Windows
from wearsplit_shared.signal.samples import Floats, Ints, Samples
from wearsplit_shared.times import MINUTE_MS, local_time

EPOCH_MS = 5000
PER_MINUTE = MINUTE_MS // EPOCH_MS
PER_HOUR = 60 * PER_MINUTE
PER_DAY = 24 * PER_HOUR
_PER_QUARTER = 15 * PER_MINUTE  # clocks are only changed at a quarter of an hour


class Enmo(NamedTuple):
    epochs: Ints  # numbered from 1970
    mean_mg: Floats


def enmo_of(acc: Samples, calibration: Calibration) -> Enmo:
    """Return the mean ENMO of each epoch that has samples."""
    epochs, firsts, counts = periods_of(acc.times_us, 1000 * EPOCH_MS)
    gains, offsets_g = np.array([calibration.gains, calibration.offsets_g], np.float32)
    axes = np.multiply(acc.values.T, gains[:, None], order="C")
    axes += offsets_g[:, None]
    enmo = np.maximum(np.sqrt(np.square(axes, out=axes).sum(axis=0)) - 1, 0)
    return Enmo(epochs, 1000 * np.add.reduceat(enmo, firsts) / counts)


@dataclass(frozen=True)
class Epochs:
    """Each array has an entry for every epoch from `start_ms` on, which is NaN if it is unknown."""

    start_ms: int
    enmo_mg: Floats
    asleep: Floats  # 1 or 0
    steps: Floats  # 0 if unknown

    @classmethod
    def of(cls, windows: Windows, enmo: Sequence[Enmo], start_ms: int, end_ms: int) -> "Epochs":
        """Give each epoch in this interval its ENMO, and the results of the nearest window."""
        middles_ms = np.arange(start_ms, end_ms, EPOCH_MS) + EPOCH_MS // 2
        centres_ms = windows.middles_ms
        nearest = ((centres_ms[:-1] + centres_ms[1:]) // 2).searchsorted(middles_ms)
        is_worn = (
            (windows.starts_ms[nearest] <= middles_ms)
            & (middles_ms <= windows.ends_ms[nearest])
            & (windows.columns["wear"] != NOT_WORN)[nearest]
        )
        enmo_mg = np.full(len(middles_ms), np.nan, np.float32)
        for part in enmo:
            rows = part.epochs - start_ms // EPOCH_MS
            is_inside = (rows >= 0) & (rows < len(enmo_mg))
            enmo_mg[rows[is_inside]] = part.mean_mg[is_inside]
        enmo_mg[~is_worn] = np.nan
        asleep = windows.asleep.astype(np.float32)[nearest]
        asleep[~is_worn | (asleep < 0)] = np.nan
        own_epochs = (windows.starts_ms - start_ms) // EPOCH_MS
        steps = np.bincount(own_epochs, windows.steps.clip(min=0), len(enmo_mg))
        return cls(start_ms, enmo_mg, asleep, steps.astype(np.float32))

    def rows(self, start_ms: int, end_ms: int) -> slice:
        return slice((start_ms - self.start_ms) // EPOCH_MS, (end_ms - self.start_ms) // EPOCH_MS)


def by_clock(values: Floats, start_ms: int, zone: tzinfo) -> Floats:
    """Return one day's epochs at their places on a 24-hour clock. When the clocks go forward an
    hour has no values, and when they go back the repeated hour is taken once."""
    clock = np.full(PER_DAY, np.nan, np.float32)
    for first in range(0, len(values), _PER_QUARTER):
        time = local_time(start_ms + first * EPOCH_MS, zone)
        quarter = values[first : first + _PER_QUARTER]
        place = (60 * time.hour + time.minute) * PER_MINUTE
        clock[place : place + len(quarter)] = quarter[: PER_DAY - place]
    return clock


def known_mean(values: Floats, axis: int = -1, least_share: float = 0.0) -> Floats:
    """Return the mean of the values that are known, or NaN where too small a share of them is."""
    is_known = ~np.isnan(values)
    counts = is_known.sum(axis)
    totals = np.where(is_known, values, 0).sum(axis, float)
    is_enough = (counts > 0) & (counts >= least_share * values.shape[axis])
    return np.where(is_enough, totals / np.maximum(counts, 1), np.nan)
