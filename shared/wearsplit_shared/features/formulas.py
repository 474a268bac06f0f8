"""Define the formulas of the `statistics` block, and the intermediate results that they share.

Most are standard statistics of a signal or its periodogram. `dyadic` follows Min, Ince and Tewfik,
"Generalization Capability of a Wearable Early Morning Activity Detection System". `intensity`,
`difference`, `band_energy` and `key_coefficient` are named in Chernbumroong, Cang and Yu, "A
practical multi-sensor activity recognition system for home-based care"; docs/recipes.md says how
they are interpreted here."""

from collections.abc import Callable
from functools import cached_property, lru_cache

import numpy as np

from wearsplit_shared.signal.samples import Floats

TINY = 1e-12


class Signal:
    def __init__(self, values: Floats, rate_hz: float) -> None:
        self.values = values
        self.rate_hz = rate_hz
        self.length: int = values.shape[1]

    def average(self, rows: Floats) -> Floats:
        mean: Floats = np.add.reduce(rows, axis=1) / rows.shape[1]  # ndarray.mean is much slower
        return mean

    @cached_property
    def mean(self) -> Floats:
        return self.average(self.values)

    @cached_property
    def centred(self) -> Floats:
        return self.values - self.mean[:, None]

    @cached_property
    def squares(self) -> Floats:
        return self.centred * self.centred

    @cached_property
    def variance(self) -> Floats:
        return self.average(self.squares)

    @cached_property
    def ordered(self) -> Floats:
        return np.sort(self.values, axis=1)

    @cached_property
    def steps(self) -> Floats:
        return self.values[:, 1:] - self.values[:, :-1]

    @cached_property
    def power(self) -> Floats:
        """Return the periodogram of the centred signal, from 0 Hz to half the rate."""
        spectrum = np.fft.rfft(self.centred, axis=1)
        power: Floats = (spectrum.real**2 + spectrum.imag**2) / self.length
        return power

    @cached_property
    def power_share(self) -> Floats:
        share: Floats = self.power / (self.power.sum(axis=1, keepdims=True) + TINY)
        return share

    @cached_property
    def frequencies(self) -> Floats:
        return np.arange(self.length // 2 + 1) * (self.rate_hz / self.length)

    def quantile(self, share: float) -> Floats:
        position = share * (self.length - 1)
        below = min(int(position), self.length - 2)
        low, high = self.ordered[:, below], self.ordered[:, below + 1]
        return low + (high - low) * (position - below)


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


def _autocorrelation_peak(s: Signal) -> Floats:
    """Return the height and the lag in seconds of the autocorrelation's highest point, among lags
    from 0.25 s to a third of the window."""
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


def _within(s: Signal, low_hz: float, high_hz: float) -> Floats:
    return s.power[:, (s.frequencies >= low_hz) & (s.frequencies <= high_hz)]


def _dyadic(s: Signal) -> Floats:
    """Return the log energy in five octave bands up to half the rate, after Min, Ince and Tewfik.
    The lowest band extends down to 0 Hz."""
    edges = np.append(0, (s.length // 2 >> np.arange(4, 0, -1)) + 1)
    return np.asarray(np.log(np.add.reduceat(s.power, edges, axis=1) + _FLOOR**2))


def _mode(s: Signal) -> Floats:
    """Estimate the mode as the middle of the narrowest range that holds a tenth of the samples."""
    reach = max(s.length // 10, 1)
    start = (s.ordered[:, reach:] - s.ordered[:, :-reach]).argmin(axis=1)
    middles: Floats = s.ordered[np.arange(len(start)), start + reach // 2]
    return middles


FORMULAS: dict[str, Callable[[Signal], Floats]] = {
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
    "rhythm": _autocorrelation_peak,
    "spectral_entropy": lambda s: -(s.power_share * np.log2(s.power_share + TINY)).sum(axis=1),
    "peak_hz": lambda s: s.frequencies[s.power.argmax(axis=1)],
    "std": lambda s: np.sqrt(s.variance),
    "variance": lambda s: s.variance,
    "rms": lambda s: np.sqrt(s.variance + s.mean**2),
    "kurtosis": _kurtosis,
    "range": lambda s: s.ordered[:, -1] - s.ordered[:, 0],
    "iqr": lambda s: s.quantile(0.75) - s.quantile(0.25),
    "mode": _mode,
    "intensity": lambda s: s.average(np.abs(s.centred)),
    "difference": lambda s: s.average(np.abs(s.steps)),
    "energy": lambda s: s.power.sum(axis=1),
    "band_energy": lambda s: _within(s, 0.3, 6).sum(axis=1),
    "key_coefficient": lambda s: np.sqrt(_within(s, 0.5, 3)).sum(axis=1),
    "dyadic": _dyadic,
    "median_hz": lambda s: s.frequencies[(s.power_share.cumsum(axis=1) >= 0.5).argmax(axis=1)],
    "centroid_hz": lambda s: s.power_share @ s.frequencies,
}

# The measures that give more than one value for each signal.
WIDTHS = {"bands": _BANDS, "rhythm": 2, "dyadic": 5}
