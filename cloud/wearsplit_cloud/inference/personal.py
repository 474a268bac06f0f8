"""Adapting to one wearer from a few labelled codes. There is nothing to train."""

from collections.abc import Sequence

import numpy as np

from wearsplit_cloud.domain import STATES, Column, Stretch, names
from wearsplit_cloud.inference.exemplars import Exemplars, reference_rows
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.inference.novelty import squared_distances
from wearsplit_shared.signal.samples import Floats, Ints

_PULL = 7.0  # how strongly nearness to the wearer's own examples counts against the classifier
_OWN_SHARE = 0.7  # a wearer's windows are about this much nearer their own examples than the mean

_EXAMPLES_PER_CLASS = 60


def labels_inside(starts_ms: Ints, ends_ms: Ints, spans: Sequence[Stretch]) -> Column:
    """For each window, the activity of the last span that holds all of it, or else nothing."""
    labels = names([""] * len(starts_ms))
    for start_ms, end_ms, activity in spans:
        if activity not in STATES:
            labels[(starts_ms >= start_ms) & (ends_ms <= end_ms)] = activity
    return labels


def to_teach(labelled: Exemplars) -> Exemplars:
    """As many of each activity as are worth keeping."""
    kept = reference_rows(labelled.labels, _EXAMPLES_PER_CLASS)
    return Exemplars(labelled.codes[kept], labelled.labels[kept], labelled.classes)


class Personal:
    def __init__(self, model: Model, examples: Exemplars) -> None:
        self._space = model.space
        self.classes = (
            *model.classes,
            *(name for name in examples.classes if name not in model.classes),
        )
        features = model.plan.quantiser.decode(examples.codes)
        places, chances = self._space.place(features), model.probabilities(features)
        self._own = {}
        for label, name in enumerate(examples.classes):
            rows = examples.labels == label
            # Half way to their mean: steadier than single windows, richer than one prototype.
            anchors = (places[rows] + places[rows].mean(axis=0)) / 2
            self._own[self.classes.index(name)] = (anchors, chances[rows].mean(axis=0))

    def adapt(self, chances: Floats, places: Floats, distances: Floats) -> tuple[Floats, Floats]:
        """Log scores for every class, and each window's novelty as seen from the wearer's
        examples."""
        extra = ((0, 0), (0, len(self.classes) - chances.shape[1]))
        agreement, near = np.pad(chances, extra), np.pad(_OWN_SHARE * distances, extra)
        for column, (anchors, typical) in self._own.items():
            # What the classifier makes of this wearer's version counts, even where it is wrong.
            likeness = chances @ typical / typical.max()
            agreement[:, column] = (
                (agreement[:, column] + likeness) / 2 if column < chances.shape[1] else likeness
            )
            near[:, column] = squared_distances(places, anchors).min(axis=1)
        floor = self._space.floor
        novelty = (
            np.log(
                (near[:, list(self._own)].min(axis=1) + floor) / (self._space.usual.mean() + floor)
            )
            / 2
        )
        return (np.log(agreement + 1e-9) - _PULL * np.log(near + floor)) / 2, novelty
