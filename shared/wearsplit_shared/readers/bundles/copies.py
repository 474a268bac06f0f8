"""Finds out whether two files hold the same samples, as a copy, an export or an earlier download
of the same device does."""

from collections.abc import Iterator
from contextlib import suppress

import numpy as np

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.bundles.parts import Part
from wearsplit_shared.signal.samples import SECOND, Samples, gather, time_slices

_ROUNDING = 0.002  # an export has three decimals or more
_NEARBY_ROWS = range(-3, 4)  # an export may give the same reading a slightly different time
_FIRST, _SECOND = ("first_x", "first_y", "first_z"), ("second_x", "second_y", "second_z")


def longer_copy(first: Part, second: Part) -> Part | None:
    """Return the part that ends later if the two agree wherever they overlap, and otherwise None.
    If they end together, return the first."""
    size = min(len(first.channels), len(second.channels), 3)
    names = _FIRST[:size], _SECOND[:size]
    streams = [_renamed(first, names[0]), _renamed(second, names[1])]
    have_agreed, alone, ends_us = False, None, [0, 0]
    for _, chunks in time_slices(streams, 60 * SECOND):
        a, b = (gather(chunks, each) for each in names)
        if len(a) and len(b):
            if alone or not _agree(a, b):
                return None
            have_agreed = True
        elif have_agreed or len(b):
            only = second if len(b) else first
            if alone not in (None, only):  # the other had only paused
                return None
            alone = only
        ends_us = [
            int(x.times_us[-1]) if len(x) else end for x, end in zip((a, b), ends_us, strict=True)
        ]
    if not have_agreed:
        return None
    return second if ends_us[1] > ends_us[0] + SECOND // 10 else first


def _renamed(part: Part, names: tuple[str, ...]) -> Iterator[Samples]:
    with suppress(WearsplitError):  # a copy that was cut short still agrees as far as it goes
        for chunk in part.chunks():
            own = chunk.pick(part.channels[: len(names)])
            yield Samples(names, own.times_us, own.values)


def _agree(a: Samples, b: Samples) -> bool:
    """Return whether most of the readings in the time that both cover are the same."""
    b = b[(b.times_us >= a.times_us[0]) & (b.times_us <= a.times_us[-1])]
    nearest = a.times_us.searchsorted(b.times_us)
    is_same = np.zeros(len(b), np.bool_)
    for shift in sorted(_NEARBY_ROWS, key=abs):
        others = a.values.take(nearest + shift, axis=0, mode="clip")
        is_same |= (np.abs(others - b.values) <= _ROUNDING).all(axis=1)
        if is_same.sum() >= 0.8 * len(b):
            return True
    return False
