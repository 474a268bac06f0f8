"""Leave out the samples of an accelerometer that has an axis stuck at the end of its range.

A real movement may reach the end of the range, but only for a moment. An axis counts as stuck when
it repeats one large reading for longer than an arm could keep that up: a second at 2 g, or a
quarter of a second at 8 g. The time that is left out is missing data, like any other gap."""

from collections.abc import Sequence

import numpy as np

from wearsplit_shared.signal.samples import ACC, SECOND, Samples, advancing, empty, gather, join
from wearsplit_shared.times import FAR_PAST

_LEAST_G = 1.9  # just inside the narrowest range, which is 2 g
_LEAST_G_SECONDS, _LEAST_ROWS = 2.0, 4
_GAP_US = SECOND // 2  # equal readings on both sides of a gap are not one run
_ENOUGH_US = 2 * SECOND  # of a stuck run, to know it again when more samples arrive


class StuckAxisFilter:
    """The filter holds back a run of large readings until it can judge it, so the way in which the
    samples are cut into chunks cannot change what it lets through."""

    def __init__(self) -> None:
        self.held = empty(ACC)
        self.stuck_now = ""  # the axis that is stuck in the latest sample, if any
        self._axes: dict[str, float] = {}  # each axis that has been stuck, and its reading
        self._lost_us, self._counted_us = 0, FAR_PAST

    def push(self, chunks: Sequence[Samples], *, final: bool = False) -> Sequence[Samples]:
        """Return the chunks without any faulty acceleration. Other channels pass as they are."""
        acc = gather(chunks, ACC)
        if not len(self.held) and not _may_be_stuck(acc):
            return chunks
        acc = advancing(join([self.held, acc])[0], FAR_PAST)
        others = [_without_acceleration(chunk) for chunk in chunks]
        return [self._sound_rows(acc, final=final), *(each for each in others if each.channels)]

    def _sound_rows(self, acc: Samples, *, final: bool) -> Samples:
        axes = np.abs(acc.values).argmax(axis=1)
        readings = acc.values[np.arange(len(acc)), axes]
        differs = (np.diff(readings) != 0) | (np.diff(axes) != 0)
        changes = np.flatnonzero(differs | (np.diff(acc.times_us) > _GAP_US)) + 1
        firsts, lasts = np.append(0, changes), np.append(changes, len(acc)) - 1
        sizes_g, counts = np.abs(readings[firsts]), lasts - firsts + 1
        seconds = (acc.times_us[lasts] - acc.times_us[firsts]) / SECOND
        is_large = sizes_g >= _LEAST_G
        is_stuck = is_large & (sizes_g * seconds >= _LEAST_G_SECONDS) & (counts >= _LEAST_ROWS)
        for first, last in zip(firsts[is_stuck], lasts[is_stuck], strict=True):
            self._axes[ACC[axes[first]]] = float(readings[first])
            self._count(int(acc.times_us[first]), int(acc.times_us[last]))
        is_sound, open_run = np.repeat(~is_stuck, counts), np.arange(0)
        if is_large[-1] and not final:
            open_run = np.arange(firsts[-1], len(acc))
            is_sound[open_run] = False
        if is_stuck[-1]:
            open_run = open_run[acc.times_us[open_run] >= acc.times_us[-1] - _ENOUGH_US]
        self.held, self.stuck_now = acc[open_run], ACC[axes[-1]] if is_stuck[-1] else ""
        return acc[is_sound]

    def _count(self, first_us: int, last_us: int) -> None:
        self._lost_us += max(last_us - max(first_us, self._counted_us), 0)
        self._counted_us = last_us

    @property
    def status(self) -> str:
        """Return a sensor's state in words while an axis is stuck, or else ""."""
        return self.stuck_now and (
            f"{self.stuck_now} is stuck at the end of its range, so nothing can be measured; "
            "check its unit, restart the wearable, or replace it"
        )

    @property
    def note(self) -> str:
        """Return a note on all that has been left out so far, or "" if nothing was."""
        if not self._axes:
            return ""
        axes = " and ".join(f"{axis} ({reading:.3g} g)" for axis, reading in self._axes.items())
        seconds = self._lost_us / SECOND
        time = f"{seconds / 60:,.0f} minutes" if seconds >= 120 else f"{max(seconds, 1):.0f} s"
        return (
            f"the sensor was stuck at the end of its range on {axes} for {time}; "
            "that data is faulty, and counts as missing"
        )


def _may_be_stuck(acc: Samples) -> bool:
    """Rule out quickly, for most samples, that any axis is stuck or may turn out to be."""
    readings, times_us = acc.values.ravel(), acc.times_us
    large = np.flatnonzero(np.abs(readings) >= _LEAST_G)
    if not len(large):
        return False
    if large[-1] // 3 == len(acc) - 1 or (times_us[1:] <= times_us[:-1]).any():
        return True
    rows = np.unique(large[readings[large] == readings[large + 3]] // 3)  # the next row repeats it
    firsts, lasts = rows[np.diff(rows, prepend=-2) > 1], rows[np.diff(rows, append=len(acc)) > 1]
    longest_s = (times_us[lasts + 1] - times_us[firsts]).max(initial=0) / SECOND
    return bool(np.abs(readings[large]).max() * longest_s >= _LEAST_G_SECONDS)


def _without_acceleration(chunk: Samples) -> Samples:
    columns = [place for place, name in enumerate(chunk.channels) if name not in ACC]
    names = tuple(chunk.channels[place] for place in columns)
    return Samples(names, chunk.times_us, chunk.values[:, columns])
