"""This module says what the wearer's devices saw in each minute.

It reads the movement level and steps that the edge computed for each window. Under a plan that has
neither, the edge's flag of stillness stands in for the level, and no walk can be seen. The
thresholds are this project's own; docs/alerts.md says what they were tried on.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from enum import IntEnum
from itertools import groupby
from typing import NamedTuple

import numpy as np

from wearsplit_cloud.domain import LONGEST_WINDOW_MS, Device, Windows
from wearsplit_cloud.store import blocks, device_periods
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.measures import epoch_summary
from wearsplit_shared.measures.epoch_summary import EpochSummary, SkinContact
from wearsplit_shared.signal.samples import Bools, Ints
from wearsplit_shared.times import MINUTE_MS

_MOVING_LEVEL = 3  # about 60 mg, which is more than breathing, or a coarse sensor's flicker
_SUSTAINED_MINUTES = 5  # in a row, each with movement in half of its windows
_RESTLESS_MINUTES, _RESTLESS_OUT_OF = 29, 30
CONTEXT_MS = _RESTLESS_OUT_OF * MINUTE_MS  # what a minute is called depends on this much before it


class _WalkRule(NamedTuple):
    windows: int
    out_of: int
    steps: int
    level: int


# A tremor is counted as steps too, but it moves the wrist less than a swinging arm does. So a walk
# is either a quarter of a minute with a good swing, or a whole minute with a small one.
_WALK_RULES = (_WalkRule(3, 4, steps=4, level=15), _WalkRule(12, 12, steps=5, level=10))
# A walk indoors may last only ten seconds. So short a one needs a swing well beyond any tremor's.
_SHORT_WALK_RULE = _WalkRule(2, 4, steps=4, level=17)


class Seen(IntEnum):
    """This is what a minute shows. Where two devices differ, the higher value counts."""

    NOTHING = 0
    OUT = 1  # no data, although an agent was in contact
    STILL = 2
    STIR = 3
    SUSTAINED = 4
    SHORT_WALK = 5  # enough to start the clocks again, but not to end an alarm
    WALK = 6


@dataclass(frozen=True)
class Minutes:
    """These are consecutive minutes, with one array element for each."""

    start_ms: int
    seen: Ints
    skin: Ints  # a `SkinContact`
    counts_steps: Bools

    @property
    def starts_ms(self) -> Ints:
        return self.start_ms + MINUTE_MS * np.arange(len(self.seen))

    @property
    def is_restless(self) -> Bools:
        """Return which minutes lie in a half hour with movement in nearly every minute."""
        ends_one = _running_sum(self.seen >= Seen.STIR, _RESTLESS_OUT_OF) >= _RESTLESS_MINUTES
        return _running_sum(ends_one[::-1], _RESTLESS_OUT_OF)[::-1] > 0


class _Movements(NamedTuple):
    """These are one stream's windows, with one array element for each."""

    starts_ms: Ints
    is_moving: Bools
    is_walking_briefly: Bools
    is_walking: Bools
    skin: Ints
    counts_steps: bool
    minutes_each: int  # more than one only under a plan with very long windows or strides


def inside(times_ms: Ints, periods: Iterable[tuple[int, int]]) -> Bools:
    """Return which of these sorted times lie in any of the half-open periods."""
    found = np.zeros(len(times_ms), np.bool_)
    for period in periods:
        found[slice(*times_ms.searchsorted(period))] = True
    return found


def _running_sum(flags: Bools, length: int) -> Ints:
    """Return, for each flag, how many are set among it and the `length - 1` before it."""
    totals = np.cumsum(flags, dtype=np.int64)
    totals[length:] -= totals[:-length].copy()
    return totals


def _walking(windows: Windows, summary: EpochSummary, *rules: _WalkRule) -> Bools:
    """Return which windows complete a walk by any of these rules."""
    found, starts_ms = np.zeros(len(windows), np.bool_), windows.starts_ms
    for rule in rules:
        is_stepping = (summary.steps >= rule.steps) & (summary.movement >= rule.level)
        first_ms = starts_ms[np.maximum(np.arange(len(windows)) - rule.out_of + 1, 0)]
        is_unbroken = starts_ms - first_ms <= rule.out_of * (windows.ends_ms - starts_ms)
        found |= (
            is_stepping & is_unbroken & (_running_sum(is_stepping, rule.out_of) >= rule.windows)
        )
    return found


