"""Measures how far each activity can be trusted, on people who were held out of training."""

from collections.abc import Sequence

import numpy as np

from wearsplit_cloud.inference.limits import Limit
from wearsplit_cloud.inference.model import Card
from wearsplit_cloud.training.scores import Predictions

_LEAST_WINDOWS = 3  # of an activity by one person, for their recall of it to count


def limits_on_people(predictions: Predictions | None, classes: Sequence[str]) -> Card:
    """Return each activity's recall, its false minutes an hour, and whether it needs a wearer's
    examples. The rule is that for unseen data sets, with people in their place. So without
    predictions every activity needs examples."""
    return {name: _limit(predictions, name) for name in classes}


def _limit(predictions: Predictions | None, name: str) -> Card:
    recalls, false_minutes = [], None
    if predictions:
        predicted, is_it = predictions.activity == name, predictions.truth == name
        by_person = [is_it & (predictions.people == each) for each in np.unique(predictions.people)]
        recalls = [predicted[own].mean() for own in by_person if own.sum() >= _LEAST_WINDOWS]
        false_minutes = round(60 * float(predicted[~is_it].mean()), 2) if not is_it.all() else None
    recall = round(float(np.mean(recalls)), 3) if recalls else None
    limit = Limit.from_scores(
        name, recall=recall, false_minutes_per_hour=false_minutes or 0, sets=len(recalls)
    )
    return {
        "recall": recall,
        "false_minutes_per_hour": false_minutes,
        "people": len(recalls),
        "needs_examples": limit.needs_examples,
    }
