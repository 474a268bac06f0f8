"""Codes to labels, the same way live and offline."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from wearsplit_cloud.models.model import Model
from wearsplit_shared.pipeline import Codes
from wearsplit_shared.samples import Floats

State = dict[str, Any]


@dataclass
class Labels:
    starts_ms: list[int]
    activity: list[str]
    confidence: list[float]
    best: list[str]


class Labeller:
    def __init__(self, model: Model) -> None:
        self.model = model
        self.classes = model.classes

    def score(self, codes: Codes) -> Floats:
        return self.model.probabilities(self.model.plan.quantiser.decode(codes.codes))

    def label(self, codes: Codes, state: State, scores: Floats | None = None) -> Labels:
        scores = self.score(codes) if scores is None else scores
        best = [self.classes[index] for index in np.argmax(scores, axis=1)]
        return Labels(codes.starts_ms.tolist(), best, scores.max(axis=1).round(3).tolist(), best)
