"""Applies a recipe to a data set, to train models on any subset of its people."""

import copy
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wearsplit_cloud.datasets.dataset import Dataset
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.inference.smoothing import check_smoother
from wearsplit_cloud.progress import say
from wearsplit_cloud.training.calibration import UNCALIBRATED, calibrate
from wearsplit_cloud.training.card import (
    about_data,
    about_plan,
    about_run,
    person_key,
    time_of_training,
)
from wearsplit_cloud.training.data.vocabulary import (
    is_partial_label,
    is_set_aside,
    spec_for,
    translated,
)
from wearsplit_cloud.training.data.windows import Examples, cut, folds
from wearsplit_cloud.training.learners.base import Fitted, Learner
from wearsplit_cloud.training.learners.classical import ClassicalLearner
from wearsplit_cloud.training.onnx.metadata import with_class_names
from wearsplit_cloud.training.priors import with_priors
from wearsplit_cloud.training.recipe import Recipe, SetSpec, errors_prefixed
from wearsplit_cloud.training.scores import Predictions, run_model
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.measures.stream import check_fit
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.samples import Bools, Ints
from wearsplit_shared.signal.windows import Framing


class Trainer:
    """Cuts a data set into windows once, and then trains any number of models on them. `seed`
    sets what is random in learning. It does not change which people are held out."""

    caveat = ""  # what a reader must know about any score of its models

    def __init__(self, recipe: Recipe, dataset: Dataset, seed: int = 0) -> None:
        self.recipe, self.together, self.seed = recipe, dataset.together, seed
        self._about_data = about_data(dataset, recipe)
        self._smoothing = {"kind": "none", **recipe.smoother}
        self._calibrated = self._smoothing.pop("calibrate", True)
        with errors_prefixed(recipe, "smoother"):
            check_smoother(self._smoothing)
        kept = [each for each in dataset.sessions if not is_set_aside(each, dataset, recipe.sets)]
        dataset = translated(replace(dataset, sessions=kept), recipe.sets)
        framing, self.lacking = self._framing_for(dataset)
        if recipe.measures:
            with errors_prefixed(recipe, "window"):
                check_fit(framing)
        if self.lacking:
            used = ", ".join(sensor.name for sensor in framing.sensors)
            say(f"{dataset.name} has no {', '.join(self.lacking)}; {recipe.name} runs on {used}.")
        by_middle = recipe.window.labelled_by == "middle"
        self.examples = cut(dataset, framing, by_middle=by_middle, with_short_takes=True)
        names, counts = np.unique(self.examples.labels, return_counts=True)
        if rare := [name for name in names[counts < recipe.window.min_class_windows] if name]:
            say(
                f"Left out, with under {recipe.window.min_class_windows} windows: "
                f"{', '.join(rare)}."
            )
            self.examples.labels[np.isin(self.examples.labels, rare)] = ""
        is_partial = is_partial_label(self.examples.labels)
        self.labelled = self.examples[(self.examples.labels != "") & ~is_partial]
        self.partly_labelled = self.examples[is_partial]
        self.people: list[str] = np.unique(self.labelled.people).tolist()
        unscripted = [s for s in np.unique(self.examples.sources) if self._spec(s).unscripted]
        self.unscripted = self.examples[np.isin(self.examples.sources, unscripted)]
        in_use = {*self.people, *np.unique(self.unscripted.people)}
        if idle := sorted({session.person for session in dataset.sessions} - in_use):
            say(f"Left out, for want of a labelled window with every sensor: {', '.join(idle)}.")
        self.people_by_set: dict[str, list[str]] = {
            source: np.unique(self.labelled.people[self.labelled.sources == source]).tolist()
            for source in np.unique(self.labelled.sources).tolist()
        }
        has_acc = any("acc_" in channel for channel in framing.channels)
        self._worn = {
            "position": dataset.position,
            "gravity": dataset.gravity if has_acc else "any",
        }
        self._learner = self._learner_for(recipe)

    def _framing_for(self, dataset: Dataset) -> tuple[Framing, list[str]]:
        """Return how to cut the windows, and which of the recipe's sensors the data lacks."""
        return self.recipe.framing(dataset.channels)

    def _spec(self, source: str) -> SetSpec:
        return spec_for(source, self.recipe.sets)

    def for_limits(self) -> "Trainer":
        """Return a copy whose [classifier] settings are overridden by the recipe's [limits]
        section, which usually makes training quicker."""
        quicker, classifier = copy.copy(self), {**self.recipe.classifier, **self.recipe.limits}
        quicker._learner = self._learner_for(replace(self.recipe, classifier=classifier))
        return quicker

    def _learner_for(self, recipe: Recipe) -> Learner:
        kind = recipe.classifier.get("kind")
        if kind == "wrist_encoder":
            from wearsplit_cloud.training.learners.deep.wrist_encoder import WristEncoderLearner

            return WristEncoderLearner(
                recipe, self.labelled, self.partly_labelled, self.unscripted, self.seed
            )
        recipe = recipe.worn_at(self._worn["position"])
        if kind == "encoder":
            from wearsplit_cloud.training.learners.deep.encoder import EncoderLearner

            return EncoderLearner(recipe, self.labelled, self.seed)
        return ClassicalLearner(recipe, self.labelled, self.seed)

    def train(self, people: Sequence[str], *, scored: bool = True) -> Model:
        """Train a model on all these people. A first fit without some of them gives its calibration
        and the scores on its card."""
        trial, scores, warm = None, None, None
        if (scored or self._calibrated) and len(people) > 1:
            held = self._held_out(people)
            rest = [person for person in people if person not in held]
            if len(self._classes(rest)) > 1:
                trial, warm = self.fit(np.isin(self.labelled.people, rest))
                unseen = self.examples[np.isin(self.examples.people, held)]
                scores = self._scores(trial, unseen) if scored and unseen.can_be_scored() else None
                trial = calibrate(trial, unseen) if self._calibrated else trial
        model, _ = self.fit(
            np.isin(self.labelled.people, people),
            warm if trial and trial.classes == self._classes(people) else None,
        )
        if trial:
            priors = {key: each for key, each in model.calibration.items() if key == "log_priors"}
            calibration = {**trial.calibration, **priors}
            model = replace(model, smoothing=trial.smoothing, calibration=calibration)
        return replace(model, card=self._card(model, people, scores))

    def _scores(self, trial: Model, unseen: Examples) -> dict[str, Any]:
        """Score each half of the held-out people under a calibration on the other half. One person
        cannot be split so, and gives no calibration error."""
        if not self._calibrated:
            return run_model(trial, unseen).summary()
        if len(people := np.unique(unseen.people)) < 2:
            return run_model(calibrate(trial, unseen), unseen).summary() | {
                "calibration_error": None
            }
        is_first = np.isin(unseen.people, people[::2])
        halves = unseen[is_first], unseen[~is_first]
        parts = [run_model(calibrate(trial, one), other) for one, other in (halves, halves[::-1])]
        return Predictions.join(parts).summary()

    def _held_out(self, people: Sequence[str]) -> list[str]:
        """Choose the people to hold out: about a sixth of each data set that has several."""
        by_set = [sorted(set(own) & set(people)) for own in self.people_by_set.values()]
        groups = [own for own in by_set if len(own) > 1] or [list(people)]
        return [
            person
            for own in groups
            for person in folds(own, min(6, max(len(own) // 2, 3), len(own)))[-1]
        ]

    def _classes(self, people: Sequence[str]) -> tuple[str, ...]:
        return tuple(
            np.unique(self.labelled.labels[np.isin(self.labelled.people, people)]).tolist()
        )

    def fit(self, chosen: Bools, warm: Fitted | None = None) -> tuple[Model, Fitted]:
        """Fit an uncalibrated model to the chosen labelled windows. Also return the learner's
        result, which a later fit can take as `warm`."""
        rows = np.flatnonzero(chosen)
        classes = tuple(np.unique(self.labelled.labels[chosen]).tolist())
        if len(classes) < 2:
            raise WearsplitError(
                f"training needs at least two activities, but found only {', '.join(classes)}"
            )
        if not self._learner.weighs_sets:
            rows = self._thinned_by_weight(rows)
        fitted = self._learner.fit(rows, np.searchsorted(classes, self.labelled.labels[rows]), warm)
        model = Model(
            self._completed(fitted.plan),
            fitted.classifier,
            classes,
            Exemplars(fitted.codes, fitted.labels, classes),
            self._smoothing,
            UNCALIBRATED if self._calibrated else {},
            encoder=fitted.encoder,
        )
        return with_priors(with_class_names(model), self.recipe, self.unscripted), fitted

    def _completed(self, plan: Plan) -> Plan:
        """Return the learner's plan with the recipe's stillness, and with how the data was worn."""
        plan = replace(
            plan,
            still_g=float(self.recipe.window.still_g),
            position=self._worn["position"],
            gravity=self._worn["gravity"],
        )
        return Plan.parse(plan.data)  # through the checks that the edge will apply

    def _thinned_by_weight(self, rows: Ints) -> Ints:
        """Sample the rows in proportion to their data set's weight. The set with the highest weight
        keeps all of its windows, and every activity keeps at least one."""
        sources, source = np.unique(self.labelled.sources[rows], return_inverse=True)
        weights = np.array([self._spec(name).weight for name in sources])
        kept = (
            np.random.default_rng(self.seed).random(len(rows)) < (weights / weights.max())[source]
        )
        kept[np.unique(self.labelled.labels[rows], return_index=True)[1]] = True
        return np.compress(kept, rows)

    def _card(
        self, model: Model, people: Sequence[str], scores: dict[str, Any] | None
    ) -> dict[str, Any]:
        labels = self.labelled.labels[np.isin(self.labelled.people, people)]
        return {
            "recipe": self.recipe.name,
            "trained": time_of_training(),
            "data": {**self._about_data, "people": len(people), **self._worn},
            "classes": {name: int((labels == name).sum()) for name in model.classes},
            "trained_on": sorted(person_key(self._about_data["name"], each) for each in people),
            **about_plan(model),
            "missing_sensors": self.lacking,
            "unseen_people": scores,
            "smoothing_delay_s": model.calibration.get("delay_s"),
            **about_run(self.recipe, self.seed),
        }
