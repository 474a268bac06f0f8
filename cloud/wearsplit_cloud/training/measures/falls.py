"""Prepares the impacts from which fall_network.py learns to tell a fall from any other.

The method is this project's own. The falls are the acted ones of FallAllD and UMAFall, and the
other impacts come from every data set in the corpus.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from wearsplit_cloud.datasets.dataset import Session
from wearsplit_shared.measures.falls import stays_still
from wearsplit_shared.measures.impact_context import LENGTH, context, describe_contexts
from wearsplit_shared.measures.impacts import (
    AFTERMATH_US,
    GAP_US,
    LEAD_UP_US,
    RAW_FEATURES,
    around,
    describe_impacts,
    impacts,
    raw_features,
)
from wearsplit_shared.signal.samples import ACC, SECOND, Bools, Floats, Samples, gather
from wearsplit_shared.times import FAR_FUTURE, FAR_PAST

_COPIES_OF_FALLS = 24
_HARD_G = 2.3  # harder impacts that are not falls are rare and instructive, so are augmented too


class Impacts(NamedTuple):
    """These are the features of one session's impacts, with a row for each."""

    person: str
    days: float
    falls: Floats  # augmented
    others: Floats  # as they were recorded
    are_still: Bools  # whether stillness follows each of `others`
    varied_others: Floats  # augmented


def takes(session: Session) -> Iterator[tuple[Samples, str]]:
    """Yield each part of the session's acceleration that has no gap, with its middle's label."""
    acc = gather(session.samples, ACC)
    for rows in np.split(np.arange(len(acc)), np.flatnonzero(np.diff(acc.times_us) > GAP_US) + 1):
        middle_us = acc.times_us[rows[len(rows) // 2]]
        labels = (s.label for s in session.spans if s.start_us <= middle_us < s.end_us)
        yield acc[rows], next(labels, "")


def is_fall(label: str) -> bool:
    return label.startswith("fall_") or label.endswith("_fall")


def impacts_in(session: Session, movement: Floats, rng: np.random.Generator) -> Impacts:
    """Describe the hardest impact of each fall, and every impact of the takes that hold no fall.
    `movement` holds windows of people on their feet."""
    falls, others, are_still, days = [], [], [], 0.0
    for acc, label in takes(session):
        times_us = impacts(acc, FAR_PAST, FAR_FUTURE).tolist()
        found = [_excerpt(acc, at_us) for at_us in times_us]
        if not is_fall(label):
            others += found
            are_still += [stays_still(acc, at_us) for at_us in times_us]
            days += int(np.ptp(acc.times_us)) / SECOND / 86_400
        elif found:
            falls.append(max(found, key=_peak_g))
    fallen = [_amid_movement(fall, movement, rng) for fall in falls * _COPIES_OF_FALLS]
    hard = [excerpt for excerpt in others if _peak_g(excerpt) > _HARD_G]
    return Impacts(
        session.person,
        days,
        _varied_features(fallen, rng),
        _features([(excerpt, 0) for excerpt in others]),
        np.array(are_still, np.bool_),
        _varied_features(hard, rng),
    )


def _excerpt(acc: Samples, at_us: int) -> Samples:
    """Return the samples around an impact, with times relative to it."""
    first, end = acc.times_us.searchsorted([at_us - LEAD_UP_US, at_us + AFTERMATH_US])
    return acc[first:end].shifted(-at_us)


def _peak_g(excerpt: Samples) -> float:
    return float(np.linalg.norm(excerpt.values[excerpt.times_us.searchsorted(0)]))


def _varied_features(excerpts: list[Samples], rng: np.random.Generator) -> Floats:
    varied = [_on_another_device(_cut_short(excerpt, rng), rng) for excerpt in excerpts]
    return _features([(v, at) for v in varied for at in impacts(v, -SECOND, SECOND)[:1].tolist()])


def _features(found: list[tuple[Samples, int]]) -> Floats:
    """Return a row for each pair of samples and the time of an impact in them."""
    near = np.array([around(*each) for each in found]).reshape(-1, 3, 140)
    readings = np.array([raw_features(*each) for each in found]).reshape(-1, RAW_FEATURES)
    contexts = np.array([context(*each) for each in found]).reshape(-1, 3, LENGTH)
    return np.hstack([describe_impacts(near, readings), describe_contexts(contexts)])


def _amid_movement(fall: Samples, movement: Floats, rng: np.random.Generator) -> Samples:
    """Return the fall, at random with movement added before or after it. Most acted falls start
    from standing and end in lying quite still, but real ones need not."""
    times_s, values = fall.times_us / SECOND, fall.values.copy()
    until_s, from_s = rng.uniform(-1.2, -0.6), rng.uniform(1.5, 4)
    for probability, beyond_s in ((0.5, until_s - times_s), (0.15, times_s - from_s)):
        if rng.random() < probability:
            other = movement[rng.integers(len(movement))]
            at_s = np.arange(other.shape[1]) / 20
            sway = [np.interp(np.abs(times_s), at_s, axis - axis.mean()) for axis in other]
            values += (2 * beyond_s).clip(0, 1)[:, None] * np.column_stack(sway)
    return Samples(ACC, fall.times_us, values)


def _cut_short(excerpt: Samples, rng: np.random.Generator) -> Samples:
    """Return the impact, at random with data that begins just before it and ends soon after. Falls
    and other impacts are cut alike, so that the end of a take is no sign of a fall."""
    if rng.random() > 0.15:
        return excerpt
    times_s = excerpt.times_us / SECOND
    return excerpt[(times_s > -rng.uniform(1, 8)) & (times_s < rng.uniform(1.3, 8))]


def _on_another_device(excerpt: Samples, rng: np.random.Generator) -> Samples:
    """Return the impact as another device would have read it, and a little faster or slower, harder
    or softer."""
    turn = Rotation.from_rotvec(rng.normal(0, 0.25, 3)).as_matrix()
    size = np.linalg.norm(excerpt.values, axis=1, keepdims=True) + 1e-6
    values = (excerpt.values * size ** rng.uniform(-0.25, 0.05)) @ turn.T * rng.normal(1, 0.02, 3)
    times_us = (excerpt.times_us * rng.uniform(0.7, 1.2)).astype(np.int64)
    values += rng.normal(0, 0.008 * rng.random(), values.shape)
    limit, step = rng.choice([2, 4, 8, 8]), rng.choice([0.001, 0.001, 1 / 64, 1 / 32])
    varied = Samples(ACC, times_us, np.clip(np.rint(values / step) * step, -limit, limit))
    rate_hz = SECOND * len(excerpt) / max(int(np.ptp(times_us)), 1)
    every = max(round(rate_hz / rng.choice([12.5, 25, 100, 100])), 1)
    return varied[int(rng.integers(every)) :: every]
