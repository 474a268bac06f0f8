"""Rows of one window, with the intermediate results that several measures share."""

from functools import cached_property

import numpy as np

from wearsplit_shared.samples import Floats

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
        """The periodogram of the centred signal, from 0 Hz to half the rate."""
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
