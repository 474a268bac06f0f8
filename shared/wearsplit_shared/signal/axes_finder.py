"""Find how a device's axes lie on the wrist from the way that it moves.

The method is wearsplit's own. A small network, fitted to WISDM by `make axes`, scores how much
three seconds of movement look as they would on WISDM's axes. Every arrangement of the axes is
scored, and the scores are averaged over time."""

import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import numpy as np

from wearsplit_shared.signal.axes import AS_THEY_ARE, EVERY_WAY, Axes
from wearsplit_shared.signal.samples import ACC, SECOND, Floats, Samples, empty, gather, join

WEIGHTS = Path(__file__).with_name("axes_finder.json")
_CELL_US, _LEAST_SAMPLES = 3 * SECOND, 24
_MOVING_G = 0.05
_ENOUGH_CELLS = 60  # three minutes of movement; with less it is often wrong
_MEMORY_CELLS = 600  # so that it follows a watch that is put on the other way
_MARGIN = 0.5  # of mean log odds, by which another arrangement must beat the one in use
_MATRICES = np.array([axes.matrix for axes in EVERY_WAY], np.float32)


def axis_features(acc: Floats) -> Floats | None:
    """Return the mean, spread, correlation and skew of (samples, 3) acceleration, with one row for
    each arrangement of the axes. Return None if it is too short or too quiet to be of use."""
    if len(acc) < _LEAST_SAMPLES or acc.std(axis=0).max() < _MOVING_G:
        return None
    mean = acc.mean(axis=0)
    spread = acc.std(axis=0) + 0.01
    standard = (acc - mean) / spread
    correlation = _MATRICES @ (standard.T @ standard / len(acc)) @ _MATRICES.transpose(0, 2, 1)
    return np.column_stack(
        [
            _MATRICES @ mean,
            np.abs(_MATRICES) @ (np.log(spread) + 2) / 2,
            correlation[:, [0, 0, 1], [1, 2, 2]],
            _MATRICES @ np.tanh((standard**3).mean(axis=0)),
        ]
    )


def cells(acc: Samples) -> list[Samples]:
    """Split samples into pieces at every multiple of three seconds."""
    edges = [0, *(np.flatnonzero(np.diff(acc.times_us // _CELL_US)) + 1).tolist(), len(acc)]
    return [acc[first:end] for first, end in zip(edges, edges[1:], strict=False)]


@cache
def _layers() -> list[Floats]:
    return [np.array(each, np.float32) for each in json.loads(WEIGHTS.read_bytes())["layers"]]


class AxesFinder:
    def __init__(self) -> None:
        self._unfinished = empty(ACC)
        self._log_odds = np.zeros(len(EVERY_WAY))
        self._cells = 0

    def push(self, chunks: Iterable[Samples]) -> None:
        if not len(acc := gather(chunks, ACC)):
            return
        *finished, self._unfinished = cells(join([self._unfinished, acc])[0])
        for cell in finished:
            if (table := axis_features(cell.values)) is not None:
                w1, b1, w2 = _layers()
                self._cells += 1
                change = np.maximum(table @ w1 + b1, 0) @ w2 - self._log_odds
                self._log_odds += change / min(self._cells, _MEMORY_CELLS)

    @property
    def has_seen_plenty(self) -> bool:
        return self._cells >= _MEMORY_CELLS

    def best(self, so_far: Axes = AS_THEY_ARE) -> Axes:
        """Return the best-scoring axes if they clearly beat `so_far`, and otherwise `so_far`."""
        as_good = [axes.serves_as(so_far) for axes in EVERY_WAY]
        if self._cells < _ENOUGH_CELLS:
            return so_far
        is_beaten = self._log_odds.max() > self._log_odds[as_good].max() + _MARGIN
        return EVERY_WAY[int(self._log_odds.argmax())] if is_beaten else so_far
