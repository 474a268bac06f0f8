"""Defines what every measure is given and what it returns."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol

from wearsplit_cloud.domain import CUT_POINTS, Column, CutPoints, Revision
from wearsplit_shared.measures.epoch_summary import EpochSummary
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.signal.samples import Floats
from wearsplit_shared.signal.windows import Framing

Memory = dict[str, Any]  # JSON, so that any worker can go on with a stream


class WindowChunk(NamedTuple):
    """Holds a stream's next windows, with everything that a measure may need about them."""

    codes: Codes
    scores: Floats  # as `Scorer.score` gives them
    summary: EpochSummary | None  # None unless the plan has outputs
    window_ms: int
    not_worn_ms: int  # the wearer's setting: stillness for this long means that the device is off
    enmo_mg: Floats | None = None  # None unless the plan measures it
    cut_points: CutPoints = CUT_POINTS


class MeasureResult(NamedTuple):
    columns: dict[str, Column]
    revisions: Sequence[Revision] = ()


class Measure(Protocol):
    def push(self, chunk: WindowChunk, memory: Memory) -> MeasureResult:
        """Return the results for the next windows, and update `memory` in place. The final results
        must not depend on how the stream is cut into chunks."""


def seconds_since_previous(starts_ms: list[int], framing: Framing, memory: Memory) -> list[float]:
    """Return the seconds from the previous window's start to each window's, or infinity after a
    gap. The last start is kept in `memory`."""
    longest_ms = max(2 * framing.window_ms, framing.stride_ms)
    previous_ms = [memory.get("last_ms", -math.inf), *starts_ms[:-1]]
    memory["last_ms"] = starts_ms[-1]
    return [
        (start - previous) / 1000 if 0 < start - previous <= longest_ms else math.inf
        for previous, start in zip(previous_ms, starts_ms, strict=True)
    ]