def _streams(tx: Transaction, device: Device, start_ms: int, end_ms: int) -> Iterator[_Movements]:
    found = blocks.around(tx, device.id, start_ms, end_ms)
    for (_, has_summary), group in groupby(
        found, lambda block: (block.stream, "steps" in block.windows.columns)
    ):
        own = list(group)
        windows = Windows.join([block.windows for block in own])
        order = np.argsort(windows.starts_ms, kind="stable")
        windows, count = windows[order], len(order)
        if has_summary:
            codes = np.concatenate([block.codes[:, -epoch_summary.WIDTH :] for block in own])
            summary = epoch_summary.unpack(codes[order])
            briefly = _walking(windows, summary, _SHORT_WALK_RULE)
            walking = _walking(windows, summary, *_WALK_RULES)
            seen = summary.movement >= _MOVING_LEVEL, briefly, walking, summary.body
        else:
            never = np.zeros(count, np.bool_)
            seen = windows.worn, never, never, np.zeros(count, np.int64)
        stride_ms = np.median(np.diff(windows.starts_ms)) if count > 2 else 0
        minutes_each = max(int(min(stride_ms, LONGEST_WINDOW_MS)) // MINUTE_MS, 1)
        yield _Movements(windows.starts_ms, *seen, has_summary, minutes_each)


def read(tx: Transaction, devices: Sequence[Device], start_ms: int, end_ms: int) -> Minutes:
    """Return the minutes that overlap this half-open interval.

    A device that lies still on its charger says nothing about the wearer, so that is left out.
    """
    start_ms -= start_ms % MINUTE_MS
    count = max(-((start_ms - end_ms) // MINUTE_MS), 0)
    seen, skin = np.zeros(count, np.int64), np.zeros(count, np.int64)
    minutes = Minutes(start_ms, seen, skin, np.zeros(count, np.bool_))
    is_active, ids = np.zeros(count, np.bool_), [device.id for device in devices]
    contact = device_periods.between(tx, ids, "contact", start_ms, end_ms)
    seen[inside(minutes.starts_ms, (each.span_ms for each in contact))] = Seen.OUT
    charging = device_periods.between(tx, ids, "charging", start_ms, end_ms)
    for device in devices:
        on_charger = [each.span_ms for each in charging if each.device == device.id]
        for stream in _streams(tx, device, start_ms, end_ms):
            counts = inside(stream.starts_ms, [(start_ms, end_ms)])
            counts &= stream.is_moving | ~inside(stream.starts_ms, on_charger)
            is_active |= _add(minutes, stream, counts)
    is_sustained = _running_sum(is_active, _SUSTAINED_MINUTES) == _SUSTAINED_MINUTES
    seen[is_sustained & (seen < Seen.SUSTAINED)] = Seen.SUSTAINED
    return minutes


def _add(minutes: Minutes, stream: _Movements, counts: Bools) -> Bools:
    """Add the windows that count to the minutes, and return which minutes they show as active."""
    firsts, count = (stream.starts_ms - minutes.start_ms) // MINUTE_MS, len(minutes.seen)

    def by_minute(chosen: Bools, among: Bools = counts) -> Ints:
        covered = firsts[chosen & among, None] + np.arange(stream.minutes_each)
        return np.bincount(covered.ravel(), minlength=count)[:count]

    windows, moving = by_minute(counts), by_minute(stream.is_moving)
    found = {
        Seen.STILL: windows,
        Seen.STIR: moving,
        Seen.SHORT_WALK: by_minute(stream.is_walking_briefly),
        Seen.WALK: by_minute(stream.is_walking),
    }
    for kind, number in found.items():
        minutes.seen[(number > 0) & (minutes.seen < kind)] = kind
    is_off_skin = by_minute(stream.skin == SkinContact.ABSENT) > 0
    minutes.skin[is_off_skin & (minutes.skin == SkinContact.NO_SIGN)] = SkinContact.ABSENT
    minutes.skin[by_minute(stream.skin == SkinContact.PRESENT) > 0] = SkinContact.PRESENT
    minutes.counts_steps[windows > 0] |= stream.counts_steps
    # The still windows on a charger count here, or else one knock a minute would be all movement.
    is_inside = (firsts >= 0) & (firsts < count)
    return (moving > 0) & (2 * moving >= by_minute(is_inside, is_inside))
