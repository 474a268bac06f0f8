"""Scores a stream's windows as asleep or awake, and revises its verdicts as later windows arrive.
`sleep_classifier.py` has the method."""

import base64

import numpy as np

from wearsplit_cloud.domain import Relabelling, Revision
from wearsplit_cloud.inference.scoring import Scorer
from wearsplit_cloud.measures.base import MeasureResult, Memory, WindowChunk
from wearsplit_cloud.measures.sleep_classifier import Classifier, classifier_for
from wearsplit_cloud.measures.sleep_epochs import BEFORE, COLUMNS, EPOCH_MS, WINDOWS, tally
from wearsplit_shared.measures.epoch_summary import EpochSummary
from wearsplit_shared.signal.samples import Ints

_WIDTH = COLUMNS + 1  # a remembered epoch's last column is its verdict
_NOT_YET = -1  # the verdict on an epoch that has not been classified


class SleepMeasure:
    """Fills the `asleep` column, and revises it for up to an hour as later windows arrive. It gives
    nothing for a model without sleep weights."""

    def __init__(self, scorer: Scorer) -> None:
        self._classifier = classifier_for(scorer.model.calibration.get("sleep"))

    def push(self, chunk: WindowChunk, memory: Memory) -> MeasureResult:
        if chunk.summary is None or self._classifier is None:
            return MeasureResult({})
        epochs = (chunk.codes.starts_ms + chunk.window_ms // 2) // EPOCH_MS
        columns, revisions = [], list[Revision]()
        long_gaps = np.flatnonzero(np.diff(epochs) > BEFORE) + 1
        for rows in np.split(np.arange(len(epochs)), long_gaps):
            summary = EpochSummary(*(column[rows] for column in chunk.summary))
            asleep, changed = _classify(self._classifier, epochs[rows], summary, memory)
            columns.append(asleep)
            revisions += [_renaming(*each, chunk.window_ms) for each in changed]
        return MeasureResult({"asleep": np.concatenate(columns).astype(np.int16)}, revisions)


def _classify(
    classifier: Classifier, epochs: Ints, summary: EpochSummary, memory: Memory
) -> tuple[Ints, list[tuple[int, int]]]:
    """Return 1 for each window that is asleep and 0 for the others, and a pair of epoch and new
    value for each earlier epoch that has changed."""
    first, old = _recall(memory, int(epochs[0]))
    table = np.zeros((epochs[-1] - first + 1, _WIDTH), np.int64)
    table[:, -1] = _NOT_YET
    table[: len(old)] = old
    tally(table[:, :-1], epochs - first, summary)
    asleep = classifier.asleep(table[:, :-1]).astype(int)
    is_open = np.arange(len(table)) >= epochs[0] - first - classifier.after
    changed = np.flatnonzero(is_open & (table[:, -1] == 1 - asleep) & (table[:, WINDOWS] > 0))
    table[is_open, -1] = asleep[is_open]
    kept = table[-(BEFORE + classifier.after + 1) :]
    memory["first"] = first + len(table) - len(kept)
    memory["epochs"] = base64.b64encode(kept.astype("<i2").tobytes()).decode()
    return asleep[epochs - first], [(first + row, asleep[row]) for row in changed.tolist()]


def _recall(memory: Memory, next_epoch: int) -> tuple[int, Ints]:
    """Return the first remembered epoch and the rows from there on. There are no rows after a long
    gap, or if time has gone backwards."""
    rows = np.frombuffer(base64.b64decode(memory.get("epochs", "")), "<i2").reshape(-1, _WIDTH)
    if not (memory and 0 <= next_epoch - (memory["first"] + len(rows) - 1) <= BEFORE):
        return next_epoch, np.zeros((0, _WIDTH), np.int64)
    return memory["first"], rows.astype(np.int64)


def _renaming(epoch: int, asleep: int, window_ms: int) -> Relabelling:
    first_ms = epoch * EPOCH_MS - window_ms // 2
    return Relabelling("asleep", first_ms, first_ms + EPOCH_MS - 1, int(1 - asleep), int(asleep))
