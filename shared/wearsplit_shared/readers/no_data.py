"""Recognises the placeholder rows that devices and exports write where they have no reading."""

import numpy as np

from wearsplit_shared.signal.samples import Bools, Floats

NOTE = "rows such as 0,0,0 or -999 mean that there was no reading, and count as missing"
_MARKS = (-1, -99, 999, -999, 9999, -9999, 99_999, -99_999, 32_767, -32_768, 65_535)
_BEYOND_RANGE_G = 40


def are_blank(x: Floats, y: Floats, z: Floats, to_g: float = 0, *, zeros: bool = True) -> Bools:
    """Return which rows are placeholders, going by the unscaled readings. Pass `zeros=False` for
    acceleration without gravity, where 0,0,0 is a true reading."""
    blank: Bools = (x == y) & (y == z)
    if blank.any():
        blank[blank] = np.isin(x[blank], (*_MARKS, 0) if zeros else _MARKS)
    for axis in (x, y, z) if to_g else ():
        if (beyond := np.abs(axis) > _BEYOND_RANGE_G / abs(to_g)).any():
            blank[beyond] |= np.isin(axis[beyond], _MARKS)
    return blank
