"""Trains a model of the user's own activities from the encoder of an existing model.

Such data sets are small, and a sixth of their people would say little. A classifier is quick to
fit, so every person is held out in turn, and all of them go into the calibration and the card.
"""

from collections.abc import Sequence
from dataclasses import replace
from importlib.util import find_spec

import numpy as np

from wearsplit_cloud.datasets.dataset import Dataset
from wearsplit_cloud.inference.limits import PEOPLE_LIMITS
from wearsplit_cloud.inference.model import SHIPPED, Card, Model
from wearsplit_cloud.progress import say, track
from wearsplit_cloud.training.calibration import Outcomes, calibrated_by, outcomes_on
from wearsplit_cloud.training.card import sets_seen
from wearsplit_cloud.training.data.windows import Examples, folds
from wearsplit_cloud.training.learners.base import Learner
from wearsplit_cloud.training.learners.pretrained import PretrainedLearner
from wearsplit_cloud.training.people_limits import limits_on_people
from wearsplit_cloud.training.recipe import Recipe, WindowSpec
from wearsplit_cloud.training.scores import Predictions, run_model
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_shared.errors import WearsplitError, option
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.samples import Bools
from wearsplit_shared.signal.windows import Framing

FROM_OPTION = option("from", keyword="start")
_FOLDS, _FOLDS_IF_TUNED = 5, 3
_FEW_WINDOWS = 5  # with the shipped models, half a minute gives this many


def transfer_recipe(plan: Plan, *, tune: bool) -> Recipe:
    """Return the recipe for a new classifier on this plan's codes. It has no priors, and none of
    the smoother settings that `everyday` has for its own activities."""
    framing = plan.framing
    augment = {"tilt_deg": 15, "roll_deg": 20, "strength": 0.35, "tempo": 0.25, "devices": 0.3}
    if plan.depends_on_axes:  # its code changes with the wrist, and with how the strap is put on
        augment |= {"other_wrist": 0.5, "upside_down": 0.2}
    return Recipe(
        name="fine-tuned" if tune else "transfer",
        description="A new classifier on the encoder of an existing model.",
        window=WindowSpec(
            sensors=[sensor.name for sensor in framing.sensors],
            rate_hz=framing.rate_hz,
            window_s=framing.window_ms / 1000,
            stride_s=framing.stride_ms / 1000,
            still_g=plan.still_g,
            labelled_by="middle",
        ),
        augment=augment,
        classifier={
            "kind": "mlp",
            "hidden_layer_sizes": [128],
            "alpha": 1.0,
            "max_iter": 40,
            "learning_rate_init": 0.003,
        },
        smoother={"kind": "context", "reach_s": 60, "usual_s": 15, "own_weight": 0.3},
    )


def check_start(start: Model, *, tune: bool) -> None:
    """Raise WearsplitError unless training can start from this model."""
    if not start.encoder:
        raise WearsplitError(
            f"the model {start.id} has hand-made features and no encoder to start from; give ",
            FROM_OPTION,
            f" {' or '.join(SHIPPED)}, or a model of the recipe `learned`",
        )
    if tune and find_spec("torch") is None:
        raise WearsplitError(
            option("tune"), " needs the deep extra: pip install torch==2.13.0, or leave it out"
        )


