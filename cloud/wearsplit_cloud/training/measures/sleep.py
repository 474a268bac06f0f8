"""Fitting sleep against wake to nights with polysomnography, and to rest by day."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression

from wearsplit_cloud.measures.sleep import EPOCH_MS, tally, traits
from wearsplit_cloud.training.data.windows import Examples
from wearsplit_shared.measures import epoch_summary
from wearsplit_shared.signal.samples import Bools, Floats, Ints

_LEAST_CHANCE = 0.61  # of sleep. Most of a night is sleep, so at even odds few wakings are found.


class Epochs(NamedTuple):
    traits: Floats
    asleep: Bools


def levels(windows: Floats) -> epoch_summary.EpochSummary:
    """As the edge would send them."""
    movement, turn = epoch_summary.movement_levels(windows), epoch_summary.turn_levels(windows)
    return epoch_summary.EpochSummary(0 * turn, movement, turn, 0 * turn)


def scored_epochs(
    middles_ms: Ints, found: epoch_summary.EpochSummary, asleep: Bools, known: Bools
) -> Epochs:
    epochs = middles_ms // EPOCH_MS - middles_ms[0] // EPOCH_MS
    table = np.zeros((epochs[-1] + 1, 5), np.int64)
    tally(table, epochs, found)
    rows = np.flatnonzero(known)[::6]
    return Epochs(traits(table)[0][epochs[rows]], asleep[rows])


def night_epochs(night: Examples) -> Epochs:
    asleep = np.char.startswith(night.labels, "sleep")
    middles_ms = night.starts_ms + night.framing.window_ms // 2
    return scored_epochs(
        middles_ms, levels(night.windows), asleep, asleep | (night.labels == "awake")
    )


def waking_epochs(windows: Floats) -> Epochs:
    """Windows of someone awake, taken to follow one another."""
    nothing = np.zeros(len(windows), np.bool_)
    return scored_epochs(5000 * np.arange(len(windows)), levels(windows), nothing, ~nothing)


def fit(parts: Sequence[Epochs]) -> list[float]:
    """A weight for each trait, and last the constant."""
    x, y = (np.concatenate(column) for column in zip(*parts, strict=True))
    fitted = LogisticRegression(C=0.03, max_iter=500).fit(x, y)
    constant = fitted.intercept_[0] - np.log(_LEAST_CHANCE / (1 - _LEAST_CHANCE))
    return [round(float(weight), 4) for weight in (*fitted.coef_[0], constant)]
