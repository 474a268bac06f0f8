"""Find impacts in a stream of acceleration, and describe the seconds around each.

An impact is a peak of at least 1.7 g that is the largest within 1.5 s on either side. The features
are wearsplit's own, and are the input of the network in falls.py, which names its training data."""

import numpy as np

from wearsplit_shared.signal.samples import SECOND, Floats, Ints, Samples

RATE_HZ = 20
BEFORE_US, AFTER_US = 3 * SECOND, 4 * SECOND
LEAD_UP_US, AFTERMATH_US = 8 * SECOND, 9 * SECOND  # these are looked at too, but less closely
GAP_US = SECOND  # a longer silence ends a segment of samples
RAW_FEATURES = 19  # the number of features that `raw_features` returns
FEATURES = 56  # and that `describe_impacts` returns
_LEAST_G = 1.7  # within the range of a ±2 g sensor
_ALONE_US = 1_500_000  # an impact is the largest peak within this time on either side
_PEAK = 60  # the impact's index in the result of `around`
_PARTS = [0, 20, 35, 45, 52, 57, 64, 72, 82, 100, 120]  # the first sample of each part


def impacts(acc: Samples, after_us: int, until_us: int) -> Ints:
    """Return the times of the impacts after `after_us`, up to and including `until_us`."""
    sizes, times_us = np.linalg.norm(acc.values, axis=1), acc.times_us
    found = []
    for row in np.flatnonzero((sizes >= _LEAST_G) & (times_us > after_us) & (times_us <= until_us)):
        first, end = times_us.searchsorted([times_us[row] - _ALONE_US, times_us[row] + _ALONE_US])
        if first + sizes[first:end].argmax() == row:
            found.append(times_us[row])
    return np.array(found, np.int64)


def around(acc: Samples, at_us: int) -> Floats:
    """Resample from 3 s before `at_us` to 4 s after it at 20 Hz, giving shape (3, 140).

    Where the samples run out, the nearest one is repeated. No low-pass filter is applied, because
    it would flatten a fast sensor's peak and leave a slow sensor's as it is."""
    first, end = acc.times_us.searchsorted([at_us - BEFORE_US, at_us + AFTER_US])
    near = acc[first:end] if end > first else acc[-1:]
    grid_us = np.arange(-BEFORE_US, AFTER_US, SECOND // RATE_HZ)
    return np.array(
        [np.interp(grid_us, near.times_us - at_us, a) for a in near.values.T], np.float32
    )


def raw_features(acc: Samples, at_us: int) -> list[float]:
    """Return the features of an impact that need the samples as they were read, not resampled.

    They give the peak's true size, whether the sensor's range clipped it, whether the sensor is
    slow, how much of the time around the peak has samples, and the movement further from it."""
    first, end = acc.times_us.searchsorted([at_us - BEFORE_US, at_us + AFTER_US])
    times_s = (acc.times_us[first:end] - at_us) / SECOND
    knock = acc.values[first:end][np.abs(times_s) < 0.7]
    sizes, extreme = np.linalg.norm(knock, axis=1), np.abs(knock).max()
    step_s = (times_s[-1] - times_s[0]) / max(len(times_s) - 1, 1)
    return [
        3 * np.log(min(sizes.max(), 8) / 3),
        np.log(min(np.maximum(sizes - 1.5, 0).sum() * step_s, 2) + 0.02) + 2,
        float(1.9 < extreme < 2.1),
        float(step_s > 1 / 16),
        min(-times_s[0], 2) - 2,
        min(times_s[-1], 3) - 3,
        min(times_s[-1], 1.5) * 3 - 4.5,
        *_movement_features(acc, at_us - LEAD_UP_US, at_us - BEFORE_US),
        *_movement_features(acc, at_us + 2 * SECOND, at_us + 5 * SECOND),
        *_movement_features(acc, at_us + 5 * SECOND, at_us + AFTERMATH_US),
    ]


def _movement_features(acc: Samples, start_us: int, end_us: int) -> list[float]:
    """Return four features of a period: whether it has samples, how much the wrist shakes, how much
    it turns, and the peak acceleration."""
    values = acc.values[slice(*acc.times_us.searchsorted([start_us, end_us]))]
    if len(values) < 10:
        return [-1, 0, 0, 0]
    sizes = np.linalg.norm(values, axis=1)
    shaken, turned = sizes.std(), (values / (sizes[:, None] + 0.1)).std(axis=0).max()
    return [0, np.log(shaken + 0.02) + 2.5, np.log(turned + 0.02) + 2.5, min(sizes.max(), 3) - 1.5]


def describe_impacts(acc: Floats, readings: Floats) -> Floats:
    """Return the fall network's input, of shape (n, features), for n impacts.

    `acc` stacks their results from `around`, and `readings` those from `raw_features`. The features
    describe the course of the movement, the drop before the impact, and the turn of the wrist."""
    acc = acc.clip(-2, 2)  # every sensor has at least this range
    size, lengths = np.linalg.norm(acc, axis=1), np.diff([*_PARTS, acc.shape[2]])

    def by_part(values: Floats) -> Floats:
        means: Floats = np.add.reduceat(values, _PARTS, axis=-1) / lengths
        return means

    def angle(a: Floats, b: Floats) -> Floats:
        angles: Floats = np.arccos((a * b).sum(axis=1).clip(-1, 1))
        return angles

    jerk = np.linalg.norm(np.diff(acc, axis=2, prepend=acc[:, :, :1]), axis=1)
    postures = by_part(acc)
    postures /= np.linalg.norm(postures, axis=1, keepdims=True) + 1e-6
    features = [
        readings,
        np.log(by_part(jerk) + 0.03) + 2,
        3 * (by_part(size) - 1)[:, 2:8],
        angle(postures[:, :, :-1], postures[:, :, 1:]),
        angle(postures[:, :, :3], postures[:, :, -2:-1]),
        np.abs(postures[:, :, [0, -1]]).max(axis=1) * 4 - 3.4,
        size[:, _PEAK - 2 : _PEAK + 3].max(axis=1) - 2,
        3 * size[:, _PEAK - 20 : _PEAK].min(axis=1) - 1.5,
        np.maximum(1 - size[:, _PEAK - 20 : _PEAK], 0).sum(axis=1) / 3,
        size[:, : _PEAK - 20].max(axis=1) - 1.5,
        size[:, _PEAK + 25 :].max(axis=1) - 1.5,
    ]
    return np.column_stack(features).astype(np.float32)
