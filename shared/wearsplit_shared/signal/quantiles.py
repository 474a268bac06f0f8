"""Compute medians and quantiles without numpy's own functions. Those import numpy.ma, which costs
an agent over a megabyte of memory."""

import numpy as np
from numpy.typing import ArrayLike


def quantile(values: ArrayLike, share: float) -> float:
    ordered = np.sort(values)
    below, part = divmod(share * (len(ordered) - 1), 1)
    low, high = float(ordered[int(below)]), float(ordered[int(below) + (part > 0)])
    return low + (high - low) * part


def median(values: ArrayLike) -> float:
    return quantile(values, 0.5)
