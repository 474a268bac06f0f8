"""A recipe applied to a data set: models from any subset of its people."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np

from wearsplit_cloud.datasets.dataset import Dataset
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.inference.smoothing import SMOOTHERS
from wearsplit_cloud.progress import say
from wearsplit_cloud.training.calibration import UNCALIBRATED, calibrate
from wearsplit_cloud.training.data.windows import Examples, cut, folds
from wearsplit_cloud.training.learners.base import Fitted, Learner
from wearsplit_cloud.training.learners.classical import ClassicalLearner
from wearsplit_cloud.training.recipe import Recipe, blaming, part
from wearsplit_cloud.training.scores import run_model
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.samples import Bools


class Trainer:
    def __init__(self, recipe: Recipe, dataset: Dataset) -> None:
        self.recipe, self.together = recipe, dataset.together
        self._smoothing = {"kind": "none", **recipe.smoother}
        self._calibrated = self._smoothing.pop("calibrate", True)
        with blaming(recipe, "smoother"):
            part(SMOOTHERS, self._smoothing, np.ones((1, 2)), [1.0], {})
        framing, self.lacking = recipe.framing(dataset.channels)
        if self.lacking:
            used = ", ".join(sensor.name for sensor in framing.sensors)
            say(f"{dataset.name} has no {', '.join(self.lacking)}; {recipe.name} runs on {used}.")
        self.examples = cut(dataset, framing)
        names, counts = np.unique(self.examples.labels, return_counts=True)
        if rare := [name for name in names[counts < recipe.window.min_class_windows] if name]:
            say(
                f"Left out, with under {recipe.window.min_class_windows} windows: "
                f"{', '.join(rare)}."
            )
            self.examples.labels[np.isin(self.examples.labels, rare)] = ""
        self.labelled = self.examples[self.examples.labels != ""]
        self.people: list[str] = np.unique(self.labelled.people).tolist()
        if idle := sorted({session.person for session in dataset.sessions} - set(self.people)):
            say(f"Left out, for want of a labelled window with every sensor: {', '.join(idle)}.")
        self._about = {"name": dataset.name, "credit": dataset.credit}
        has_acc = any("acc_" in channel for channel in framing.channels)
        self._worn = {
            "position": dataset.position,
            "gravity": dataset.gravity if has_acc else "any",
        }
        self._learner = _learner(recipe.worn_at(dataset.position), self.labelled)

    def train(self, people: Sequence[str], *, scored: bool = True) -> Model:
        """A model of all these people. A first fit without some of them gives its calibration and
        the scores on its card."""
        trial, scores, warm = None, None, None
        if (scored or self._calibrated) and len(people) > 1:
            held = folds(people, min(6, max(len(people) // 2, 3), len(people)))[-1]
            rest = [person for person in people if person not in held]
            if len(self._classes(rest)) > 1:
                trial, warm = self.fit(np.isin(self.labelled.people, rest))
                unseen = self.examples[np.isin(self.examples.people, held)]
                trial = calibrate(trial, unseen) if self._calibrated else trial
                scores = (
                    run_model(with_priors(trial, self.recipe), unseen).summary() if scored else None
                )
        model, _ = self.fit(
            np.isin(self.labelled.people, people),
            warm if trial and trial.classes == self._classes(people) else None,
        )
        if trial:
            model = replace(model, smoothing=trial.smoothing, calibration=trial.calibration)
        model = with_priors(model, self.recipe)
        return replace(model, card=self._card(model, people, scores))

    def _classes(self, people: Sequence[str]) -> tuple[str, ...]:
        return tuple(
            np.unique(self.labelled.labels[np.isin(self.labelled.people, people)]).tolist()
        )

    def fit(self, chosen: Bools, warm: Fitted | None = None) -> tuple[Model, Fitted]:
        """An uncalibrated model of these labelled windows."""
        rows, classes = (
            np.flatnonzero(chosen),
            tuple(np.unique(self.labelled.labels[chosen]).tolist()),
        )
        if len(classes) < 2:
            raise WearsplitError(
                f"training needs at least two activities, but found only {', '.join(classes)}"
            )
        fitted = self._learner.fit(rows, np.searchsorted(classes, self.labelled.labels[rows]), warm)
        still_g = float(self.recipe.window.still_g)
        plan = replace(
            fitted.plan,
            still_g=still_g,
            position=self._worn["position"],
            gravity=self._worn["gravity"],
        )
        model = Model(
            Plan.parse(plan.data),  # through the checks that the edge will apply
            fitted.classifier,
            classes,
            Exemplars(fitted.codes, fitted.labels, classes),
            self._smoothing,
            UNCALIBRATED if self._calibrated else {},
            encoder=fitted.encoder,
        )
        return model, fitted

    def _card(
        self, model: Model, people: Sequence[str], scores: dict[str, Any] | None
    ) -> dict[str, Any]:
        labels = self.labelled.labels[np.isin(self.labelled.people, people)]
        framing = model.plan.framing
        return {
            "recipe": self.recipe.name,
            "trained": datetime.now(UTC).isoformat(timespec="seconds"),
            "data": {**self._about, "people": len(people), **self._worn},
            "classes": {name: int((labels == name).sum()) for name in model.classes},
            "trained_on": sorted(person_key(self._about["name"], person) for person in people),
            "channels": framing.channels,
            "missing_sensors": self.lacking,
            "rate_hz": framing.rate_hz,
            "window_s": framing.window_ms / 1000,
            "stride_s": framing.stride_ms / 1000,
            "bytes_per_window": model.plan.quantiser.width,
            "unseen_people": scores,
            "smoothing_delay_s": model.calibration.get("delay_s"),
            "versions": {
                name: version(name) for name in ("wearsplit", "numpy", "scikit-learn", "onnx")
            },
        }


def with_priors(model: Model, recipe: Recipe) -> Model:
    """Say how much likelier some activities are in use than they were in training."""
    with blaming(recipe, "priors"):
        logs = {name: round(math.log(times), 4) for name, times in recipe.priors.items()}
    return replace(model, calibration={**model.calibration, "log_priors": logs}) if logs else model


def person_key(source: str, person: str) -> str:
    """Lets a card say whom a model has seen without naming them."""
    return hashlib.sha256(f"{source}/{person}".encode(errors="replace")).hexdigest()[:8]


def _learner(recipe: Recipe, examples: Examples) -> Learner:
    if recipe.classifier.get("kind") == "encoder":
        from wearsplit_cloud.training.learners.deep.encoder import EncoderLearner

        return EncoderLearner(recipe, examples)
    return ClassicalLearner(recipe, examples)
