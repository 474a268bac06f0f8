"""What the statistics block can measure on each signal."""

from collections.abc import Callable
from functools import lru_cache

import numpy as np

from wearsplit_shared.features.signal import TINY, Signal
from wearsplit_shared.samples import Floats

_BANDS = 11
_LOWEST_BAND_HZ = 0.25
_FLOOR = 1e-3  # added before a logarithm, so that sensor noise does not dominate it


@lru_cache(maxsize=16)
def _band_matrix(length: int, rate_hz: float) -> Floats:
    edges = np.geomspace(min(_LOWEST_BAND_HZ, rate_hz / 8), rate_hz / 2, _BANDS)[:-1]
    band = np.searchsorted(edges, np.arange(length // 2 + 1) * (rate_hz / length), side="right")
    return np.eye(_BANDS)[band] * (2 / length)


def _bands(s: Signal) -> Floats:
    return np.log(s.power @ _band_matrix(s.length, s.rate_hz) + _FLOOR**2)


def _rhythm(s: Signal) -> Floats:
    """Height and lag in seconds of the autocorrelation's highest point from 0.25 s on."""
    first = min(max(1, round(0.25 * s.rate_hz)), s.length // 3)
    lags = np.fft.irfft(s.power, s.length, axis=1)[:, first : s.length // 3 + 1]
    return np.array([lags.max(1) / (s.variance + TINY), (lags.argmax(1) + first) / s.rate_hz]).T


def _crossings(s: Signal) -> Floats:
    above = s.centred > 0
    count: Floats = (above[:, 1:] != above[:, :-1]).sum(axis=1, dtype=np.float64)
    return count


def _skew(s: Signal) -> Floats:
    return s.average(s.squares * s.centred) / (s.variance**1.5 + TINY)


def _kurtosis(s: Signal) -> Floats:
    return s.average(s.squares * s.squares) / (s.variance**2 + TINY**2)


MEASURES: dict[str, Callable[[Signal], Floats]] = {
    "mean": lambda s: s.mean,
    "log_std": lambda s: np.log(np.sqrt(s.variance) + _FLOOR),
    "skew": _skew,
    "log_kurtosis": lambda s: np.log1p(_kurtosis(s)),
    "min": lambda s: s.ordered[:, 0],
    "p10": lambda s: s.quantile(0.1),
    "p25": lambda s: s.quantile(0.25),
    "median": lambda s: s.quantile(0.5),
    "p75": lambda s: s.quantile(0.75),
    "p90": lambda s: s.quantile(0.9),
    "max": lambda s: s.ordered[:, -1],
    "log_iqr": lambda s: np.log(s.quantile(0.75) - s.quantile(0.25) + _FLOOR),
    "log_jerk": lambda s: np.log(s.average(np.abs(s.steps)) + _FLOOR),
    "log_calm": lambda s: np.log(np.sort(np.abs(s.steps))[:, s.length // 4] + _FLOOR),
    "crossings": _crossings,
    "bands": _bands,
    "rhythm": _rhythm,
    "spectral_entropy": lambda s: -(s.power_share * np.log2(s.power_share + TINY)).sum(axis=1),
    "peak_hz": lambda s: s.frequencies[s.power.argmax(axis=1)],
    "centroid_hz": lambda s: s.power_share @ s.frequencies,
}

# The measures that give more than one value for each signal.
WIDTHS = {"bands": _BANDS, "rhythm": 2}
