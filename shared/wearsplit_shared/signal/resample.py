"""Put irregular readings on an even grid."""

import math
from functools import lru_cache

import numpy as np

from wearsplit_shared.signal.samples import Floats

_TAPS_PER_SIDE = 6  # in output samples
_MAX_OVERSAMPLING = 64


def resample(times_s: Floats, values: Floats, rate_hz: float, length: int) -> Floats:
    """Resample (n, channels) readings at the times 0, 1/rate, ..., giving (channels, length)."""
    ratio = (len(times_s) - 1) / max(float(times_s[-1] - times_s[0]), 1e-9) / rate_hz
    if ratio < 1.2:
        return _spline(np.arange(length) / rate_hz, times_s, values)
    # Filter before thinning, or a 19 Hz tremor would come out of a 20 Hz grid as a 1 Hz sway.
    factor = min(math.ceil(ratio - 0.05), _MAX_OVERSAMPLING)
    grid_s, taps = _fine_grid(rate_hz, length, factor), _low_pass(factor)
    fine = np.empty((values.shape[1], len(grid_s)))
    margin = _TAPS_PER_SIDE * factor
    if np.array_equal(times_s, grid_s[margin:-margin]):  # as from most loggers
        fine[:, :margin], fine[:, -margin:] = values[0, :, None], values[-1, :, None]
        fine[:, margin:-margin] = values.T
    else:
        for row, column in zip(fine, values.T, strict=True):
            row[:] = np.interp(grid_s, times_s, column)
    # Each run of `factor` readings is weighed by each run of taps; an output is a diagonal of that.
    weighed = taps @ fine.reshape(-1, factor).T
    shape, (down, along) = (len(taps), len(fine), length), weighed.strides
    steps = (down + along, along * len(grid_s) // factor, along)
    filtered: Floats = np.add.reduce(np.ndarray(shape, np.float64, weighed, strides=steps))
    return filtered.astype(np.float32)


@lru_cache(maxsize=16)
def _fine_grid(rate_hz: float, length: int, factor: int) -> Floats:
    margin = _TAPS_PER_SIDE * factor
    return np.arange(-margin, length * factor + margin) / (rate_hz * factor)


@lru_cache(maxsize=16)
def _low_pass(factor: int) -> Floats:
    """Return the taps of a Kaiser-windowed sinc filter, in rows of `factor` taps."""
    offsets = np.arange(-_TAPS_PER_SIDE * factor, _TAPS_PER_SIDE * factor + 1)
    taps: Floats = np.sinc(offsets / factor) * np.kaiser(len(offsets), 5.0)
    return np.pad(taps / float(taps.sum()), (0, factor - 1)).reshape(-1, factor)


def _spline(grid_s: Floats, times_s: Floats, values: Floats) -> Floats:
    position = np.interp(grid_s, times_s, np.arange(len(times_s)))
    return np.ascontiguousarray(catmull_rom(values, position).T)


def catmull_rom(values: Floats, position: Floats) -> Floats:
    """Interpolate the rows of `values` at fractional row numbers with a Catmull-Rom spline. Linear
    interpolation would dull quick movement."""
    row = position.astype(np.intp)
    part = (position - row).astype(np.float32)[..., None]
    a, b, c, d = (values.take(row + step, axis=0, mode="clip") for step in (-1, 0, 1, 2))
    curve = c - a + part * (2 * a - 5 * b + 4 * c - d + part * (3 * (b - c) + d - a))
    result: Floats = b + 0.5 * part * curve
    return result