class TransferTrainer(Trainer):
    """Trains models that keep `start`'s windows and measures, and its encoder unless `tune`."""

    def __init__(
        self, start: Model, dataset: Dataset, *, tune: bool = False, seed: int = 0
    ) -> None:
        check_start(start, tune=tune)
        if reason := start.plan.misfit(dataset.channels, dataset.gravity):
            raise WearsplitError(f"{dataset.name}: {reason}")
        position = start.plan.position
        if "unspecified" not in (position, dataset.position) and position not in dataset.position:
            say(f"The encoder is for the {position}, but this was worn at the {dataset.position}.")
        self._start, self._tune = start, tune
        if seen := sets_seen(start.card, dataset):
            self.caveat = f"The encoder was trained on {seen}, so scores on that are optimistic."
        super().__init__(transfer_recipe(start.plan, tune=tune), dataset, seed)
        names, counts = np.unique(self.labelled.labels, return_counts=True)
        if few := [f"{n} ({c})" for n, c in zip(names, counts, strict=True) if c < _FEW_WINDOWS]:
            say(f"These have very few windows, and will often be missed: {', '.join(few)}.")

    def _framing_for(self, dataset: Dataset) -> tuple[Framing, list[str]]:
        return self._start.plan.framing, []

    def _learner_for(self, recipe: Recipe) -> Learner:
        return PretrainedLearner(
            recipe, self.labelled, self._start, tune=self._tune, seed=self.seed
        )

    def _completed(self, plan: Plan) -> Plan:
        return plan

    def train(self, people: Sequence[str], *, scored: bool = True) -> Model:
        """Train a model on all these people, and calibrate and score it by cross-validation. One
        person's recordings are halved for the calibration, and give no score."""
        chosen = np.isin(self.labelled.people, people)
        model, _ = self.fit(chosen)
        parts = self._parts_by_person(people) or self._halves(chosen)
        trials = [
            (self.fit(rows)[0], unseen)
            for rows, unseen in track(parts, "Calibrating")
            if unseen.can_be_scored() and len(np.unique(self.labelled.labels[rows])) > 1
        ]
        outcomes = [outcomes_on(trial, unseen) for trial, unseen in trials]
        model = calibrated_by(model, outcomes)
        is_scored = scored and len(self._units(people)) > 1 and trials
        predictions = _cross_validated(trials, outcomes) if is_scored else None
        card = self._card(model, people, predictions.summary() if predictions else None)
        card |= self._inherited() | {PEOPLE_LIMITS: limits_on_people(predictions, model.classes)}
        sleep = {key: each for key, each in self._start.calibration.items() if key == "sleep"}
        return replace(model, calibration={**model.calibration, **sleep}, card=card)

    def _units(self, people: Sequence[str]) -> set[str]:
        """Return the people who can be held out apart, with one for those who must share a fold."""
        first_of = {person: group[0] for group in self.together for person in group}
        return {first_of.get(person, person) for person in people}

    def _parts_by_person(self, people: Sequence[str]) -> list[tuple[Bools, Examples]]:
        """Return each fold's training rows and held-out windows, or nothing for one person."""
        count = min(len(self._units(people)), _FOLDS_IF_TUNED if self._tune else _FOLDS)
        return [
            (
                np.isin(self.labelled.people, sorted(set(people) - set(held))),
                self.examples[np.isin(self.examples.people, held)],
            )
            for held in (folds(people, count, self.together) if count > 1 else [])
        ]

    def _halves(self, chosen: Bools) -> list[tuple[Bools, Examples]]:
        """Return two folds: the earlier and the later half of each activity. The windows between
        them, which overlap both, are in neither."""
        framing = self.labelled.framing
        overlapping = -(-framing.window_ms // framing.stride_ms) - 1
        early, late = np.zeros((2, len(chosen)), np.bool_)
        for name in np.unique(self.labelled.labels[chosen]):
            rows = np.flatnonzero(chosen & (self.labelled.labels == name))
            early[rows[: len(rows) // 2]], late[rows[len(rows) // 2 + overlapping :]] = True, True
        return [(early, self.labelled[late]), (late, self.labelled[early])]

    def _inherited(self) -> Card:
        """Return what the card says of the model that it started from, and of its measures."""
        card = self._start.card
        start = {
            "model": self._start.id,
            "plan": self._start.plan.id,
            "recipe": card.get("recipe"),
            "tuned": self._tune,
            "data": card.get("data", {}),
            **({"start": card["start"]} if "start" in card else {}),
        }
        return {"start": start} | ({"measures": card["measures"]} if "measures" in card else {})


def _cross_validated(
    trials: Sequence[tuple[Model, Examples]], outcomes: Sequence[Outcomes | None]
) -> Predictions:
    """Return each fold's predictions, under a calibration on the other folds."""
    return Predictions.join(
        [
            run_model(calibrated_by(trial, [*outcomes[:place], *outcomes[place + 1 :]]), unseen)
            for place, (trial, unseen) in enumerate(trials)
        ]
    )
