"""Scoring on people that the model never saw."""

import joblib
import numpy as np

from wearsplit_cloud.datasets.dataset import Dataset
from wearsplit_cloud.models.model import Model
from wearsplit_cloud.progress import track
from wearsplit_cloud.training.examples import cut, folds
from wearsplit_cloud.training.scores import Outcomes, run_model
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_shared.errors import WearsplitError


def cross_validate(trainer: Trainer, count: int | None) -> tuple[Outcomes, Model]:
    """Every person's outcomes from a model trained without them, and one of those models."""
    groups = folds(trainer.people, count, trainer.together)
    jobs = joblib.Parallel(-1, return_as="generator")(
        joblib.delayed(_fold)(trainer, held) for held in groups
    )
    results = list(track(jobs, "Training folds", len(groups)))
    return Outcomes.join([outcomes for outcomes, _ in results]), results[0][1]


def _fold(trainer: Trainer, held: list[str]) -> tuple[Outcomes, Model]:
    model = trainer.train([person for person in trainer.people if person not in held], scored=False)
    return run_model(model, trainer.examples[np.isin(trainer.examples.people, held)]), model


def score_model(model: Model, dataset: Dataset) -> tuple[Outcomes, str]:
    """A finished model's outcomes, and what a reader must know about them."""
    if reason := model.plan.misfit(dataset.channels, dataset.gravity):
        raise WearsplitError(f"{dataset.name}: {reason}")
    outcomes, notes = (
        run_model(model, cut(dataset, model.plan.framing)),
        ["A finished model is scored."],
    )
    if model.card.get("data", {}).get("name") == dataset.name:
        notes.append(
            f"It was trained on {dataset.name}: for anyone that it has seen, the score is "
            "optimistic."
        )
    if (
        "unspecified" not in (model.plan.position, dataset.position)
        and model.plan.position not in dataset.position
    ):
        notes.append(
            f"It was made for the {model.plan.position}, but this was worn at the "
            f"{dataset.position}."
        )
    if unheard := sorted(set(outcomes.truth) - set(model.classes)):
        notes.append(f"It does not know {', '.join(unheard)}, so those count as wrong.")
    return outcomes, " ".join(notes)
