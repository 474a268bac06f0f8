"""Classifies each 30 s epoch as asleep or awake.

Method: a logistic regression on how much the wrist moves and turns, averaged with exponential
weights over the two hours before the epoch and the half hour after it. The time of day plays no
part.

Source: the method is this project's own. `training/measures/sleep.py` fits it to the
sleep-laboratory nights of Borazio, Berlin, Kücükyildiz, Scholl and Van Laerhoven (2014), "Towards
Benchmarked Sleep Detection with Wrist-Worn Sensing Units", which have polysomnography. WISDM's
sitting, standing, typing and writing are added as examples of quiet waking.
"""

import base64
from functools import cache

import numpy as np

from wearsplit_cloud.domain import Relabelling, Revision
from wearsplit_cloud.inference.scoring import Scorer
from wearsplit_cloud.measures.base import MeasureResult, Memory, WindowChunk
from wearsplit_shared.measures.epoch_summary import EpochSummary
from wearsplit_shared.signal.samples import Bools, Floats, Ints

EPOCH_MS = 30_000
_BEFORE, _AFTER = 240, 60  # epochs
_SPANS_BEFORE, _SPANS_AFTER = (1, 4, 15, 60), (1, 4, 15)  # time constants, in epochs
_LEAST_SEEN = 20  # epochs with data within reach; fewer cannot show sleep
_WINDOWS, _MOVING, _EFFORT, _MOST_MOVEMENT, _MOST_TURN = range(5)  # an epoch's columns
_NOT_YET = -1  # in the last column, for an epoch that has not been classified


def tally(table: Ints, epochs: Ints, summary: EpochSummary) -> None:
    """Add each window's movement and turn to its epoch's row of `table`, in place."""
    np.add.at(table[:, _WINDOWS], epochs, 1)
    np.add.at(table[:, _MOVING], epochs, summary.movement > 0)
    np.add.at(table[:, _EFFORT], epochs, summary.movement)
    np.maximum.at(table[:, _MOST_MOVEMENT], epochs, summary.movement)
    np.maximum.at(table[:, _MOST_TURN], epochs, summary.turn)


def epoch_features(table: Ints) -> tuple[Floats, Bools]:
    """Return each epoch's features, which are the signs of waking averaged around it, and whether
    enough epochs near it have data for it to be classified."""
    windows, moving, effort, most_movement, most_turn = table.T
    signs = [
        windows > 0,
        moving / np.maximum(windows, 1),
        np.minimum(effort / 70, 1),
        most_movement > 0,
        most_movement > 8,
        most_turn > 0,
        most_turn > 2,
    ]
    means = []
    for after, weights in _kernels():
        seen, *sums = (_around(each, weights, after) for each in np.array(signs, np.float64))
        means += [each / np.maximum(seen, 1e-9) for each in sums]
    seen = _around(windows > 0, np.ones(_BEFORE + _AFTER + 1), _AFTER)
    return np.sqrt(np.column_stack(means)), seen >= _LEAST_SEEN


def _around(values: Floats | Bools, weights: Floats, after: int) -> Floats:
    """Return a weighted sum around each epoch. The weights reach `after` epochs ahead."""
    return np.convolve(values, weights)[after : after + len(values)]


@cache
def _kernels() -> list[tuple[int, Floats]]:
    """Return each averaging kernel, as the number of epochs it reaches ahead and its weights."""
    back = [(0, np.exp(np.arange(4 * span + 1) / -span)) for span in _SPANS_BEFORE]
    ahead = [(4 * span, np.exp(np.arange(-4 * span, 1) / span)) for span in _SPANS_AFTER]
    return [*back, *ahead]


class SleepMeasure:
    """Fills the `asleep` column, and revises it for half an hour as later windows arrive. It gives
    nothing for a model without sleep weights."""

    def __init__(self, scorer: Scorer) -> None:
        self._weights = np.array(scorer.model.calibration.get("sleep", ()))

    def push(self, chunk: WindowChunk, memory: Memory) -> MeasureResult:
        if chunk.summary is None or not len(self._weights):
            return MeasureResult({})
        epochs = (chunk.codes.starts_ms + chunk.window_ms // 2) // EPOCH_MS
        columns, revisions = [], list[Revision]()
        long_gaps = np.flatnonzero(np.diff(epochs) > _BEFORE) + 1
        for rows in np.split(np.arange(len(epochs)), long_gaps):
            summary = EpochSummary(*(column[rows] for column in chunk.summary))
            asleep, changed = self._classify(epochs[rows], summary, memory)
            columns.append(asleep)
            revisions += [_renaming(*each, chunk.window_ms) for each in changed]
        return MeasureResult({"asleep": np.concatenate(columns).astype(np.int16)}, revisions)

    def _classify(
        self, epochs: Ints, summary: EpochSummary, memory: Memory
    ) -> tuple[Ints, list[tuple[int, int]]]:
        """Return 1 for each window that is asleep and 0 for the others, and a pair of epoch and new
        value for each earlier epoch that has changed."""
        first, old = _recall(memory, int(epochs[0]))
        table = np.zeros((epochs[-1] - first + 1, 6), np.int64)
        table[:, -1] = _NOT_YET
        table[: len(old)] = old
        tally(table[:, :-1], epochs - first, summary)
        features, has_data = epoch_features(table[:, :-1])
        asleep = ((features @ self._weights[:-1] + self._weights[-1] > 0) & has_data).astype(int)
        is_open = np.arange(len(table)) >= epochs[0] - first - _AFTER
        changed = np.flatnonzero(is_open & (table[:, -1] == 1 - asleep) & (table[:, _WINDOWS] > 0))
        table[is_open, -1] = asleep[is_open]
        kept = table[-(_BEFORE + _AFTER + 1) :]
        memory["first"] = first + len(table) - len(kept)
        memory["epochs"] = base64.b64encode(kept.astype("<i2").tobytes()).decode()
        return asleep[epochs - first], [(first + row, asleep[row]) for row in changed.tolist()]


def _recall(memory: Memory, next_epoch: int) -> tuple[int, Ints]:
    """Return the first remembered epoch and the rows from there on. There are no rows after a long
    gap, or if time has gone backwards."""
    rows = np.frombuffer(base64.b64decode(memory.get("epochs", "")), "<i2").reshape(-1, 6)
    if not (memory and 0 <= next_epoch - (memory["first"] + len(rows) - 1) <= _BEFORE):
        return next_epoch, np.zeros((0, 6), np.int64)
    return memory["first"], rows.astype(np.int64)


def _renaming(epoch: int, asleep: int, window_ms: int) -> Relabelling:
    first_ms = epoch * EPOCH_MS - window_ms // 2
    return Relabelling("asleep", first_ms, first_ms + EPOCH_MS - 1, int(1 - asleep), int(asleep))
