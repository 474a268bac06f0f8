"""The `spectrum` block gives each channel's FFT magnitudes, scaled to unit length.

It follows Newman et al. (2025), "Towards the automatic detection of activities of daily living
using eye-movement and accelerometer data with neural networks"."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from wearsplit_shared.features.filters import sensor_reader
from wearsplit_shared.features.formulas import TINY
from wearsplit_shared.signal.samples import Floats
from wearsplit_shared.signal.windows import Framing


class Spectrum:
    def __init__(
        self,
        spec: Mapping[str, Any],
        framing: Framing,
        arrays: Mapping[str, Floats],
        wanted: Collection[str] | None,
    ) -> None:
        self._read, self._bins = sensor_reader(spec, framing), framing.length // 2
        channels = [framing.channels[row] for row in framing.rows(spec["sensor"])]
        self.names = [
            f"{channel}.bin{index}" for channel in channels for index in range(self._bins)
        ]
        self.work = 100 * len(channels) * framing.length

    def __call__(self, window: Floats) -> Floats:
        sizes = np.abs(np.fft.rfft(self._read(window)))[:, : self._bins]
        scaled: Floats = sizes / (np.linalg.norm(sizes, axis=1, keepdims=True) + TINY)
        return scaled.ravel()
