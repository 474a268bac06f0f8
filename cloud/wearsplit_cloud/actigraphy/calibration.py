"""Calibrates an accelerometer from the still periods of a whole recording.

The method is that of van Hees et al. (2014), "Autocalibration of accelerometer data for free-living
physical activity assessment using local gravity and temperature", without temperature. A still
sensor should read 1 g whichever way it points, so a gain and an offset for each axis are fitted to
bring its still readings, the poses, onto the unit sphere. The paper repeats a weighted regression
on the closest points of the sphere. Gauss-Newton steps reach the same solution in far fewer rounds.
"""

from dataclasses import dataclass

import numpy as np

from wearsplit_shared.signal.samples import SECOND, Floats, Ints, Samples

_POSE_US, _LEAST_SAMPLES = 10 * SECOND, 50
_STILL_G = 0.013  # the largest standard deviation of any axis within a pose
_MOST_ERROR_G = 0.5  # a still reading further than this from 1 g is a fault
_SPREAD_G, _LEAST_POSES = 0.3, 10  # each axis needs poses beyond this in both directions
_FULL_WEIGHT_G = 0.01  # a pose further than this from the sphere counts for less
_GOOD_MG = 10
_MOST_CORRECTION = 0.25  # of a gain, or of an offset in g; a fit beyond it has gone astray
_ROUNDS, _SETTLED = 100, 1e-7

Triple = tuple[float, float, float]


@dataclass(frozen=True)
class Calibration:
    """An error is the mean distance of the poses from 1 g. `note` says what to doubt."""

    poses: int = 0
    error_before_mg: float | None = None
    error_after_mg: float | None = None  # None if the readings are left as they are
    gains: Triple = (1.0, 1.0, 1.0)
    offsets_g: Triple = (0.0, 0.0, 0.0)
    note: str = ""


def periods_of(times_us: Ints, length_us: int) -> tuple[Ints, Ints, Ints]:
    """Cut sorted times into periods of the clock. For each period that holds any, return its
    number since 1970, its first row and its count of rows."""
    numbers = np.arange(times_us[0] // length_us, times_us[-1] // length_us + 1)
    firsts = times_us.searchsorted(numbers * length_us)
    counts = np.diff(firsts, append=len(times_us))
    return numbers[counts > 0], firsts[counts > 0], counts[counts > 0]


def still_poses(acc: Samples) -> Floats:
    """Return the mean reading of each ten seconds in which the sensor was still."""
    if not len(acc):
        return np.empty((0, 3))
    _, firsts, counts = periods_of(acc.times_us, _POSE_US)
    axes = acc.values.T.astype(float, order="C")
    means = np.add.reduceat(axes, firsts, axis=1) / counts
    variances = np.add.reduceat(np.square(axes, out=axes), firsts, axis=1) / counts - means**2
    is_still = (variances.max(axis=0) < _STILL_G**2) & (counts >= _LEAST_SAMPLES)
    is_sound = np.abs(np.linalg.norm(means, axis=0) - 1) < _MOST_ERROR_G
    poses: Floats = means.T[is_still & is_sound]
    return poses


def calibrate(poses: Floats) -> Calibration:
    """Fit the gains and offsets, or leave them alone if the poses cannot show what they are."""
    if not len(poses):
        return Calibration(note="it is never still, so it could not be calibrated")
    before_mg = _error_mg(poses)
    is_spread = (poses.min(axis=0) < -_SPREAD_G).all() and (poses.max(axis=0) > _SPREAD_G).all()
    if len(poses) < _LEAST_POSES or not is_spread:
        note = "it was still in too few poses to be calibrated, so ENMO is uncalibrated"
        return Calibration(len(poses), before_mg, note=note)
    gains, offsets = _fit(poses)
    after_mg = _error_mg(poses * gains + offsets)
    if not after_mg <= before_mg or np.abs([gains - 1, offsets]).max() > _MOST_CORRECTION:
        note = "no calibration fits its still poses, so ENMO is uncalibrated"
        return Calibration(len(poses), before_mg, note=note)
    note = f"its calibration leaves an error of over {_GOOD_MG} mg" if after_mg > _GOOD_MG else ""
    return Calibration(
        len(poses), before_mg, after_mg, tuple(gains.tolist()), tuple(offsets.tolist()), note
    )


def _error_mg(poses: Floats) -> float:
    return 1000 * float(np.abs(np.linalg.norm(poses, axis=1) - 1).mean())


def _fit(poses: Floats) -> tuple[Floats, Floats]:
    gains, offsets = np.ones(3), np.zeros(3)
    for _ in range(_ROUNDS):
        corrected = poses * gains + offsets
        lengths = np.linalg.norm(corrected, axis=1)
        directions = corrected / lengths[:, None]
        slopes = np.hstack([directions * poses, directions])
        weighted = slopes.T / np.maximum(np.abs(1 - lengths), _FULL_WEIGHT_G)
        step = np.linalg.lstsq(weighted @ slopes, weighted @ (1 - lengths), rcond=1e-6)[0]
        gains, offsets = gains + step[:3], offsets + step[3:]
        if np.abs(step).max() < _SETTLED:
            break
    return gains, offsets
