"""Adds the imperfections of many different sensors to any window. Most activities were recorded
with one or two devices, so a network would otherwise learn to recognise the device."""

from functools import cache

import numpy as np

from wearsplit_shared.signal.resample import catmull_rom
from wearsplit_shared.signal.samples import Floats

_SLOWEST_HZ = 12.5
_STEPS_G = (1 / 4096, 1 / 4096, 1 / 256, 1 / 100, 1 / 64, 1 / 32)
_RANGES_G = (2, 4, 8)


def with_sensor_noise(acc: Floats, rate_hz: float, rng: np.random.Generator) -> Floats:
    """Return (n, 3, length) acceleration as other sensors would have read it, each with a random
    calibration error, noise, resolution, range, filter and rate."""
    count, length = len(acc), acc.shape[2]

    def each(values: np.ndarray) -> Floats:
        return values.astype(np.float32).reshape(count, -1, 1)

    acc = acc * each(rng.normal(1, 0.025, (count, 3))) + each(rng.normal(0, 0.03, (count, 3)))
    acc += rng.standard_normal(acc.shape, np.float32) * each(0.009 * rng.random(count) ** 2)
    step, limit = each(rng.choice(_STEPS_G, count)), each(rng.choice(_RANGES_G, count))
    acc = np.clip(np.rint(acc / step) * step, -limit, limit)
    responses = _responses(length, rate_hz)
    chosen = rng.integers(len(responses), size=count)
    for number, response in enumerate(responses):
        rows = chosen == number
        acc[rows] = (acc[rows].reshape(-1, length) @ response).reshape(-1, 3, length)
    return acc


@cache
def _responses(length: int, rate_hz: float) -> list[Floats]:
    """Return sensors' responses as matrices: filters from sharpening to blurring, and the slowest
    sample rate with and without a blur."""
    same = np.eye(length, dtype=np.float32)
    rows = np.arange(length)
    blur = (same[np.maximum(rows - 1, 0)] + same + same[np.minimum(rows + 1, length - 1)]) / 3
    filters = [same + amount * (blur - same) for amount in (-0.5, 0, 0, 0.15, 0.4, 0.75)]
    step = max(rate_hz / _SLOWEST_HZ, 1)
    slow = catmull_rom(catmull_rom(same, np.arange(0, length, step)), rows / step)
    dull = [slow @ np.linalg.matrix_power(blur, times) for times in (1, 2)]
    return [np.ascontiguousarray(each.T) for each in (*filters, slow, *dull)]
