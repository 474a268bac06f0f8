"""Measures windows that arrive after newer ones, so that they come out as they would have live.

A measure's results depend on the hours before a window, and on up to an hour after it. So late
windows are measured together with the stored ones around them, whose results are revised too.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from wearsplit_cloud.domain import NOT_WORN, STILL, Revision, Rewrite, WearerSettings, Windows
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.measures.base import Memory
from wearsplit_cloud.store import blocks
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.signal.samples import Bools, Floats
from wearsplit_shared.times import HOUR_MS, MINUTE_MS

_KEY = "order"  # in a device's memory: the starts of the last window measured, and of the newest
# A window changes each column only so far from itself. Further away, results stay as they are, even
# if the model or a setting has changed since.
_REACH_MS = {
    "activity": 5 * MINUTE_MS,
    "confidence": 5 * MINUTE_MS,
    "intensity": MINUTE_MS,
    "asleep": 2 * HOUR_MS,
}


@dataclass(frozen=True)
class Piece:
    """A piece is one batch's new windows, with all that is needed to measure them."""

    device: str
    codes: Codes
    scores: Floats
    measurer: Measurer
    settings: WearerSettings
    memory: dict[str, Memory]  # the device's, which is updated in place

    @property
    def span_ms(self) -> tuple[int, int]:
        return int(self.codes.starts_ms[0]), int(self.codes.starts_ms[-1])

    @property
    def is_in_order(self) -> bool:
        """Return whether the memory is that of the newest windows, and these come after them."""
        last_ms, newest_ms = _order(self.memory)
        return last_ms is None or (last_ms == newest_ms and last_ms < self.span_ms[0])


def _order(memory: dict[str, Memory]) -> tuple[int, int] | tuple[None, None]:
    if (order := memory.get(_KEY)) is None:
        return None, None
    return order["last_ms"], order["newest_ms"]


def _note_order(memory: dict[str, Memory], last_ms: int, newest_ms: int | None) -> None:
    memory[_KEY] = {"last_ms": last_ms, "newest_ms": max(last_ms, newest_ms or last_ms)}


def measure_next(piece: Piece) -> tuple[Windows, list[Revision]]:
    """Measure windows as the next ones after those that the memory is of."""
    _note_order(piece.memory, piece.span_ms[1], _order(piece.memory)[1])
    settings = piece.settings
    return piece.measurer.push(
        piece.codes, piece.memory, piece.scores, settings.not_worn_minutes, settings.cut_points
    )


def measure_among_stored(tx: Transaction, piece: Piece) -> tuple[Windows, list[Revision]]:
    """Measure windows that are out of order, and return the revisions of their neighbours."""
    (first_ms, last_ms), (before_ms, newest_ms) = piece.span_ms, _order(piece.memory)
    wear_ms = 2 * piece.settings.not_worn_minutes * MINUTE_MS  # the limit for a run without a turn
    reach_ms = 2 * max(wear_ms, *_REACH_MS.values())  # the neighbours need their own neighbours
    if before_ms is not None and before_ms < first_ms:
        is_alone = not len(blocks.between(tx, piece.device, before_ms + 1, last_ms + reach_ms))
        if is_alone:  # as when an old recording comes in many batches
            return measure_next(piece)
    if (merged := _with_neighbours(tx, piece, first_ms - reach_ms, last_ms + reach_ms)) is None:
        return measure_next(piece)
    codes, scores, is_new = merged
    piece.memory.clear()
    _note_order(piece.memory, int(codes.starts_ms[-1]), newest_ms)
    windows, _ = piece.measurer.push(
        codes, piece.memory, scores, piece.settings.not_worn_minutes, piece.settings.cut_points
    )
    return windows[is_new], [*_revisions(windows[~is_new], first_ms, last_ms, wear_ms)]


def _with_neighbours(
    tx: Transaction, piece: Piece, start_ms: int, end_ms: int
) -> tuple[Codes, Floats, Bools] | None:
    """Return the piece's codes among the stored ones of this interval, their scores, and which are
    new. Return None if there are none, or if two streams cover the same time."""
    plan = piece.measurer.model.plan
    stored, table = blocks.with_codes(tx, piece.device, plan.id, start_ms, end_ms)
    if not len(stored):
        return None
    is_still = np.isin(stored.columns["wear"], (STILL, NOT_WORN))
    both = Codes.join([Codes(stored.starts_ms, is_still, table), piece.codes])
    order = np.argsort(both.starts_ms, kind="stable")
    if np.diff(both.starts_ms[order]).min() < plan.framing.stride_ms // 2:
        return None
    scores = np.concatenate([piece.measurer.scorer.score(table), piece.scores])
    return both[order], scores[order], order >= len(stored)


def _revisions(neighbours: Windows, first_ms: int, last_ms: int, wear_ms: int) -> Iterator[Rewrite]:
    """Yield a rewrite of each column, as far from the late windows as they can have changed it."""
    for name, reach_ms in (_REACH_MS | {"wear": wear_ms}).items():
        near = neighbours.starting(first_ms - reach_ms, last_ms + reach_ms)
        if len(near) and name in near.columns:
            yield Rewrite(near.starts_ms, {name: near.columns[name]})
