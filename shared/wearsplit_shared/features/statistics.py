"""The `statistics` block: chosen measures on each axis of a sensor and on its magnitude."""

from collections.abc import Collection, Mapping
from itertools import combinations
from typing import Any

import numpy as np

from wearsplit_shared.features.measures import MEASURES, WIDTHS
from wearsplit_shared.features.mirror import Mirror
from wearsplit_shared.features.signal import TINY, Signal
from wearsplit_shared.samples import Floats
from wearsplit_shared.windows import Framing


class Statistics:
    def __init__(
        self,
        spec: Mapping[str, Any],
        framing: Framing,
        arrays: Mapping[str, Floats],
        wanted: Collection[str] | None,
    ) -> None:
        self._rate_hz = framing.rate_hz
        self._mirror = Mirror(framing, spec.get("either_wrist", False))
        self._rows = framing.rows(spec["sensor"])
        axes = [framing.channels[row] for row in self._rows]
        signals = [*axes, f"{spec['sensor']}_mag"] if len(axes) > 1 else axes
        self._pairs = np.triu_indices(len(axes), 1)
        self._measures = []
        self.names: list[str] = []
        for measure in spec["measures"]:
            if measure == "correlation":
                compute, names = (
                    self._correlation,
                    [f"{a}.{b}.corr" for a, b in combinations(axes, 2)],
                )
            elif measure in MEASURES:
                parts = [str(i) for i in range(WIDTHS[measure])] if measure in WIDTHS else [""]
                names = [f"{signal}.{measure}{part}" for signal in signals for part in parts]
                compute = MEASURES[measure]
            else:
                raise ValueError(f"no measure is called {measure!r}")
            if wanted is None or any(name in wanted for name in names):
                self._measures.append(compute)
                self.names += names
        self.work = 20 * len(self._measures) * len(signals) * framing.length

    def __call__(self, window: Floats) -> Floats:
        values = self._mirror(window)[self._rows].astype(np.float64)
        if len(values) > 1:
            values = np.vstack([values, np.sqrt((values * values).sum(axis=0))])
        signal = Signal(values, self._rate_hz)
        return np.concatenate([measure(signal).ravel() for measure in self._measures])

    def _correlation(self, s: Signal, /) -> Floats:
        a, b = self._pairs
        products: Floats = (s.centred @ s.centred.T)[a, b] / s.length
        return products / (np.sqrt(s.variance[a] * s.variance[b]) + TINY)
