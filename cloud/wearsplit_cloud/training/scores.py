"""Scores a model's predictions. The main score, macro-F1, weighs every person alike."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.metrics import auc, f1_score, recall_score, roc_curve

from wearsplit_cloud.domain import NOT_WORN, RESTING, STATES, STILL, Windows
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.training.data.vocabulary import is_partial_label
from wearsplit_cloud.training.data.windows import Examples
from wearsplit_shared.errors import WearsplitError, option
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.signal.samples import Floats, Ints, Names

_COLUMNS = (
    "sources",
    "people",
    "truth",
    "best",
    "activity",
    "confidence",
    "sessions",
    "middles_ms",
    "probabilities",
)


@dataclass(frozen=True)
class Predictions:
    """Holds the truth and a model's predictions, with one row for each labelled window."""

    sources: Names
    people: Names
    truth: Names
    best: Names
    activity: Names
    confidence: Floats
    sessions: Ints
    middles_ms: Ints
    probabilities: Floats  # unsmoothed, with a column for each of `classes`
    classes: tuple[str, ...]

    def __getitem__(self, rows: Ints) -> "Predictions":
        return replace(self, **{name: getattr(self, name)[rows] for name in _COLUMNS})

    def definite(self) -> "Predictions":
        """Return the rows whose label is one activity, leaving out those with partial labels."""
        return self[np.flatnonzero(~is_partial_label(self.truth))]

    def _probabilities_of(self, classes: tuple[str, ...]) -> Floats:
        """Return the probabilities with a column for each of `classes`, and 0 for unknown ones."""
        same_class = np.equal.outer(self.classes, classes).astype(np.float32)
        probabilities: Floats = self.probabilities @ same_class
        return probabilities

    def roc(self) -> tuple[Floats, Floats, float]:
        """Return the mean of each class's one-against-the-rest ROC curve, as false positive rates,
        sensitivities and the area under the curve."""
        classes, grid = tuple(np.unique(self.truth)), np.linspace(0, 1, 201)
        curves = [
            roc_curve(self.truth == name, column)[:2]
            for name, column in zip(classes, self._probabilities_of(classes).T, strict=True)
        ]
        return (
            grid,
            np.mean([np.interp(grid, *each) for each in curves], axis=0),
            float(np.mean([auc(*each) for each in curves])),
        )

    @staticmethod
    def join(parts: list["Predictions"]) -> "Predictions":
        classes = tuple(sorted({name for part in parts for name in part.classes}))
        parts = [replace(part, probabilities=part._probabilities_of(classes)) for part in parts]
        return replace(
            parts[0],
            classes=classes,
            **{name: np.concatenate([getattr(p, name) for p in parts]) for name in _COLUMNS},
        )

    def by_person(self, predicted: Names) -> dict[str, float]:
        """Return each person's macro-F1, over the classes that they performed."""
        rows = {str(person): self.people == person for person in np.unique(self.people)}
        return {person: macro_f1(self.truth[own], predicted[own]) for person, own in rows.items()}

    def calibration_error(self) -> float:
        """Return the expected calibration error: the gap between confidence and accuracy, averaged
        over ten bands of confidence."""
        named = ~np.isin(self.activity, STATES)
        excess = (self.confidence - (self.activity == self.truth))[named]
        bands = np.minimum(self.confidence[named] * 10, 9).astype(int)
        return float(np.abs(np.bincount(bands, excess)).sum() / max(len(excess), 1))

    def summary(self) -> dict[str, Any]:
        if partly := int(is_partial_label(self.truth).sum()):
            return self.definite().summary() | {"partly_labelled_windows": partly}

        def mean_f1(predicted: Names) -> float:
            return round(float(np.mean(list(self.by_person(predicted).values()))), 4)

        classes = np.unique(self.truth)
        return {
            "macro_f1": mean_f1(self.best),
            "accuracy": round(float(np.mean(self.truth == self.best)), 4),
            "mean_recall": round(
                float(recall_score(self.truth, self.best, labels=classes, average="macro")), 4
            ),
            "smoothed_macro_f1": mean_f1(self.activity),
            "pooled_macro_f1": round(macro_f1(self.truth, self.activity), 4),
            "smoothed_accuracy": round(float(np.mean(self.truth == self.activity)), 4),
            "calibration_error": round(self.calibration_error(), 4),
            "subjects": len(np.unique(self.people)),
            "windows": len(self.truth),
        }


def macro_f1(truth: Names, predicted: Names) -> float:
    return float(
        f1_score(truth, predicted, labels=np.unique(truth), average="macro", zero_division=0)
    )


def run_model(model: Model, examples: Examples, own: Exemplars | None = None) -> Predictions:
    """Label each session as the live system would: quantised, through ONNX, and smoothed. If the
    model has the class `resting`, windows that are still or not worn count as resting."""
    if not len(whole := examples.whole()):
        raise WearsplitError(
            f"no take of {', '.join(np.unique(examples.people))} lasts a whole window of "
            f"{examples.framing.window_ms / 1000:g} s, so none can be scored; record longer ones, "
            "or use a shorter ",
            option("window"),
        )
    examples = whole
    measurer, sessions, probabilities = Measurer(model, own), [], []
    for windows in examples.by_session():
        codes = Pipeline(model.plan).encode(windows)
        scores = measurer.scorer.score(codes.codes)
        sessions.append(measurer.whole(codes, scores))
        probabilities.append(scores[:, :-1].astype(np.float32))
    results = Windows.join(sessions)
    shown = results.shown
    if RESTING in model.classes:
        shown[(shown == STILL) | (shown == NOT_WORN)] = RESTING
    predictions = Predictions(
        sources=examples.sources,
        people=examples.people,
        truth=examples.labels,
        best=results.columns["best"].astype(str),
        activity=shown.astype(str),
        confidence=results.shown_confidence,
        sessions=examples.sessions,
        middles_ms=results.middles_ms,
        probabilities=np.concatenate(probabilities),
        classes=measurer.scorer.classes,
    )
    return predictions[np.flatnonzero(examples.labels != "")]
