"""A recipe applied to a data set: models from any subset of its people."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import numpy as np

from wearsplit_cloud.datasets.dataset import Dataset
from wearsplit_cloud.models.model import Exemplars, Model
from wearsplit_cloud.progress import say
from wearsplit_cloud.training.classical import ClassicalLearner
from wearsplit_cloud.training.examples import cut, folds
from wearsplit_cloud.training.learner import Fitted, Learner
from wearsplit_cloud.training.recipe import Recipe
from wearsplit_cloud.training.scores import run_model
from wearsplit_cloud.training.selectors import thin
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.plan import Plan

_REFERENCE_PER_CLASS = 300


class Trainer:
    def __init__(self, recipe: Recipe, dataset: Dataset) -> None:
        self.recipe, self.together = recipe, dataset.together
        framing, self.lacking = recipe.framing(dataset.channels)
        if self.lacking:
            used = ", ".join(sensor.name for sensor in framing.sensors)
            say(f"{dataset.name} has no {', '.join(self.lacking)}; {recipe.name} runs on {used}.")
        self.examples = cut(dataset, framing)
        self._labelled = self.examples[self.examples.labels != ""]
        self.people: list[str] = np.unique(self._labelled.people).tolist()
        if idle := sorted({session.person for session in dataset.sessions} - set(self.people)):
            say(f"Left out, for want of a labelled window with every sensor: {', '.join(idle)}.")
        self._about = {"name": dataset.name, "credit": dataset.credit}
        has_acc = any("acc_" in channel for channel in framing.channels)
        self._worn = {
            "position": dataset.position,
            "gravity": dataset.gravity if has_acc else "any",
        }
        self._learner: Learner = ClassicalLearner(recipe, self._labelled)

    def train(self, people: Sequence[str], *, scored: bool = True) -> Model:
        """A model of all these people. Its card's scores come from a first fit without some."""
        scores, warm = None, None
        if scored and len(people) > 1:
            held = folds(people, min(6, len(people)))[-1]
            try:
                trial, warm = self._fit([person for person in people if person not in held])
            except TooFewClassesError:
                pass
            else:
                scores = run_model(
                    trial, self.examples[np.isin(self.examples.people, held)]
                ).summary()
        model, _ = self._fit(people, warm)
        return replace(model, card=self._card(model, people, scores))

    def _fit(self, people: Sequence[str], warm: Fitted | None = None) -> tuple[Model, Fitted]:
        rows = np.flatnonzero(np.isin(self._labelled.people, people))
        names, labels = np.unique(self._labelled.labels[rows], return_inverse=True)
        if len(names) < 2:
            raise TooFewClassesError(
                f"training needs at least two activities, but found only {', '.join(names)}"
            )
        fitted, classes = self._learner.fit(rows, labels, warm), tuple(names.tolist())
        plan = replace(fitted.plan, still_g=float(self.recipe.window.still_g), **self._worn)  # type: ignore[arg-type]
        members = (np.flatnonzero(labels == label) for label in range(len(classes)))
        kept = np.concatenate([own[thin(len(own), _REFERENCE_PER_CLASS)] for own in members])
        reference = Exemplars(fitted.codes[kept], labels[kept], classes)
        # Parsing puts the plan through the checks that the edge will apply.
        return Model(
            Plan.parse(plan.data), fitted.classifier, classes, reference, encoder=fitted.encoder
        ), fitted

    def _card(
        self, model: Model, people: Sequence[str], scores: dict[str, Any] | None
    ) -> dict[str, Any]:
        labels = self._labelled.labels[np.isin(self._labelled.people, people)]
        framing = model.plan.framing
        return {
            "recipe": self.recipe.name,
            "trained": datetime.now(UTC).isoformat(timespec="seconds"),
            "data": {**self._about, "people": len(people), **self._worn},
            "classes": {name: int((labels == name).sum()) for name in model.classes},
            "channels": framing.channels,
            "missing_sensors": self.lacking,
            "rate_hz": framing.rate_hz,
            "window_s": framing.window_ms / 1000,
            "stride_s": framing.stride_ms / 1000,
            "bytes_per_window": model.plan.quantiser.width,
            "unseen_people": scores,
            "versions": {
                name: version(name) for name in ("wearsplit", "numpy", "scikit-learn", "onnx")
            },
        }


class TooFewClassesError(WearsplitError):
    pass
