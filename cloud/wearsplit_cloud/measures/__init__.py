"""Derives activity, wear, sleep, steps and intensity from a stream of windows, with one file for
each measure. `Measurer` runs them all, in the same way live and offline."""

import json
from collections.abc import Callable
from itertools import product

import numpy as np

from wearsplit_cloud.domain import CUT_POINTS, NOT_WORN_MINUTES, CutPoints, Revision, Windows
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.inference.scoring import Scorer
from wearsplit_cloud.measures.activity import activity_for
from wearsplit_cloud.measures.base import Measure, Memory, WindowChunk
from wearsplit_cloud.measures.intensity import IntensityMeasure
from wearsplit_cloud.measures.sleep import SleepMeasure
from wearsplit_cloud.measures.steps import StepsMeasure
from wearsplit_cloud.measures.wear import WearMeasure
from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.measures import enmo, epoch_summary
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.signal.samples import Floats

_PIECE_WINDOWS = 4096
MEASURES: dict[str, Callable[[Scorer], Measure]] = {
    "activity": activity_for,
    "wear": WearMeasure,
    "sleep": SleepMeasure,
    "steps": lambda _: StepsMeasure(),
    "intensity": lambda _: IntensityMeasure(),
}


class Measurer:
    """Runs every measure for one model, and for what one wearer has taught it."""

    def __init__(self, model: Model, taught: Exemplars | None = None) -> None:
        self.model, self.scorer = model, Scorer(model, taught)
        self._measures = {name: make(self.scorer) for name, make in MEASURES.items()}

    def push(
        self,
        codes: Codes,
        memory: dict[str, Memory],
        scores: Floats | None = None,
        not_worn_minutes: float = NOT_WORN_MINUTES,
        cut_points: CutPoints = CUT_POINTS,
    ) -> tuple[Windows, list[Revision]]:
        """Return the results for a stream's next windows, and the revisions that they make to its
        earlier windows. `memory` is updated in place."""
        plan = self.model.plan
        chunk = WindowChunk(
            codes,
            self.scorer.score(codes.codes) if scores is None else scores,
            epoch_summary.unpack(codes.codes) if plan.outputs else None,
            plan.framing.window_ms,
            round(60_000 * not_worn_minutes),
            enmo.unpack_mg(codes.codes) if plan.has_enmo else None,
            cut_points,
        )
        ends_ms = codes.starts_ms + chunk.window_ms
        windows, revisions = Windows(codes.starts_ms, ends_ms, {}), list[Revision]()
        for name, measure in self._measures.items():
            found = measure.push(chunk, memory.setdefault(name, {}))
            windows.columns |= found.columns
            revisions += found.revisions
        for revision in revisions:
            revision.apply(windows)
        return windows, [each for each in revisions if each.first_ms < codes.starts_ms[0]]

    def try_out(self) -> None:
        """Check a model before it is put to use, by running it on two batches of its own examples.
        Raise WearsplitError if it fails."""
        plan, memory = self.model.plan, dict[str, Memory]()
        table = np.resize(self.model.reference.codes, (8, plan.quantiser.width))
        table = np.pad(table, ((0, 0), (0, plan.width - plan.quantiser.width)))
        codes = Codes(np.arange(8) * plan.framing.stride_ms, np.zeros(8, np.bool_), table)
        try:
            self.push(codes[:4], memory)
            self.push(codes[4:], json.loads(json.dumps(memory)))
        except Exception as error:
            raise WearsplitError(
                f"the model {self.model.id} fails when tried ({one_line(error)}); train it again"
            ) from error

    def whole(
        self,
        codes: Codes,
        scores: Floats | None = None,
        not_worn_minutes: float = NOT_WORN_MINUTES,
        cut_points: CutPoints = CUT_POINTS,
    ) -> Windows:
        """Return the final results for a complete stream. It is processed a piece at a time, to
        bound the working memory."""
        memory: dict[str, Memory] = {}
        parts: list[Windows] = []
        for first in range(0, len(codes), _PIECE_WINDOWS):
            rows = slice(first, first + _PIECE_WINDOWS)
            given = None if scores is None else scores[rows]
            windows, revisions = self.push(codes[rows], memory, given, not_worn_minutes, cut_points)
            for revision, part in product(revisions, parts):
                if revision.first_ms <= part.starts_ms[-1]:
                    revision.apply(part)
            parts.append(windows)
        return Windows.join(parts)
