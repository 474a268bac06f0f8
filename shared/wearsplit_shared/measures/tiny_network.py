"""Run a network with one hidden ReLU layer, which is small enough to fit in a plan's JSON."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from wearsplit_shared.signal.samples import Floats

_MOST_UNITS = 256


class TinyNetwork:
    def __init__(self, layers: Sequence[Any]) -> None:
        self._w1, self._b1, self._w2, self._b2 = (np.array(each, np.float32) for each in layers)
        if not self._w1.shape[1:] == self._b1.shape == self._w2.shape <= (_MOST_UNITS,):
            raise ValueError("a small network's layers do not fit together")

    def __call__(self, inputs: Floats) -> Floats:
        """Return the log odds for each row of the inputs."""
        log_odds: Floats = np.maximum(inputs @ self._w1 + self._b1, 0) @ self._w2 + self._b2
        return log_odds
