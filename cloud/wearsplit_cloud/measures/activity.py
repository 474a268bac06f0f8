"""Labels each window with what the wearer is doing and a confidence, or else with `unknown`.

Method: the wearer's lessons, if any, raise the odds of what was taught. The probabilities are then
smoothed over time by the smoother that the model's recipe names, and the likeliest class wins. A
window is `unknown` if its smoothed novelty, which is based on the Mahalanobis distance to the
nearest class, exceeds a threshold. Confidence is a logistic regression on the winning posterior and
the novelty.

Source: `hmm` is the standard forward algorithm, and `vote` is the majority vote of Min, Ince and
Tewfik. The `context` smoother and the rules for `unknown` and confidence are this project's own.
The context settings are written in the recipe. The threshold and the confidence weights are fitted
on people held out of the model's training data, which its card lists: WISDM for `starter`, and
WISDM, PAAL, selfBACK and five other labelled sets for `everyday`.
"""

import base64
import math
from collections.abc import Sequence

import numpy as np

from wearsplit_cloud.domain import UNKNOWN, Column, Rewrite, names
from wearsplit_cloud.inference.context import Context, ContextSmoother
from wearsplit_cloud.inference.scoring import Scorer
from wearsplit_cloud.inference.smoothing import SMOOTHERS
from wearsplit_cloud.measures.base import MeasureResult, Memory, WindowChunk, seconds_since_previous
from wearsplit_shared.signal.samples import Floats, Ints

_NOVELTY_MEMORY_S = 12.0


class ActivityMeasure:
    """Labels a window from itself and earlier windows alone, so a label never changes."""

    def __init__(self, scorer: Scorer) -> None:
        self._model, self._classes = scorer.model, names(scorer.classes)
        self._detectors = scorer.detectors

    def push(self, chunk: WindowChunk, memory: Memory) -> MeasureResult:
        chunk = self._with_lessons(chunk, memory)
        posteriors, novelty = self.smooth(chunk.codes.starts_ms, chunk.scores, memory)
        return MeasureResult(self._label_columns(posteriors, novelty) | self._best(chunk))

    def smooth(self, starts_ms: Ints, scores: Floats, memory: Memory) -> tuple[Floats, Floats]:
        """Return each window's posteriors and its smoothed novelty."""
        remembered = self._smoother_memory(memory)
        steps_s = seconds_since_previous(starts_ms.tolist(), self._model.plan.framing, memory)
        settings = dict(self._model.smoothing)
        smoother = SMOOTHERS[settings.pop("kind")]
        posteriors = smoother(scores[:, :-1], steps_s, remembered, **settings)
        level, levels = memory.get("novelty", 0.0), []
        for novelty, step_s in zip(scores[:, -1].tolist(), steps_s, strict=True):
            level = novelty + (level - novelty) * math.exp(-step_s / _NOVELTY_MEMORY_S)
            levels.append(level)
        memory["novelty"] = level
        return posteriors, np.array(levels)

    def _with_lessons(self, chunk: WindowChunk, memory: Memory) -> WindowChunk:
        if self._detectors is None:
            return chunk
        codes, remembered = chunk.codes, memory.setdefault("lessons", {})
        log_gains = self._detectors.log_gains(codes.starts_ms, codes.codes, remembered)
        return chunk._replace(scores=self._detectors.raised(chunk.scores, log_gains))

    def _smoother_memory(self, memory: Memory) -> Memory:
        """Return the smoother's part of the memory. It is emptied when the model or the number of
        classes changes, because the old posteriors would then mean nothing."""
        if memory.get("for") != (owner := [self._model.id, len(self._classes)]):
            memory |= {"for": owner, "memory": {}}
        own: Memory = memory["memory"]
        return own

    def _label_columns(self, posteriors: Floats, novelty: Floats) -> dict[str, Column]:
        calibration = self._model.calibration
        activity = self._classes[posteriors.argmax(axis=1)]
        confidence = np.maximum.reduce(posteriors, axis=1)
        if weights := calibration.get("confidence"):
            confidence = calibrated(confidence, novelty, weights)
        is_unknown = novelty > calibration.get("unknown_above", math.inf)
        activity[is_unknown], confidence[is_unknown] = UNKNOWN, 0
        return {"activity": activity, "confidence": np.rint(1000 * confidence).astype(np.int16)}

    def _best(self, chunk: WindowChunk) -> dict[str, Column]:
        return {"best": self._classes[chunk.scores[:, :-1].argmax(axis=1)]}


