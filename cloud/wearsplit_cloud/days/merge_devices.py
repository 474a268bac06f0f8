"""This module chooses between a wearer's devices where several have data for the same moment.

The most informative wins: a named activity, then `unknown`, then `still`, then `not_worn`. So a
watch on its charger never hides the one on the wrist. Between equals, the first enrolled wins.
"""

from collections.abc import Sequence

import numpy as np

from wearsplit_cloud.domain import NOT_WORN, STILL, UNKNOWN, Windows
from wearsplit_shared.signal.samples import Bools, Ints

_LESS_INFORMATIVE = (UNKNOWN, STILL, NOT_WORN)
_ABSENT = len(_LESS_INFORMATIVE) + 1


def ranks(windows: Windows) -> Ints:
    """Return each window's rank: 0 for a named activity, and higher for less informative states."""
    shown, found = windows.shown, np.zeros(len(windows), np.int64)
    for rank, state in enumerate(_LESS_INFORMATIVE, 1):
        found[shown == state] = rank
    return found


def _ranks_at(windows: Windows, moments_ms: Ints) -> Ints:
    """Return the rank of the window nearest each moment, or `_ABSENT` if it does not cover it."""
    if not len(windows):
        return np.full(len(moments_ms), _ABSENT)
    middles_ms = windows.middles_ms
    nearest = np.searchsorted((middles_ms[:-1] + middles_ms[1:]) // 2, moments_ms)
    covers = (windows.starts_ms[nearest] <= moments_ms) & (moments_ms < windows.ends_ms[nearest])
    return np.where(covers, ranks(windows)[nearest], _ABSENT)


def wins(windows: Windows, place: int, by_device: Sequence[Windows]) -> Bools:
    """Return whether each of one device's windows wins against those of the other devices.

    `place` is that device's index in `by_device`, which is in the order of enrolment.
    """
    counts = np.ones(len(windows), np.bool_)
    for other_place, other in enumerate(by_device):
        if other_place != place and len(other):
            own, theirs = ranks(windows), _ranks_at(other, windows.middles_ms)
            counts &= own < theirs if other_place < place else own <= theirs
    return counts


def merged(by_device: Sequence[Windows]) -> Windows:
    """Merge the windows of a wearer's devices, given in the order of enrolment, into one series."""
    present = [windows for windows in by_device if len(windows)]
    if len(present) < 2:
        return Windows.join(present)
    kept = [windows[wins(windows, place, present)] for place, windows in enumerate(present)]
    return Windows.join(kept).in_order()
