"""The two bytes that follow a window's code, for a plan with outputs.

steps     5 bits   in the window's stride
movement  5 bits   0 for nothing above any sensor's flicker; then a level for each factor of 1.19
turn      4 bits   of gravity, from the window's first half to its second: 0 under 2.5 degrees,
                   then a level for each factor of 1.41
body      2 bits   a `SkinContact`
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearsplit_shared.signal.samples import Floats, Ints

WIDTH = 2
_FLICKER_G = 0.04  # just above one step of the coarsest sensor
_LEAST_TURN_DEG = 2.5


class SkinContact(IntEnum):
    """What a device's other sensors say about being on a wrist."""

    NO_SIGN = 0
    PRESENT = 1  # a pulse, or the warmth of skin
    ABSENT = 2  # a heart rate of nothing, or the cold of a room


class EpochSummary(NamedTuple):
    steps: Ints
    movement: Ints
    turn: Ints
    body: Ints


def movement_levels(acc: Floats) -> Ints:
    """Of (n, 3, 200): how far any axis ranges in the second half, by quarters of a second."""
    quarters = sum(acc[:, :, first::5] for first in range(100, 105)) / 5
    ranges = np.ptp(quarters, axis=2).max(axis=1).astype(float)
    return _levels(ranges / _FLICKER_G, per_doubling=4, most=31)


def turn_levels(acc: Floats) -> Ints:
    first, second = (half.sum(axis=2, dtype=float) for half in (acc[..., :100], acc[..., 100:]))
    sizes = np.sqrt((first * first).sum(axis=1) * (second * second).sum(axis=1))
    cosines = ((first * second).sum(axis=1) / (sizes + 1e-9)).clip(-1, 1)
    degrees = np.degrees(np.arccos(cosines)) * first.any(axis=1)
    return _levels(degrees / _LEAST_TURN_DEG, per_doubling=2, most=15)


def _levels(ratios: Floats, *, per_doubling: int, most: int) -> Ints:
    levels = np.ceil(per_doubling * np.log2(np.maximum(ratios, 1)))
    return np.asarray(np.minimum(levels, most), np.int64)


def pack(summary: EpochSummary) -> NDArray[np.uint8]:
    steps, movement, turn, body = summary
    bits = np.minimum(steps, 31) << 11 | movement << 6 | turn << 2 | body
    return bits.astype(">u2").view(np.uint8).reshape(-1, WIDTH)


def unpack(codes: NDArray[np.uint8]) -> EpochSummary:
    """From the end of each row."""
    bits = codes[:, -2].astype(np.int64) << 8 | codes[:, -1]
    return EpochSummary(bits >> 11, bits >> 6 & 31, bits >> 2 & 15, bits & 3)