class ContextActivityMeasure(ActivityMeasure):
    """Labels a window from the windows on both sides of it.

    The last minutes' labels are revised as more windows arrive, and end up as they would have been
    had the stream come in one piece.
    """

    def __init__(self, scorer: Scorer) -> None:
        super().__init__(scorer)
        context = Context.model_validate(scorer.model.smoothing)
        stride_s = scorer.model.plan.framing.stride_ms / 1000
        self._smoother = ContextSmoother(context, scorer.classes, stride_s)
        self._reach_ms = round(1000 * context.reach_s)

    def push(self, chunk: WindowChunk, memory: Memory) -> MeasureResult:
        chunk = self._with_lessons(chunk, memory)
        remembered, new_ms = self._smoother_memory(memory), chunk.codes.starts_ms
        old_ms, old_scores = _recall(remembered, new_ms[0], chunk.scores.shape[1])
        starts_ms = np.concatenate([old_ms, new_ms])
        scores = np.concatenate([old_scores, chunk.scores.astype(np.float32)])
        # A window that may still be revised needs its own neighbours, so two reaches are kept.
        needed = starts_ms >= starts_ms[-1] - 2 * self._reach_ms
        _remember(remembered, starts_ms[needed], scores[needed])
        first = int(np.searchsorted(old_ms, new_ms[0] - self._reach_ms))
        smoothed, revised = self._smoother(starts_ms, scores, first), len(old_ms) - first
        columns = self._label_columns(smoothed[:, :-1], smoothed[:, -1])
        earlier = {name: column[:revised] for name, column in columns.items()}
        own = {name: column[revised:] for name, column in columns.items()}
        revisions = [Rewrite(old_ms[first:], earlier)] if revised else []
        return MeasureResult(own | self._best(chunk), revisions)

    def smooth(self, starts_ms: Ints, scores: Floats, memory: Memory) -> tuple[Floats, Floats]:
        smoothed = self._smoother(starts_ms, scores, 0)
        return smoothed[:, :-1], smoothed[:, -1]


def _remember(memory: Memory, starts_ms: Ints, scores: Floats) -> None:
    memory["starts_ms"] = starts_ms.tolist()
    memory["scores"] = base64.b64encode(scores.astype("<f4").tobytes()).decode()


def _recall(memory: Memory, next_ms: int, width: int) -> tuple[Ints, Floats]:
    """Return the remembered windows' starts and scores, or none if time has gone backwards."""
    if not memory or memory["starts_ms"][-1] >= next_ms:
        return np.zeros(0, np.int64), np.zeros((0, width), np.float32)
    scores = np.frombuffer(base64.b64decode(memory["scores"]), "<f4").reshape(-1, width)
    return np.array(memory["starts_ms"], np.int64), scores


def activity_for(scorer: Scorer) -> ActivityMeasure:
    in_context = scorer.model.smoothing["kind"] == "context"
    return ContextActivityMeasure(scorer) if in_context else ActivityMeasure(scorer)


def calibrated(posterior: Floats, novelty: Floats, weights: Sequence[float]) -> Floats:
    """Return the probability that each label is right, by a logistic function of its posterior's
    log odds and its novelty."""
    capped = np.minimum(posterior, 1 - 1e-4)
    log_odds = weights[0] * np.log(capped / (1 - capped)) + weights[1] * np.minimum(novelty, 3)
    probability: Floats = (1 + np.tanh((log_odds + weights[2]) / 2)) / 2  # tanh cannot overflow
    return probability
