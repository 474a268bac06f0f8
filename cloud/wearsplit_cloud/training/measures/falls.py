"""Fits the network that tells a fall's impact from any other.

The method is this project's own. The falls are the acted ones of FallAllD and UMAFall, and the
other impacts come from every data set in the corpus.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np
import torch
from scipy.spatial.transform import Rotation
from torch import nn

from wearsplit_cloud.datasets.dataset import Session
from wearsplit_cloud.training.measures.tiny import fitted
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
from wearsplit_shared.signal.samples import ACC, SECOND, Floats, Samples, gather
from wearsplit_shared.times import FAR_FUTURE, FAR_PAST

_COPIES_OF_FALLS = 24
_HARD_G = 2.5  # harder impacts that are not falls are rare and instructive, so are augmented too
_STEPS, _BATCH = 2500, 128
_FALSE_WEIGHT = 20


def takes(session: Session) -> Iterator[tuple[Samples, str]]:
    """Yield each part of the session's acceleration that has no gap, with its middle's label."""
    acc = gather(session.samples, ACC)
    for rows in np.split(np.arange(len(acc)), np.flatnonzero(np.diff(acc.times_us) > GAP_US) + 1):
        middle_us = acc.times_us[rows[len(rows) // 2]]
        labels = (s.label for s in session.spans if s.start_us <= middle_us < s.end_us)
        yield acc[rows], next(labels, "")


def is_fall(label: str) -> bool:
    return label.startswith("fall_") or label.endswith("_fall")


def impacts_in(session: Session) -> tuple[list[Samples], list[Samples]]:
    """Return the samples around the hardest impact of each fall, and around every impact of the
    takes that hold no fall. Times are relative to the impact."""
    falls, others = [], []
    for acc, label in takes(session):
        found = [_excerpt(acc, at_us) for at_us in impacts(acc, FAR_PAST, FAR_FUTURE).tolist()]
        if not is_fall(label):
            others += found
        elif found:
            falls.append(max(found, key=_peak_g))
    return falls, others


def _excerpt(acc: Samples, at_us: int) -> Samples:
    first, end = acc.times_us.searchsorted([at_us - LEAD_UP_US, at_us + AFTERMATH_US])
    return acc[first:end].shifted(-at_us)


def _peak_g(excerpt: Samples) -> float:
    return float(np.linalg.norm(excerpt.values[excerpt.times_us.searchsorted(0)]))


def features_of(
    falls: list[Samples], others: list[Samples], movement: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Return the features of the falls and of the other impacts, with augmented copies. `movement`
    holds windows of people on their feet."""
    hard = [excerpt for excerpt in others if _peak_g(excerpt) > _HARD_G]
    fallen = [_amid_movement(fall, movement, rng) for fall in falls * _COPIES_OF_FALLS]
    return (
        _features([_on_another_device(fall, rng) for fall in fallen]),
        _features([*others, *(_on_another_device(excerpt, rng) for excerpt in hard * 2)]),
    )


def _features(excerpts: list[Samples]) -> Floats:
    found = [(each, at) for each in excerpts for at in impacts(each, -SECOND, SECOND)[:1].tolist()]
    near = np.array([around(*each) for each in found]).reshape(len(found), 3, 140)
    return describe_impacts(
        near, np.array([raw_features(*each) for each in found]).reshape(-1, RAW_FEATURES)
    )


def _amid_movement(fall: Samples, movement: Floats, rng: np.random.Generator) -> Samples:
    """Return the fall, at random with movement added before or after it, or cut short. Most acted
    falls start from standing and end in lying quite still, but real ones need not."""
    times_s, values = fall.times_us / SECOND, fall.values.copy()
    until_s, from_s = rng.uniform(-1.2, -0.6), rng.uniform(1.5, 4)
    for probability, beyond_s in ((0.5, until_s - times_s), (0.1, times_s - from_s)):
        if rng.random() < probability:
            other = movement[rng.integers(len(movement))]
            at_s = np.arange(other.shape[1]) / 20
            sway = [np.interp(np.abs(times_s), at_s, axis - axis.mean()) for axis in other]
            values += (2 * beyond_s).clip(0, 1)[:, None] * np.column_stack(sway)
    kept = np.ones(len(fall), np.bool_)
    if rng.random() < 0.15:  # the data ends soon after, or began just before
        kept = (times_s > -rng.uniform(1, 8)) & (times_s < rng.uniform(1.3, 8))
    return Samples(ACC, fall.times_us, values)[kept]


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


def fit(falls: Floats, others: Floats) -> list[Any]:
    rng, tables = np.random.default_rng(0), (falls, others)

    def log_odds(network: nn.Module, table: Floats, count: int) -> torch.Tensor:
        some = table[rng.integers(len(table), size=count)]
        noisy = some + 0.1 * rng.standard_normal(some.shape, np.float32)
        result: torch.Tensor = network(torch.from_numpy(noisy))
        return result

    def next_loss(network: nn.Module) -> torch.Tensor:
        missed = nn.functional.softplus(-log_odds(network, tables[0], _BATCH))
        false = nn.functional.softplus(log_odds(network, tables[1], 24 * _BATCH))
        return missed.mean() + _FALSE_WEIGHT * false.mean()

    return fitted(tables[0].shape[1], 48, _STEPS, next_loss, decay=0.2)
