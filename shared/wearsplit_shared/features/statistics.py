"""The `statistics` block applies chosen formulas to each axis of a sensor and to its magnitude.

The formulas and their sources are in formulas.py."""

from collections.abc import Callable, Collection, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from wearsplit_shared.features.filters import sensor_reader
from wearsplit_shared.features.formulas import FORMULAS, TINY, WIDTHS, Signal
from wearsplit_shared.signal.mounting import Mirror
from wearsplit_shared.signal.samples import Floats
from wearsplit_shared.signal.windows import Framing


class Statistics:
    def __init__(
        self,
        spec: Mapping[str, Any],
        framing: Framing,
        arrays: Mapping[str, Floats],
        wanted: Collection[str] | None,
    ) -> None:
        self._rate_hz, self._read = framing.rate_hz, sensor_reader(spec, framing)
        self._mirror = Mirror(framing, spec.get("either_wrist", False))
        axes = [framing.channels[row] for row in framing.rows(spec["sensor"])]
        choices = {"axes": slice(len(axes)), "magnitude": slice(-1, None), "both": slice(None)}
        if (on := spec.get("on", "both")) not in choices:
            raise ValueError("on must be axes, magnitude or both")
        self._with_magnitude, self._signals = len(axes) > 1 and on != "axes", choices[on]
        signals = [*axes, *[f"{spec['sensor']}_mag"] * self._with_magnitude][self._signals]
        axes, tag = [name for name in signals if name in axes], spec.get("tag", "")
        self._pairs = np.triu_indices(len(axes), 1)
        self._formulas: list[Callable[[Signal], Floats]] = []
        self.names: list[str] = []
        for measure in spec["measures"]:
            if measure == "correlation":
                names = [f"{a}.{b}.{tag}corr" for a, b in combinations(axes, 2)]
            elif measure in FORMULAS:
                parts = [str(i) for i in range(WIDTHS[measure])] if measure in WIDTHS else [""]
                names = [f"{signal}.{tag}{measure}{part}" for signal in signals for part in parts]
            else:
                raise ValueError(f"no measure is called {measure!r}")
            if wanted is None or any(name in wanted for name in names):
                self._formulas.append(FORMULAS.get(measure, self._correlation))
                self.names += names
        self.work = (
            (20 * len(self._formulas) + 100 * ("filter" in spec)) * len(signals) * framing.length
        )

    def __call__(self, window: Floats) -> Floats:
        values = self._read(self._mirror(window))
        if self._with_magnitude:
            values = np.concatenate([values, np.sqrt((values * values).sum(axis=0, keepdims=True))])
        signal = Signal(values[self._signals], self._rate_hz)
        return np.concatenate([formula(signal) for formula in self._formulas], axis=None)

    def _correlation(self, s: Signal, /) -> Floats:
        a, b = self._pairs
        products: Floats = (s.centred @ s.centred.T)[a, b] / s.length
        return products / (np.sqrt(s.variance[a] * s.variance[b]) + TINY)
