"""What the wearer is doing: scores smoothed over time, with a confidence, or else `unknown`."""

import math
from collections.abc import Sequence

import numpy as np

from wearsplit_cloud.domain import UNKNOWN, names
from wearsplit_cloud.inference.scoring import Scorer
from wearsplit_cloud.inference.smoothing import SMOOTHERS
from wearsplit_cloud.measures.base import Findings, Memory, Piece, seconds_since_previous
from wearsplit_shared.signal.samples import Floats

_NOVELTY_MEMORY_S = 12.0


class Activity:
    def __init__(self, scorer: Scorer) -> None:
        self._model, self._classes = scorer.model, names(scorer.classes)

    def push(self, piece: Piece, memory: Memory) -> Findings:
        calibration = self._model.calibration
        beliefs, novelty = self.smooth(piece.codes.starts_ms.tolist(), piece.scores, memory)
        activity = self._classes[beliefs.argmax(axis=1)]
        confidence = np.maximum.reduce(beliefs, axis=1)
        if weights := calibration.get("confidence"):
            confidence = calibrated(confidence, novelty, weights)
        is_unknown = novelty > calibration.get("unknown_above", math.inf)
        activity[is_unknown], confidence[is_unknown] = UNKNOWN, 0
        return Findings(
            {
                "activity": activity,
                "confidence": np.rint(1000 * confidence).astype(np.int16),
                "best": self._classes[piece.scores[:, :-1].argmax(axis=1)],
            }
        )

    def smooth(self, starts_ms: list[int], scores: Floats, memory: Memory) -> tuple[Floats, Floats]:
        """Each window's beliefs, and its smoothed novelty."""
        model = self._model
        if memory.get("for") != (owner := [model.id, len(self._classes)]):
            memory |= {"for": owner, "memory": {}}  # another model's beliefs mean nothing here
        steps_s = seconds_since_previous(starts_ms, model.plan.framing, memory)
        settings = dict(model.smoothing)
        smoother = SMOOTHERS[settings.pop("kind")]
        beliefs = smoother(scores[:, :-1], steps_s, memory["memory"], **settings)
        level, levels = memory.get("novelty", 0.0), []
        for novelty, step_s in zip(scores[:, -1].tolist(), steps_s, strict=True):
            level = novelty + (level - novelty) * math.exp(-step_s / _NOVELTY_MEMORY_S)
            levels.append(level)
        memory["novelty"] = level
        return beliefs, np.array(levels)


def calibrated(belief: Floats, novelty: Floats, weights: Sequence[float]) -> Floats:
    """The chance of being right: logistic in the belief's log odds and the novelty."""
    belief = np.minimum(belief, 1 - 1e-4)
    log_odds = weights[0] * np.log(belief / (1 - belief)) + weights[1] * np.minimum(novelty, 3)
    chance: Floats = (1 + np.tanh((log_odds + weights[2]) / 2)) / 2  # which cannot overflow
    return chance
