"""Measure ENMO, the Euclidean norm of acceleration minus one g, with negative values taken as zero.

The measure is that of van Hees et al. (2013), "Separating movement and gravity components in an
acceleration signal". It is averaged over the stride with which a window begins. It is computed from
the samples as they were read, after calibration, because the window's filter would lower it.

It travels as one byte, just before the epoch summary. The scale is logarithmic, with steps of
0.4 mg at rest, 1.3 mg at 40 mg and 2.6 mg at 100 mg, and ends at 5 g."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wearsplit_shared.measures import epoch_summary
from wearsplit_shared.measures.calibration import Calibration, stillest_seconds
from wearsplit_shared.signal.samples import Bools, Floats
from wearsplit_shared.signal.windows import Framing, Window

WIDTH = 1
_KNEE_MG, _LEVELS_PER_DOUBLING = 20, 32
_MG = _KNEE_MG * (2 ** (np.arange(256) / _LEVELS_PER_DOUBLING) - 1)
_HELD_WITHIN_MG = 2  # so that noise does not break up a still run, which is sent as one window


def level_of(enmo_mg: float) -> int:
    """Return the byte that stands for this ENMO."""
    return min(round(_LEVELS_PER_DOUBLING * math.log2(1 + enmo_mg / _KNEE_MG)), 255)


def unpack_mg(codes: NDArray[np.uint8]) -> Floats:
    """Return each window's ENMO in mg, from the codes of a plan that measures it."""
    return _MG[codes[:, -epoch_summary.WIDTH - WIDTH]]


class EnmoMeter:
    def __init__(self, framing: Framing) -> None:
        self._stride = round(framing.stride_ms * framing.rate_hz / 1000)
        self._calibration, self._level = Calibration(), 0

    def of_windows(
        self, windows: Sequence[Window], values: Floats, repeats: Bools
    ) -> NDArray[np.uint8]:
        """Return a row of one byte for each window. `values` holds the windows' values, stacked,
        and `repeats` marks the windows that continue a still run."""
        strides, levels = values[:, :3, : self._stride], []
        poses, spreads_g = (each.tolist() for each in stillest_seconds(strides))
        for row, window in enumerate(windows):
            self._calibration.learn(window.start_ms, poses[row], spreads_g[row])
            acc = strides[row] if window.readings is None else window.readings.T[:3]
            enmo_mg = self._mean_mg(acc)
            if not (repeats[row] and abs(enmo_mg - _MG[self._level]) <= _HELD_WITHIN_MG):
                self._level = level_of(enmo_mg)
            levels.append(self._level)
        return np.array(levels, np.uint8).reshape(-1, WIDTH)

    def _mean_mg(self, acc: Floats) -> float:
        x, y, z = np.square(self._calibration.apply(acc))
        return 1000 * (float(np.maximum(np.sqrt(x + y + z), 1).sum()) / len(x) - 1)

    def save(self) -> bytes:
        return bytes([self._level]) + self._calibration.save()

    def restore(self, state: bytes) -> None:
        self._level = state[0]
        self._calibration.restore(state[1:])
