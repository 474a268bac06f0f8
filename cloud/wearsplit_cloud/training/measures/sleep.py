"""Fits the sleep classifier to nights with polysomnography, and to rest by day."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from sklearn.linear_model import LogisticRegression

from wearsplit_cloud.measures.sleep import EPOCH_MS, epoch_features, tally
from wearsplit_cloud.training.data.windows import Examples
from wearsplit_shared.measures import epoch_summary
from wearsplit_shared.signal.samples import Bools, Floats, Ints

_SLEEP_THRESHOLD = 0.61  # most of a night is sleep, so a threshold of 0.5 finds few wakings


class Epochs(NamedTuple):
    features: Floats
    asleep: Bools


def levels(windows: Floats) -> epoch_summary.EpochSummary:
    """Return the windows' movement and turn levels, as the edge would send them."""
    movement, turn = epoch_summary.movement_levels(windows), epoch_summary.turn_levels(windows)
    return epoch_summary.EpochSummary(0 * turn, movement, turn, 0 * turn)


def scored_epochs(
    middles_ms: Ints, found: epoch_summary.EpochSummary, asleep: Bools, known: Bools
) -> Epochs:
    """Return the epoch features and truth of every sixth `known` window, about one an epoch."""
    epochs = middles_ms // EPOCH_MS - middles_ms[0] // EPOCH_MS
    table = np.zeros((epochs[-1] + 1, 5), np.int64)
    tally(table, epochs, found)
    rows = np.flatnonzero(known)[::6]
    return Epochs(epoch_features(table)[0][epochs[rows]], asleep[rows])


def night_epochs(night: Examples) -> Epochs:
    asleep = np.char.startswith(night.labels, "sleep")
    middles_ms = night.starts_ms + night.framing.window_ms // 2
    return scored_epochs(
        middles_ms, levels(night.windows), asleep, asleep | (night.labels == "awake")
    )


def waking_epochs(windows: Floats) -> Epochs:
    """Return epochs labelled awake, from windows that are treated as consecutive."""
    nothing = np.zeros(len(windows), np.bool_)
    return scored_epochs(5000 * np.arange(len(windows)), levels(windows), nothing, ~nothing)


def fit(parts: Sequence[Epochs]) -> list[float]:
    """Fit the logistic regression, and return a weight for each feature, followed by the bias."""
    x, y = (np.concatenate(column) for column in zip(*parts, strict=True))
    fitted = LogisticRegression(C=0.03, max_iter=500).fit(x, y)
    constant = fitted.intercept_[0] - np.log(_SLEEP_THRESHOLD / (1 - _SLEEP_THRESHOLD))
    return [round(float(weight), 4) for weight in (*fitted.coef_[0], constant)]
