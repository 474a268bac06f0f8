"""Asleep or awake, for each half minute, from how the wrist moves in the two hours before it and
the half hour after. The time of day plays no part."""

import base64
from functools import cache

import numpy as np

from wearsplit_cloud.domain import Renaming, Revision
from wearsplit_cloud.inference.scoring import Scorer
from wearsplit_cloud.measures.base import MeasureResult, Memory, WindowChunk
from wearsplit_shared.measures.epoch_summary import EpochSummary
from wearsplit_shared.signal.samples import Bools, Floats, Ints

EPOCH_MS = 30_000
_BEFORE, _AFTER = 240, 60  # epochs
_SPANS_BEFORE, _SPANS_AFTER = (1, 4, 15, 60), (1, 4, 15)  # over which the signs are averaged
_LEAST_SEEN = 20  # epochs in reach; a shorter stretch cannot show sleep
_WINDOWS, _MOVING, _EFFORT, _MOST_MOVEMENT, _MOST_TURN = range(5)  # what is kept of an epoch
_NOT_YET = -1


def tally(table: Ints, epochs: Ints, summary: EpochSummary) -> None:
    """Add windows to the rows of their epochs."""
    np.add.at(table[:, _WINDOWS], epochs, 1)
    np.add.at(table[:, _MOVING], epochs, summary.movement > 0)
    np.add.at(table[:, _EFFORT], epochs, summary.movement)
    np.maximum.at(table[:, _MOST_MOVEMENT], epochs, summary.movement)
    np.maximum.at(table[:, _MOST_TURN], epochs, summary.turn)


def traits(table: Ints) -> tuple[Floats, Bools]:
    """For each epoch, the signs of waking around it, and whether enough was seen to judge."""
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
    """Weighted sums, which reach so many epochs ahead."""
    return np.convolve(values, weights)[after : after + len(values)]


@cache
def _kernels() -> list[tuple[int, Floats]]:
    """How many epochs each reaches ahead, and its weights."""
    back = [(0, np.exp(np.arange(4 * span + 1) / -span)) for span in _SPANS_BEFORE]
    ahead = [(4 * span, np.exp(np.arange(-4 * span, 1) / span)) for span in _SPANS_AFTER]
    return [*back, *ahead]


class SleepMeasure:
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
            asleep, changed = self._go_on(epochs[rows], summary, memory)
            columns.append(asleep)
            revisions += [_renaming(*each, chunk.window_ms) for each in changed]
        return MeasureResult({"asleep": np.concatenate(columns).astype(np.int16)}, revisions)

    def _go_on(
        self, epochs: Ints, summary: EpochSummary, memory: Memory
    ) -> tuple[Ints, list[tuple[int, int]]]:
        """Each window's verdict, and the earlier epochs whose verdict has changed, with the new."""
        first, old = _recall(memory, int(epochs[0]))
        table = np.zeros((epochs[-1] - first + 1, 6), np.int64)
        table[:, -1] = _NOT_YET
        table[: len(old)] = old
        tally(table[:, :-1], epochs - first, summary)
        signs, is_judged = traits(table[:, :-1])
        verdicts = ((signs @ self._weights[:-1] + self._weights[-1] > 0) & is_judged).astype(int)
        is_open = np.arange(len(table)) >= epochs[0] - first - _AFTER
        changed = np.flatnonzero(
            is_open & (table[:, -1] == 1 - verdicts) & (table[:, _WINDOWS] > 0)
        )
        table[is_open, -1] = verdicts[is_open]
        kept = table[-(_BEFORE + _AFTER + 1) :]
        memory["first"] = first + len(table) - len(kept)
        memory["epochs"] = base64.b64encode(kept.astype("<i2").tobytes()).decode()
        return verdicts[epochs - first], [(first + row, verdicts[row]) for row in changed.tolist()]


def _recall(memory: Memory, next_epoch: int) -> tuple[int, Ints]:
    """The first epoch that is remembered, and their rows; none, after a leap in time."""
    rows = np.frombuffer(base64.b64decode(memory.get("epochs", "")), "<i2").reshape(-1, 6)
    if not (memory and 0 <= next_epoch - (memory["first"] + len(rows) - 1) <= _BEFORE):
        return next_epoch, np.zeros((0, 6), np.int64)
    return memory["first"], rows.astype(np.int64)


def _renaming(epoch: int, asleep: int, window_ms: int) -> Renaming:
    first_ms = epoch * EPOCH_MS - window_ms // 2
    return Renaming("asleep", first_ms, first_ms + EPOCH_MS - 1, int(1 - asleep), int(asleep))
