"""The `between_sensors` block correlates the magnitudes of sensors of the same kind."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from wearsplit_shared.features.filters import filter_for
from wearsplit_shared.signal.samples import Floats
from wearsplit_shared.signal.windows import Framing


class BetweenSensors:
    """This block gives Pearson's correlation between one sensor's magnitude and that of each later
    sensor of its kind, such as the accelerometers on hand, chest and ankle.

    It follows Dobbins, Rawassizadeh and Momeni (2017), "Detecting Physical Activity within Lifelogs
    towards Preventing Obesity and Aid Ambient Assisted Living"."""

    def __init__(
        self,
        spec: Mapping[str, Any],
        framing: Framing,
        arrays: Mapping[str, Floats],
        wanted: Collection[str] | None,
    ) -> None:
        own, names = spec["sensor"], [sensor.name for sensor in framing.sensors]
        later = [
            name
            for name in names[names.index(own) + 1 :]
            if name.rpartition("_")[2] == own.rpartition("_")[2]
        ]
        self._rows = [framing.rows(name) for name in (own, *later)]
        self._filter = filter_for(spec, framing)
        self.names = [f"{own}.{other}.corr" for other in later]
        self.work = 300 * len(self._rows) * framing.length

    def __call__(self, window: Floats) -> Floats:
        sizes = [
            np.linalg.norm(self._filter(window[rows].astype(np.float64)), axis=0)
            for rows in self._rows
        ]
        correlations: Floats = np.corrcoef(sizes)[0, 1:]
        return correlations
