"""Codes to labels, the same way live and offline."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import expit, logit

from wearsplit_cloud.domain import NOT_WORN, STILL, UNKNOWN
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.inference.novelty import squared_distances
from wearsplit_cloud.inference.personal import Personal
from wearsplit_cloud.inference.smoothing import SMOOTHERS
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.signal.samples import Floats

NOT_WORN_MS = 90 * 60_000  # a sleeper stirs within this time; a watch on a table does not
_NOVELTY_MEMORY_S = 12.0

State = dict[str, Any]  # JSON, so that it can live in the database


@dataclass
class Labels:
    starts_ms: list[int]
    activity: list[str]
    confidence: list[float]
    best: list[str]
    # From and to: windows already called still that have turned out to be not worn.
    unworn_ms: list[tuple[int, int]]


class Labeller:
    def __init__(self, model: Model, examples: Exemplars | None = None) -> None:
        self.model = model
        self._log_priors = np.array(
            [model.calibration.get("log_priors", {}).get(name, 0.0) for name in model.classes]
        )
        self._personal = Personal(model, examples) if examples else None
        self.classes = self._personal.classes if self._personal else model.classes

    def score(self, codes: Codes) -> Floats:
        """For each window on its own: a probability per class, and last its novelty."""
        model, space = self.model, self.model.space
        features = model.plan.quantiser.decode(codes.codes)
        chances, places = model.probabilities(features).astype(np.float64), space.place(features)
        distances, best = squared_distances(places, space.means), chances.argmax(axis=1)
        novelty = (
            np.log((distances.min(axis=1) + space.floor) / (space.usual[best] + space.floor)) / 2
        )
        if self._personal:
            logs, own_novelty = self._personal.adapt(chances, places, distances)
            novelty = np.minimum(novelty, own_novelty)
        else:
            logs = (
                np.log(chances.clip(1e-9)) / model.calibration.get("temperature", 1.0)
                + self._log_priors
            )
        chances = np.exp(np.maximum(logs - logs.max(axis=1, keepdims=True), -60))
        return np.column_stack([chances / chances.sum(axis=1, keepdims=True), novelty])

    def smooth(
        self, starts_ms: list[int], scores: Floats, state: State
    ) -> tuple[Floats, Floats, list[float]]:
        """Beliefs, smoothed novelty, and the seconds since each window's forerunner."""
        framing, key = self.model.plan.framing, [self.model.id, len(self.classes)]
        if state.get("for") != key:
            state |= {"for": key, "memory": {}}
        longest_ms = max(2 * framing.window_ms, framing.stride_ms)
        befores = [state.get("last_ms", -math.inf), *starts_ms]
        steps_s = [
            (b - a) / 1000 if 0 < b - a <= longest_ms else math.inf
            for a, b in zip(befores, starts_ms, strict=False)
        ]
        settings = dict(self.model.smoothing)
        beliefs = SMOOTHERS[settings.pop("kind")](
            scores[:, :-1], steps_s, state["memory"], **settings
        )
        level, levels = state.get("novelty", 0.0), []
        for novelty, step_s in zip(scores[:, -1].tolist(), steps_s, strict=True):
            level = novelty + (level - novelty) * math.exp(-step_s / _NOVELTY_MEMORY_S)
            levels.append(level)
        state |= {"last_ms": starts_ms[-1], "novelty": level}
        return beliefs, np.array(levels), steps_s

    def label(self, codes: Codes, state: State, scores: Floats | None = None) -> Labels:
        scores = self.score(codes) if scores is None else scores
        starts_ms, calibration = codes.starts_ms.tolist(), self.model.calibration
        beliefs, novelty, steps_s = self.smooth(starts_ms, scores, state)
        confidence = np.maximum.reduce(beliefs, axis=1)
        if weights := calibration.get("confidence"):
            confidence = calibrated(confidence, novelty, weights)
        activity = [self.classes[index] for index in beliefs.argmax(axis=1).tolist()]
        best = [self.classes[index] for index in scores[:, :-1].argmax(axis=1).tolist()]
        labels = Labels(starts_ms, activity, confidence.round(3).tolist(), best, [])
        for row in (novelty > calibration.get("unknown_above", math.inf)).nonzero()[0].tolist():
            labels.activity[row], labels.confidence[row] = UNKNOWN, 0.0
        self._mark_stillness(labels, codes.still.tolist(), steps_s, state)
        return labels

    def _mark_stillness(
        self, labels: Labels, still: list[bool], steps_s: list[float], state: State
    ) -> None:
        since_ms, unworn = state.pop("still", (None, False))
        if not any(still):
            return
        for row, start_ms in enumerate(labels.starts_ms):
            if not still[row]:
                since_ms = None
                continue
            if since_ms is None or steps_s[row] == math.inf:
                since_ms, unworn = start_ms, False
            if not unworn and start_ms - since_ms >= NOT_WORN_MS:
                unworn = True
                labels.unworn_ms.append((since_ms, start_ms))
                first = int(np.searchsorted(labels.starts_ms, since_ms))
                labels.activity[first:row] = [NOT_WORN] * (row - first)
            labels.activity[row], labels.confidence[row] = NOT_WORN if unworn else STILL, 1.0
        if since_ms is not None:
            state["still"] = (since_ms, unworn)


def calibrated(belief: Floats, novelty: Floats, weights: Sequence[float]) -> Floats:
    """The chance of being right: logistic in the belief's log odds and the novelty."""
    log_odds = logit(np.minimum(belief, 1 - 1e-4))
    chance: Floats = expit(weights[0] * log_odds + weights[1] * np.minimum(novelty, 3) + weights[2])
    return chance
