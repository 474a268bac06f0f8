"""The two bytes that follow a window's code, for a plan with outputs.

steps     5 bits   in the window's stride
movement  5 bits   0 for nothing above any sensor's flicker; then a level for each factor of 1.19
turn      4 bits   of gravity, from the window's first half to its second: 0 under 2.5 degrees,
                   then a level for each factor of 1.41
body      2 bits   a `Body`
"""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearsplit_shared.signal.samples import Floats, Ints

WIDTH = 2
_FLICKER_G = 0.04  # just above one step of the coarsest sensor
_LEAST_TURN_DEG = 2.5


class Body(IntEnum):
    """What a device's other sensors say about being on a wrist."""

    NO_SIGN = 0
    PRESENT = 1  # a pulse, or the warmth of skin
    ABSENT = 2  # a heart rate of nothing, or the cold of a room


class Vitals(NamedTuple):
    steps: Ints
    movement: Ints
    turn: Ints
    body: Ints


def movement_level(acc: Floats) -> int:
    """Of (3, 200): how far any axis ranges in the second half, by quarters of a second."""
    quarters = acc[:, 100:].reshape(3, 20, 5).sum(axis=2) / 5
    return _level(float(np.ptp(quarters, axis=1).max()) / _FLICKER_G, per_doubling=4, most=31)


def turn_level(acc: Floats) -> int:
    first, second = acc[:, :100].sum(axis=1, dtype=float), acc[:, 100:].sum(axis=1, dtype=float)
    cosine = first @ second / (math.sqrt((first @ first) * (second @ second)) + 1e-9)
    degrees = math.degrees(math.acos(max(min(cosine, 1), -1))) if first.any() else 0
    return _level(degrees / _LEAST_TURN_DEG, per_doubling=2, most=15)


def _level(ratio: float, *, per_doubling: int, most: int) -> int:
    return 0 if ratio <= 1 else min(math.ceil(per_doubling * math.log2(ratio)), most)


def pack(steps: int, movement: int, turn: int, body: Body) -> bytes:
    return (min(steps, 31) << 11 | movement << 6 | turn << 2 | body).to_bytes(WIDTH, "big")


def unpack(codes: NDArray[np.uint8]) -> Vitals:
    """From the end of each row."""
    bits = codes[:, -2].astype(np.int64) << 8 | codes[:, -1]
    return Vitals(bits >> 11, bits >> 6 & 31, bits >> 2 & 15, bits & 3)
