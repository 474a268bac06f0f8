"""Sums windows into the 30 s epochs that sleep is scored in, and averages values over epochs."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from wearsplit_shared.measures.epoch_summary import EpochSummary
from wearsplit_shared.signal.samples import Bools, Floats, Ints

EPOCH_MS = 30_000
BEFORE = 240  # how many earlier epochs a verdict may depend on
AVERAGED_AFTER = 60  # how many later epochs the averages reach
COLUMNS = 5
WINDOWS, MOVING, EFFORT, MOST_MOVEMENT, MOST_TURN = range(COLUMNS)  # of a table of epochs
_SPANS_BEFORE, _SPANS_AFTER = (1, 4, 15, 60), (1, 4, 15)  # time constants, in epochs


def tally(table: Ints, epochs: Ints, summary: EpochSummary) -> None:
    """Add each window's movement and turn to its epoch's row of `table`, in place."""
    np.add.at(table[:, WINDOWS], epochs, 1)
    np.add.at(table[:, MOVING], epochs, summary.movement > 0)
    np.add.at(table[:, EFFORT], epochs, summary.movement)
    np.maximum.at(table[:, MOST_MOVEMENT], epochs, summary.movement)
    np.maximum.at(table[:, MOST_TURN], epochs, summary.turn)


def total_around(values: Ints | Bools, before: int, after: int) -> Floats:
    """Return the sum over each epoch and this many epochs before and after it."""
    return _weighted_sum(values, np.ones(before + after + 1), after)


def averages_around(table: Ints, signs: Sequence[Floats | Bools]) -> Floats:
    """Return a row for each epoch: the square root of each sign's exponential averages, over up to
    two hours before it and half an hour after it. Epochs without data do not count."""
    means = []
    for after, weights in _kernels():
        rows = np.array([table[:, WINDOWS] > 0, *signs], np.float64)
        seen, *sums = (_weighted_sum(each, weights, after) for each in rows)
        means += [each / np.maximum(seen, 1e-9) for each in sums]
    return np.asarray(np.sqrt(np.column_stack(means)))


def _weighted_sum(values: Floats | Ints | Bools, weights: Floats, after: int) -> Floats:
    """Return a weighted sum around each epoch. The weights reach `after` epochs ahead."""
    return np.convolve(values, weights)[after : after + len(values)]


@cache
def _kernels() -> list[tuple[int, Floats]]:
    """Return each averaging kernel, as the number of epochs it reaches ahead and its weights."""
    back = [(0, np.exp(np.arange(4 * span + 1) / -span)) for span in _SPANS_BEFORE]
    ahead = [(4 * span, np.exp(np.arange(-4 * span, 1) / span)) for span in _SPANS_AFTER]
    return [*back, *ahead]
