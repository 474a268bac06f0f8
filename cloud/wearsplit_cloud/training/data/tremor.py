"""Adds a synthetic tremor to windows, since no data set that may be trained on has one.

A pathological tremor turns the forearm to and fro at 3 to 7 Hz, with a slowly varying frequency and
size, and may come and go. It is no pure sine, so it has harmonics. A slow sensor without a filter
reads those as lower frequencies, some of them a walk's: at 12.5 Hz, 10.5 Hz appears as 2 Hz.
"""

import numpy as np

from wearsplit_cloud.training.data.gait import wander
from wearsplit_shared.signal.samples import Floats

_HZ = (3.0, 7.0)
_SIZE_G = (0.02, 1.2)  # the amplitude, which is drawn evenly on a logarithmic scale
_HARMONICS = ((2, 0.6), (3, 0.2))  # each with its largest size, as a share of the amplitude
_SENSORS_HZ = (12.5, 20.0, 25.0, 100.0, 100.0, 100.0)


def with_tremor(acc: Floats, rate_hz: float, rng: np.random.Generator) -> Floats:
    """Return (n, 3, length) acceleration with a different tremor added to each window."""
    count, _, length = acc.shape

    def each(low: float, high: float) -> Floats:
        return rng.uniform(low, high, (count, 1, 1))

    def drift(most: float, knots: int, axes: int = 1) -> Floats:
        return each(0, most) * wander(rng, (count, axes), knots, length)

    usual_hz, sensor_hz = each(*_HZ), rng.choice(_SENSORS_HZ, (count, 1, 1))
    hz = usual_hz * (1 + drift(0.06, 10) + drift(0.06, 30))
    tremor = each(0, 0.2) * rng.standard_normal(acc.shape)
    harmonics = {1: each(0.6, 0.6)} | {n: each(0, most) for n, most in _HARMONICS}
    for harmonic, share in harmonics.items():
        folded_hz = sensor_hz * np.rint(harmonic * usual_hz / sensor_hz)
        read_hz = harmonic * hz - folded_hz
        is_heard = np.abs(read_hz) < 0.48 * rate_hz  # resampling filters out what is faster
        # Each axis has its own share and phase, so the hand moves on an ellipse.
        shares = share * rng.normal(size=(count, 3, 1)) * np.exp(drift(0.4, 8, axes=3))
        lags = rng.uniform(0, 2 * np.pi, (count, 3, 1)) * each(0, 1)
        phase = 2 * np.pi * (read_hz.cumsum(axis=2) / rate_hz + each(0, 1))
        tremor += is_heard * shares * np.sin(phase + lags)
    size_g = np.exp(each(*np.log(_SIZE_G)) + drift(0.7, 7))
    shaken: Floats = (acc + size_g * tremor).astype(np.float32)
    return shaken
