"""This module measures a day's steps, its longest walk, and how hard the walking was."""

from dataclasses import dataclass

import numpy as np

from wearsplit_cloud.days.intervals import Interval
from wearsplit_cloud.domain import Windows
from wearsplit_shared.signal.samples import Ints

WALK_STEPS = 10  # fewer are a shuffle, or a mistake
_PAUSE_MS = 15_000  # a longer one ends a walk
_WINDOWS_PER_MINUTE = 12
# 100 steps a minute is about 3 MET and 130 about 6 (Tudor-Locke et al. 2019). Walking about the
# house is 2 (the Compendium of Physical Activities).
_CADENCES, _METS = (70, 100, 130), (2.0, 3.0, 6.0)
_STEADY_WINDOWS = 12  # a shorter walk is one about the house, however quick its steps


@dataclass(frozen=True)
class Stepping:
    steps: int
    cadence: int | None  # steps a minute while stepping: the median
    longest_walk_s: int
    longest_walk_steps: int
    met: float | None  # the mean, while stepping


def _walks(moving: Windows) -> list[Ints]:
    """Split windows that have steps into walks, and return the rows of each."""
    pauses = np.flatnonzero(np.diff(moving.starts_ms) > _PAUSE_MS + 5000) + 1
    return np.split(np.arange(len(moving)), pauses)


def walk_times(windows: Windows) -> list[Interval]:
    """Return the start and end of each walk of ten steps or more."""
    moving = windows[windows.steps > 0]
    steps = moving.steps
    return [
        (int(moving.starts_ms[rows[0]]), int(moving.ends_ms[rows[-1]]))
        for rows in _walks(moving)
        if steps[rows].sum() >= WALK_STEPS
    ]


def stepping(windows: Windows) -> Stepping | None:
    """Summarise the steps in these windows, or return None if steps were not being counted.

    A pause of over 15 s ends a walk, and the longest walk is the one with most steps. MET is
    interpolated from cadence: 3 at 100 steps a minute and 6 at 130 (Tudor-Locke et al. 2019), and 2
    for walking about the house (Compendium of Physical Activities). The pause is this project's own
    choice, as is counting 70 steps a minute or fewer, or a walk of under a minute, as 2 MET.
    """
    if not (windows.steps >= 0).any():
        return None
    moving = windows[windows.steps > 0]
    if not len(moving):
        return Stepping(0, None, 0, 0, None)
    walks = _walks(moving)
    longest = max(walks, key=lambda rows: moving.steps[rows].sum())
    cadences = _WINDOWS_PER_MINUTE * moving.steps.astype(float)
    is_steady = np.concatenate([np.full(len(rows), len(rows) >= _STEADY_WINDOWS) for rows in walks])
    mets = np.where(is_steady, np.interp(cadences, _CADENCES, _METS), _METS[0])
    return Stepping(
        steps=int(moving.steps.sum()),
        cadence=round(float(np.median(cadences))),
        longest_walk_s=int(np.ptp(moving.starts_ms[longest])) // 1000 + 5,
        longest_walk_steps=int(moving.steps[longest].sum()),
        met=round(float(mets.mean()), 1),
    )
