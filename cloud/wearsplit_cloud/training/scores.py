"""Scores that weigh every person alike."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.metrics import f1_score, recall_score

from wearsplit_cloud.models.labeller import STATES, Labeller, State
from wearsplit_cloud.models.model import Exemplars, Model
from wearsplit_cloud.training.examples import Examples, Names
from wearsplit_shared.pipeline import Pipeline
from wearsplit_shared.samples import Floats


@dataclass(frozen=True)
class Outcomes:
    """One row for each labelled window."""

    people: Names
    truth: Names
    best: Names
    activity: Names
    confidence: Floats

    @staticmethod
    def join(parts: list["Outcomes"]) -> "Outcomes":
        return Outcomes(
            *(
                np.concatenate([getattr(p, name) for p in parts])
                for name in Outcomes.__dataclass_fields__
            )
        )

    def by_person(self, guesses: Names) -> dict[str, float]:
        """Each person's macro-F1, over the classes that they performed."""
        rows = {str(person): self.people == person for person in np.unique(self.people)}
        return {person: macro_f1(self.truth[own], guesses[own]) for person, own in rows.items()}

    def calibration_error(self) -> float:
        """How far confidence is from the share that is right, averaged over ten bands of it."""
        named = ~np.isin(self.activity, STATES)
        excess = (self.confidence - (self.activity == self.truth))[named]
        bands = np.minimum(self.confidence[named] * 10, 9).astype(int)
        return float(np.abs(np.bincount(bands, excess)).sum() / max(len(excess), 1))

    def summary(self) -> dict[str, Any]:
        def mean_f1(guesses: Names) -> float:
            return round(float(np.mean(list(self.by_person(guesses).values()))), 4)

        classes = np.unique(self.truth)
        return {
            "macro_f1": mean_f1(self.best),
            "accuracy": round(float(np.mean(self.truth == self.best)), 4),
            "mean_recall": round(
                float(recall_score(self.truth, self.best, labels=classes, average="macro")), 4
            ),
            "smoothed_macro_f1": mean_f1(self.activity),
            "smoothed_accuracy": round(float(np.mean(self.truth == self.activity)), 4),
            "calibration_error": round(self.calibration_error(), 4),
            "subjects": len(np.unique(self.people)),
            "windows": len(self.truth),
        }


def macro_f1(truth: Names, guesses: Names) -> float:
    return float(
        f1_score(truth, guesses, labels=np.unique(truth), average="macro", zero_division=0)
    )


def run_model(model: Model, examples: Examples, own: Exemplars | None = None) -> Outcomes:
    """Label each session as the live system would: quantised, through ONNX, smoothed causally."""
    labeller, best, activity, confidence = Labeller(model, own), [], [], []
    for windows in examples.by_session():
        state: State = {}
        labels = labeller.label(Pipeline(model.plan).encode(windows), state)
        best += labels.best
        activity += labels.activity
        confidence += labels.confidence
    known = examples.labels != ""
    columns = (examples.people, examples.labels, best, activity, confidence)
    return Outcomes(*(np.asarray(column)[known] for column in columns))
