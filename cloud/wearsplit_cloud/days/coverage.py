"""This module says how much of an interval the windows saw, and so whether a sleep is complete."""

import numpy as np

from wearsplit_cloud.days.walks import WALK_STEPS
from wearsplit_cloud.domain import NOT_WORN, Windows
from wearsplit_shared.signal.samples import Bools, Ints
from wearsplit_shared.times import MINUTE_MS

# A sleep is seen to begin or end if this much of the half hour beside it is seen. With a walk in
# it less will do, as when the device is put on at bedtime or charged on rising.
_BESIDE_MS, _LEAST_BESIDE_MS, _LEAST_WITH_WALK_MS = 30 * MINUTE_MS, 15 * MINUTE_MS, 5 * MINUTE_MS
_MOST_UNSEEN_MS = 30 * MINUTE_MS  # within a sleep


class Coverage:
    """This answers questions about half-open intervals of some windows, which must be in order."""

    def __init__(self, windows: Windows) -> None:
        self._moments_ms, self._steps = windows.middles_ms, windows.steps.clip(min=0)
        self._lengths_ms = windows.ends_ms - windows.starts_ms
        self._lengths_ms[:-1] = np.minimum(self._lengths_ms[:-1], np.diff(windows.starts_ms))
        self._moved = windows.worn
        self._is_off: Bools = windows.columns["wear"] == NOT_WORN

    def seen_ms(self, start_ms: int, end_ms: int) -> int:
        """Return the time for which there is data and the device was not taken to be off."""
        rows = self._between(start_ms, end_ms)
        return int(self._lengths_ms[rows][~self._is_off[rows]].sum())

    def has_moved(self, start_ms: int, end_ms: int) -> bool:
        """Return whether the device moved or felt skin in this interval or the minute before."""
        return bool(self._moved[self._between(start_ms, end_ms)].any())

    def walks(self, start_ms: int, end_ms: int) -> Ints:
        """Return the moments of stepping, or none if they are too few for a walk."""
        rows = self._between(start_ms, end_ms)
        steps = self._steps[rows]
        moments_ms: Ints = self._moments_ms[rows][(steps > 0) & (steps.sum() >= WALK_STEPS)]
        return moments_ms

    def doubt(self, start_ms: int, end_ms: int) -> str:
        """Return why a sleep between these times may not have been seen whole, or "" if it was."""
        before, after = (start_ms - _BESIDE_MS, start_ms), (end_ms, end_ms + _BESIDE_MS)
        for beside in (before, after):
            least_ms = _LEAST_WITH_WALK_MS if len(self.walks(*beside)) else _LEAST_BESIDE_MS
            if self.seen_ms(*beside) < least_ms:
                return f"cut short by {self._what_hides(*beside)}"
        if end_ms - start_ms - self.seen_ms(start_ms, end_ms) > _MOST_UNSEEN_MS:
            return f"incomplete because of {self._what_hides(start_ms, end_ms)}"
        return ""

    def _what_hides(self, start_ms: int, end_ms: int) -> str:
        if self._is_off[self._between(start_ms, end_ms)].any():
            return "time when the device seemed not to be worn"
        if start_ms < self._moments_ms[0] - MINUTE_MS:
            return "the start of the data"
        if end_ms > self._moments_ms[-1] + MINUTE_MS:
            return "the end of the data"
        return "a gap in the data"

    def _between(self, start_ms: int, end_ms: int) -> slice:
        return slice(*self._moments_ms.searchsorted([start_ms, end_ms]))
