"""Correct an accelerometer's gain and offset, from the moments in which it is held still.

A still sensor reads 1 g whichever way it points. Van Hees et al. (2014), "Autocalibration of
accelerometer data for free-living physical activity assessment using local gravity and
temperature", fit a gain and an offset for each axis to the still periods of a whole recording.
A stream has no end to wait for, so here a Kalman filter fits the same six numbers one pose at a
time. The first pose already corrects the readings near it, and what no pose has shown stays as the
maker set it."""

import math

import numpy as np

from wearsplit_shared.signal.samples import Floats

_PIECE = 20  # samples of a window, which is a second
_MOST_SPREAD_G = 0.05  # of a second that can serve as a pose
_MOST_ERROR_G = 0.25  # a still reading further than this from 1 g is no error of calibration
_NEW_POSE_G, _SAME_POSE_MS = 0.1, 60_000  # a pose that is held counts once a minute
# These are standard deviations: of a gain or offset at first, of its drift from one pose to the
# next, and of a pose's magnitude, which grows with the spread of its samples.
_AT_FIRST, _DRIFT = 0.03, 0.0001
_POSE_NOISE_G, _NOISE_PER_SPREAD = 0.005, 0.5
_OUTLIER = 2.0  # standard deviations; a pose beyond this, as in a lift, counts for less
_OUTLIERS_IN_A_ROW = 5  # mean that this is another sensor, so the fit begins again


def stillest_seconds(acc: Floats) -> tuple[Floats, Floats]:
    """Return the mean and the spread of the stillest second in each window of shape (n, 3, m)."""
    seconds = acc.astype(float).reshape(len(acc), 3, -1, _PIECE)
    variances = seconds.var(axis=3).sum(axis=1)
    rows, stillest = np.arange(len(acc)), variances.argmin(axis=1)
    return seconds[rows, :, stillest].mean(axis=2), np.sqrt(variances[rows, stillest])


class Calibration:
    def __init__(self) -> None:
        self._last_pose, self._last_ms = [0.0, 0.0, 0.0], 0.0
        self._begin()

    def _begin(self) -> None:
        self._estimate = np.array([1.0, 1, 1, 0, 0, 0])  # three gains, then three offsets in g
        self._covariance = _AT_FIRST**2 * np.eye(6)
        self._outliers = 0.0

    def apply(self, acc: Floats) -> Floats:
        """Return the corrected readings, for acceleration of shape (3, n)."""
        corrected: Floats = np.multiply(acc, self._estimate[:3, None], order="C")
        corrected += self._estimate[3:, None]
        return corrected

    def learn(self, at_ms: int, pose: list[float], spread_g: float) -> None:
        """Take in the mean reading of one second, unless it is unsteady or adds nothing."""
        if spread_g > _MOST_SPREAD_G or abs(math.hypot(*pose) - 1) > _MOST_ERROR_G:
            return
        is_same = math.dist(pose, self._last_pose) < _NEW_POSE_G
        if is_same and at_ms - self._last_ms < _SAME_POSE_MS:
            return
        self._last_pose, self._last_ms = pose, at_ms
        self._update(np.array(pose), _POSE_NOISE_G**2 + (_NOISE_PER_SPREAD * spread_g) ** 2)
        if self._outliers == _OUTLIERS_IN_A_ROW:
            self._begin()

    def _update(self, pose: Floats, noise: float) -> None:
        corrected = pose * self._estimate[:3] + self._estimate[3:]
        magnitude = math.hypot(*corrected)
        slopes = np.concatenate([corrected * pose, corrected]) / magnitude
        covariance = self._covariance + _DRIFT**2 * np.eye(6)
        shared = (covariance * slopes).sum(axis=1)
        variance, error = float((shared * slopes).sum()) + noise, 1 - magnitude
        excess = abs(error) / math.sqrt(variance) / _OUTLIER
        variance *= max(excess, 1)
        self._outliers = self._outliers + 1 if excess > 1 else 0
        self._estimate = self._estimate + shared * (error / variance)
        self._covariance = covariance - np.outer(shared, shared) / variance

    def save(self) -> bytes:
        latest = *self._last_pose, self._last_ms, self._outliers
        return np.array([*self._estimate, *self._covariance.ravel(), *latest], "<f8").tobytes()

    def restore(self, state: bytes) -> None:
        numbers = np.frombuffer(state, "<f8")
        self._estimate, self._covariance = numbers[:6], numbers[6:42].reshape(6, 6)
        *self._last_pose, self._last_ms, self._outliers = numbers[42:].tolist()
