"""Reads a .gt3x's calibration.json, which says how to turn raw counts into g."""

import json
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.signal.samples import Floats

_METHOD = 2  # the only one that ActiGraph's own reader, pygt3x, knows
_NOMINAL_COUNTS_PER_G = 250
_CURE = "; export raw data as CSV"


@dataclass(frozen=True)
class Calibration:
    """A calibration takes an offset from each axis, and then mixes the axes with a matrix."""

    offsets: Floats  # in counts
    g_per_count: Floats

    def in_g(self, counts: NDArray[np.int16]) -> Floats:
        return (counts - self.offsets) @ self.g_per_count


def parse(text: str, rate_hz: int) -> Calibration | None:
    """Return the calibration for this rate, or None if the device has applied it already."""
    try:
        fields = json.loads(text)
        if fields.get("isCalibrated", True):
            return None
    except (ValueError, AttributeError, RecursionError):
        raise WearsplitError(f"its calibration.json is damaged{_CURE}") from None
    if fields.get("calibrationMethod") != _METHOD:
        raise WearsplitError(f"its samples need a method of calibration that is not known{_CURE}")
    try:
        offsets = np.array([float(fields[f"offset{axis}_{rate_hz}"]) for axis in "XYZ"])
        pairs = [[min(a, b) + max(a, b) for b in "XYZ"] for a in "XYZ"]
        hundredths = [[float(fields[f"sensitivity{p}_{rate_hz}"]) for p in row] for row in pairs]
        return _from_counts(offsets, np.array(hundredths) / 100)
    except (KeyError, TypeError, ValueError, OverflowError):
        raise WearsplitError(
            f"its samples are not calibrated, and its calibration.json has no usable values for "
            f"{rate_hz} Hz{_CURE}"
        ) from None


def _from_counts(offsets: Floats, sensitivities: Floats) -> Calibration:
    """Build a calibration from sensitivities in counts per g. Those between two axes are given as
    differences from the nominal sensitivity."""
    is_own = np.eye(3, dtype=np.bool_)
    counts_per_g = np.where(is_own, sensitivities, sensitivities + _NOMINAL_COUNTS_PER_G)
    if not (((counts_per_g >= 1) & (counts_per_g < 1e5)).all() and (abs(offsets) < 1e5).all()):
        raise ValueError("out of range")
    g_per_count = 1 / counts_per_g - np.where(is_own, 0, 1 / _NOMINAL_COUNTS_PER_G)
    return Calibration(offsets.astype(np.float32), g_per_count.astype(np.float32))
