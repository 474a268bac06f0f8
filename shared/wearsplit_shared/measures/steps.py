"""Count steps by estimating their cadence.

The method is wearsplit's own. A wrist swings once in two steps and is jolted once in each, so
neither peaks nor the strongest frequency can be trusted. Instead each candidate cadence is
described by the power at its harmonics and by the autocorrelation at multiples of its period, and a
small network weighs the candidates against not walking at all.

`make measures` fitted the network to the step totals of the Pebble firmware's test recordings, and
to windows with and without walking from WISDM, PAAL, selfBACK and Daily and Sports Activities,
and with short walks from Timed Up and Go tests. Some of each kind had a synthetic tremor added.
docs/results.md has its scores."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from wearsplit_shared.measures.tiny_network import TinyNetwork
from wearsplit_shared.signal.samples import Floats

RATE_HZ = 20
LENGTH = 140  # samples from which a cadence is estimated
CADENCES_HZ = np.arange(0.9, 3.25, 0.05, dtype=np.float32)
MIN_PROBABILITY = 0.5  # of walking, for any step to count
_QUIET_G = 0.015

_PADDED = 400
_HZ = np.fft.rfftfreq(_PADDED, 1 / RATE_HZ)[:121]  # up to 6 Hz, which the slowest sensor gives
_TAPER = np.sin(np.pi * (np.arange(LENGTH) + 0.5) / LENGTH).astype(np.float32)
_HARMONICS = np.outer(CADENCES_HZ, [0.5, 1, 1.5, 2]) * _PADDED / RATE_HZ
_HARMONIC_BINS = np.rint(_HARMONICS).astype(int).clip(max=len(_HZ) - 1)
_LAGS_S = np.outer(1 / CADENCES_HZ, [0.5, 1, 2, 4]).ravel()
_REPEATS = np.cos(2 * np.pi * np.outer(_HZ, _LAGS_S)).astype(np.float32)


def describe_cadences(acc: Floats) -> Floats:
    """Describe each candidate cadence in acceleration of shape (n, 3, LENGTH). The result has shape
    (n, cadences, features)."""
    count, cadences = len(acc), len(CADENCES_HZ)
    signals = np.concatenate([np.linalg.norm(acc, axis=1, keepdims=True), acc], axis=1)
    signals = signals - signals.mean(axis=2, keepdims=True)
    power = np.abs(np.fft.rfft(signals * _TAPER, _PADDED)[:, :, : len(_HZ)]) ** 2 * (_HZ > 0.35)
    power = np.stack([power[:, 0], power[:, 1:].sum(axis=1)], axis=1)  # magnitude; all axes
    total = power.sum(axis=2, keepdims=True) + 1
    shares = power / total
    quarters = signals[:, 0].reshape(count, 4, -1).std(axis=2) + 0.01
    overall = np.column_stack([np.log(total[:, :, 0]) / 3 - 2, quarters / quarters.max(1)[:, None]])
    by_signal = [
        4 * np.sqrt(shares[:, :, _HARMONIC_BINS]),
        (shares @ _REPEATS).reshape(count, 2, cadences, -1),
    ]
    features = [
        *(each[:, signal] for each in by_signal for signal in (0, 1)),
        np.broadcast_to(overall[:, None], (count, cadences, overall.shape[1])),
        np.broadcast_to(CADENCES_HZ[:, None] - 1.8, (count, cadences, 1)),
    ]
    return np.concatenate(features, axis=2, dtype=np.float32)


class StepCounter:
    def __init__(self, network: TinyNetwork) -> None:
        self._network = network

    def steps_per_s(self, acc: Floats) -> Floats:
        """Return the expected steps per second for each window in an array of (n, 3, LENGTH). It is
        0 where walking is less likely than not."""
        rates = np.zeros(len(acc))
        if len(acc) and (moves := acc.std(axis=2).max(axis=1) >= _QUIET_G).any():
            odds = np.exp(self._network(describe_cadences(acc[moves])).clip(-30, 30))
            probabilities = odds / (1 + odds.sum(axis=1, keepdims=True))
            is_walking = probabilities.sum(axis=1) >= MIN_PROBABILITY
            rates[moves] = (probabilities * CADENCES_HZ).sum(axis=1) * is_walking
        return rates


def counter_for(outputs: Mapping[str, Any]) -> StepCounter:
    """Return the step counter that a plan's outputs describe."""
    return StepCounter(TinyNetwork(outputs["steps"]))
