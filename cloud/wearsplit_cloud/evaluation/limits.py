"""Measures how far a model can be trusted with each activity, on data sets that it did not see."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wearsplit_cloud.evaluation.cross_validation import SplitProtocol, cross_validate
from wearsplit_cloud.inference.limits import Limit
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.training.data.vocabulary import allows
from wearsplit_cloud.training.measures import with_measures
from wearsplit_cloud.training.scores import Predictions
from wearsplit_cloud.training.trainer import Trainer

_LEAST_WINDOWS = 20  # of an activity in a set, for its recall there to count


def limits_of(predictions: Predictions, classes: tuple[str, ...]) -> dict[str, Limit]:
    """Return each activity's recall and rate of false positives. They are means over the data sets,
    so that one with long quiet nights cannot dilute the others."""
    by_set = [predictions.sources == source for source in np.unique(predictions.sources)]
    limits = {}
    for name in classes:
        predicted, is_it = predictions.activity == name, predictions.truth == name
        is_not = ~allows(predictions.truth, name)
        recalls = [
            predicted[own & is_it].mean() for own in by_set if (own & is_it).sum() >= _LEAST_WINDOWS
        ]
        false = [
            predicted[own & is_not].mean()
            for own in by_set
            if (own & is_not).sum() >= _LEAST_WINDOWS
        ]
        limits[name] = Limit.from_scores(
            name,
            recall=round(float(np.mean(recalls)), 3) if recalls else None,
            false_minutes_per_hour=round(60 * float(np.mean(false or [0])), 2),
            sets=len(recalls),
        )
    return limits


def finished(trainer: Trainer, people: Sequence[str]) -> Model:
    """Train a model on these people, and add its limits and any measures that its recipe wants."""
    model = with_limits(trainer.train(people), trainer)
    return with_measures(model) if trainer.recipe.measures else model


def with_limits(model: Model, trainer: Trainer) -> Model:
    """Add to the model's card how its recipe scores on each data set when trained without it. A
    model of a single set is returned unchanged."""
    if len(trainer.people_by_set) < 2:
        return model
    predictions, _ = cross_validate(trainer.for_limits(), SplitProtocol(split="datasets"))
    limits = {
        name: each.model_dump() for name, each in limits_of(predictions, model.classes).items()
    }
    card = model.card | {"limits": limits, "unseen_sets": predictions.summary()}
    return replace(model, card=card)
