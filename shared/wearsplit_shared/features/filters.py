"""A block can apply one of these filters before it computes features. They need only numpy."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from wearsplit_shared.signal.mounting import upright
from wearsplit_shared.signal.samples import Floats
from wearsplit_shared.signal.windows import Framing

Filter = Callable[[Floats], Floats]


def butterworth(
    framing: Framing, *, order: int = 2, above_hz: float = 0, below_hz: float = 0
) -> Filter:
    """Return a zero-phase Butterworth filter, equivalent to filtering forward and backward.

    It multiplies the spectrum by the filter's squared response. The window is mirrored first, so
    that its two ends do not meet as a step."""
    length = framing.length
    warped = np.tan(np.pi * np.arange(length + 1) / (2 * length) * (1 - 1e-9))
    gain = np.ones(length + 1)
    if not (1 <= order <= 8 and 0 <= above_hz < framing.rate_hz / 2 and below_hz >= 0):
        raise ValueError(
            "a Butterworth filter needs an order of 1 to 8, and cut-offs under half the rate"
        )
    if 0 < below_hz < framing.rate_hz / 2:
        gain /= 1 + (warped / np.tan(np.pi * below_hz / framing.rate_hz)) ** (2 * order)
    if above_hz:
        gain *= 1 - 1 / (1 + (warped / np.tan(np.pi * above_hz / framing.rate_hz)) ** (2 * order))
    return lambda x: np.fft.irfft(np.fft.rfft(np.hstack([x, x[:, ::-1]])) * gain)[:, :length]


def _convolved(weights: Floats, before: int) -> Filter:
    weights = weights / weights.sum()
    margins = (before, len(weights) - 1 - before)
    return lambda x: np.array([np.correlate(np.pad(row, margins, "reflect"), weights) for row in x])


def weighted_average(framing: Framing, *, samples: int = 5) -> Filter:
    """Return a weighted moving average of each sample and those before it. The weights fall
    linearly with age. Chernbumroong, Cang and Yu smooth their data with a weighted moving
    average."""
    if not 1 <= samples <= 100:
        raise ValueError("a weighted average takes 1 to 100 samples")
    return _convolved(np.arange(1.0, samples + 1), samples - 1)


def moving_average(framing: Framing, *, seconds: float = 0.05) -> Filter:
    count = min(max(round(seconds * framing.rate_hz), 1), 100)
    return _convolved(np.ones(count), count // 2)


def velocity(framing: Framing, *, seconds: float = 0.05) -> Filter:
    """Return a filter that gives the change per second, smoothed by a moving average."""
    smooth = moving_average(framing, seconds=seconds)
    return lambda x: smooth(np.gradient(x, axis=1) * framing.rate_hz)


_FILTERS: dict[str, Callable[..., Filter]] = {
    "butterworth": butterworth,
    "weighted_average": weighted_average,
    "moving_average": moving_average,
    "velocity": velocity,
    "none": lambda framing: lambda x: x,
}


def filter_for(spec: Mapping[str, Any], framing: Framing) -> Filter:
    settings = {"kind": "none", **spec.get("filter", {})}
    if (kind := settings.pop("kind")) not in _FILTERS:
        raise ValueError(f"a filter's kind must be one of {', '.join(_FILTERS)}")
    return _FILTERS[kind](framing, **settings)


def sensor_reader(spec: Mapping[str, Any], framing: Framing) -> Filter:
    """Return a function that picks a block's channels out of a window and filters them. If the spec
    asks for `upright`, a gyroscope is first resolved into pitch, roll and yaw."""
    rows, apply = framing.rows(spec["sensor"]), filter_for(spec, framing)
    partner = spec["sensor"].removesuffix("gyro") + "acc"
    if (
        spec.get("upright")
        and spec["sensor"].endswith("gyro")
        and any(sensor.name == partner for sensor in framing.sensors)
    ):
        acc = framing.rows(partner)
        return lambda window: apply(
            upright(window[rows].astype(np.float64), window[acc].astype(np.float64))
        )
    return lambda window: apply(window[rows].astype(np.float64))
