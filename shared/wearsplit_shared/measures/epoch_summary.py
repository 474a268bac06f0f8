"""An epoch summary is the two bytes that end a window's code, under a plan with outputs.

The cloud derives sleep, wear and step counts from it. The movement and turn levels are wearsplit's
own, and are fixed formulas with no fitted weights. From the highest bit down, the fields are:

steps     5 bits   the number of steps in the window's stride
movement  5 bits   0 up to 40 mg, which covers sensor noise; then a level for each factor of 1.19.
                   Under a plan with `tremor_g`, a tremor makes it at least 1
turn      4 bits   how far gravity turns between the window's halves: 0 up to 2.5 degrees,
                   then a level for each factor of 1.41
body      2 bits   a `SkinContact`
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wearsplit_shared.signal.samples import Bools, Floats, Ints

WIDTH = 2
_FLICKER_G = 0.04  # just above one step of the coarsest sensor
_LEAST_TURN_DEG = 2.5
_TREMOR_BINS = slice(13, 38)  # 2.6 to 7.4 Hz, in the spectrum of five seconds


class SkinContact(IntEnum):
    """Heart rate and temperature give this evidence on whether the device is on a wrist."""

    NO_SIGN = 0
    PRESENT = 1  # a pulse, or the warmth of skin
    ABSENT = 2  # a heart rate of 0, or room temperature


class EpochSummary(NamedTuple):
    steps: Ints
    movement: Ints
    turn: Ints
    body: Ints


def movement_levels(acc: Floats) -> Ints:
    """Return each window's movement level, 0 to 31, from acceleration of shape (n, 3, 200).

    The second half of the window is averaged over quarters of a second. The level is the largest
    range of any axis, on a logarithmic scale that starts at 40 mg."""
    quarters = sum(acc[:, :, first::5] for first in range(100, 105)) / 5
    ranges = np.ptp(quarters, axis=2).max(axis=1).astype(float)
    return _levels(ranges / _FLICKER_G, per_doubling=4, most=31)


def trembles(acc: Floats, least_g: float) -> Bools:
    """Return which windows of shape (n, 3, 200) hold a tremor, which the means over quarters of a
    second would cancel.

    A tremor is a root mean square of at least `least_g` between 3 and 7 Hz, on any axis, in the
    second half of the window."""
    band = np.fft.rfft(acc[:, :, 100:].astype(float))[:, :, _TREMOR_BINS]
    mean_squares = 2 * (band.real**2 + band.imag**2).sum(axis=2) / 100**2
    return np.asarray(mean_squares.max(axis=1) >= least_g**2)


def turn_levels(acc: Floats) -> Ints:
    """Return each window's turn level, 0 to 15, from acceleration of shape (n, 3, 200).

    The level is the angle between the mean accelerations of the window's two halves, on a
    logarithmic scale that starts at 2.5 degrees."""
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
    """Read the summaries from the last two bytes of each row."""
    bits = codes[:, -2].astype(np.int64) << 8 | codes[:, -1]
    return EpochSummary(bits >> 11, bits >> 6 & 31, bits >> 2 & 15, bits & 3)
