"""Describe an impact by the eight seconds before it and the nine after, for the fall network.

A knock in the middle of work is followed by more of the same work, in postures that the wrist has
just had. A fall is a drop, a burst of movement, and then a pause in a new posture. These features
are wearsplit's own. They add to those of impacts.py, and do not depend on the mounting."""

import numpy as np

from wearsplit_shared.measures.impacts import AFTERMATH_US, LEAD_UP_US, RATE_HZ
from wearsplit_shared.signal.samples import SECOND, Floats, Samples

_GRID_US = np.arange(-LEAD_UP_US, AFTERMATH_US, SECOND // RATE_HZ)
_PEAK = LEAD_UP_US * RATE_HZ // SECOND  # the impact's index in the result of `context`
_BEFORE, _AFTER = slice(0, 7), slice(9, 17)  # the seconds that are clear of the impact
_NEAR_PARTS = [0, 10, 18, 24, 28, 33, 38, 46]  # the first sample of each part of the 3 s around it
LENGTH = len(_GRID_US)


def context(acc: Samples, at_us: int) -> Floats:
    """Resample from 8 s before `at_us` to 9 s after it at 20 Hz, giving shape (3, LENGTH). Where
    the samples run out, the nearest one is repeated."""
    near = acc[slice(*acc.times_us.searchsorted([at_us - LEAD_UP_US, at_us + AFTERMATH_US]))]
    axes = [np.interp(_GRID_US, near.times_us - at_us, axis) for axis in near.values.T]
    return np.array(axes, np.float32)


def describe_contexts(acc: Floats) -> Floats:
    """Return features of shape (n, features) for n stacked results of `context`."""
    acc = acc.clip(-2, 2)  # every sensor has at least this range
    jerk = np.linalg.norm(np.diff(acc, axis=2, prepend=acc[:, :, :1]), axis=1)
    postures = _directions(acc.reshape(len(acc), 3, LENGTH // RATE_HZ, RATE_HZ).mean(axis=3))
    near = slice(_PEAK - 30, _PEAK + 30)
    features = [
        *_drop_and_burst(acc[:, :, near], jerk[:, near]),
        *_along(acc[:, :, near], postures[:, :, 5]),
        *_along(acc[:, :, near], postures[:, :, 10]),
        *_movement_by_second(jerk),
        *_change_of_posture(postures),
    ]
    return np.column_stack(features).astype(np.float32)


def _directions(vectors: Floats) -> Floats:
    directions: Floats = vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-6)
    return directions


def _angles(a: Floats, b: Floats) -> Floats:
    angles: Floats = np.arccos((a * b).sum(axis=1).clip(-1, 1))
    return angles


def _drop_and_burst(near: Floats, jerk: Floats) -> list[Floats]:
    """Return the speeds that the wrist gains before the impact and loses in it, how long it is
    shaken, and how far it turns on the way."""
    size = np.linalg.norm(near, axis=1)
    speed = (1 - size).cumsum(axis=1) * 9.81 / RATE_HZ
    gained = (speed - np.minimum.accumulate(speed, axis=1))[:, :32].max(axis=1)
    lost = (np.maximum.accumulate(speed, axis=1) - speed)[:, :45].max(axis=1)
    quarters = _directions(near.reshape(len(near), 3, 12, 5).mean(axis=3))
    turns = _angles(quarters[:, :, 1:], quarters[:, :, :-1])
    return [
        np.sqrt(gained) * 2 - 2,
        np.sqrt(lost) * 2 - 3,
        *((jerk > least_g).sum(axis=1) / 8 - 1.5 for least_g in (0.3, 0.8)),
        (size > 1.5).sum(axis=1) / 4 - 1.5,
        turns[:, :6].sum(axis=1) / 2 - 1,
        turns[:, 6:].sum(axis=1) / 2 - 1,
        turns.max(axis=1) * 2 - 2,
    ]


def _along(near: Floats, posture: Floats) -> list[Floats]:
    """Return the mean acceleration of each part around the impact, in a posture's direction."""
    parts = np.add.reduceat(near, _NEAR_PARTS, axis=2) / np.diff([*_NEAR_PARTS, near.shape[2]])
    return [1.5 * (parts * posture[:, :, None]).sum(axis=1) - 0.8]


def _movement_by_second(jerk: Floats) -> list[Floats]:
    """Return the movement in the quietest, a middling and the busiest second, before and after."""
    levels = np.log(jerk.reshape(len(jerk), LENGTH // RATE_HZ, RATE_HZ).mean(axis=2) + 0.03) + 2
    return [
        np.sort(levels[:, _BEFORE], axis=1)[:, [0, 3, 6]],
        np.sort(levels[:, _AFTER], axis=1)[:, [0, 2, 4, 7]],
        levels[:, _AFTER][:, :3].min(axis=1),
    ]


def _change_of_posture(postures: Floats) -> list[Floats]:
    """Return how far the postures after the impact are from those before it, and from each
    other."""
    before, after = postures[:, :, _BEFORE], postures[:, :, _AFTER]
    across = _angles(before[:, :, :, None], after[:, :, None, :])
    return [
        2 * across.min(axis=(1, 2)) - 1,
        2 * across.mean(axis=(1, 2)) - 2,
        2 * across[:, :, 1].min(axis=1) - 1,
        2 * across[:, -2].min(axis=1) - 1,
        np.log(_angles(after[:, :, 1:], after[:, :, :-1]) + 0.05)[:, :3] + 1.5,
        *(
            np.log(_angles(each[:, :, 1:], each[:, :, :-1]).mean(axis=1) + 0.05) + 1.5
            for each in (before, after)
        ),
    ]
