"""Chooses a wearer's examples, and adapts each window's scores to them.

Where detectors were learned from the examples (`lessons.py`), a window's scores only make room for
those. Examples that an earlier release stored have none, and work as they did then: an activity
becomes likelier where a window lies near them.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from wearsplit_cloud.domain import STATES, Column, Segment, names
from wearsplit_cloud.inference.exemplars import Exemplars, runs
from wearsplit_cloud.inference.lessons import FLOOR
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.inference.novelty import squared_distances
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.samples import Floats, Ints

_PULL = 5.0  # how steeply an example's weight falls with distance
_OWN_SHARE = 0.7  # squared distance to a wearer's own examples, relative to that to a class mean
# The weight of an example at that distance, where the common model's probabilities add up to 1.
# A new activity needs more, because the common model gives it nothing.
_WEIGHT_IF_KNOWN, _WEIGHT_IF_NEW = 0.5, 3.0
_EXAMPLES_PER_CLASS, _RUN_WINDOWS = 240, 12  # kept in runs, so that each has its context


def labels_inside(starts_ms: Ints, ends_ms: Ints, spans: Sequence[Segment]) -> Column:
    """Return each window's activity, from the last span that covers all of the window. The label is
    empty if there is no such span."""
    labels = names([""] * len(starts_ms))
    for start_ms, end_ms, activity in spans:
        if activity not in STATES:
            labels[(starts_ms >= start_ms) & (ends_ms <= end_ms)] = activity
    return labels


def to_teach(labelled: Exemplars, model: Model) -> Exemplars:
    """Return a limited sample of each activity's examples, and note for each new activity which
    known one it most resembles."""
    by_class = [np.flatnonzero(labelled.names == name) for name in labelled.classes]
    kept = np.concatenate(
        [rows[runs(len(rows), _EXAMPLES_PER_CLASS, _RUN_WINDOWS)] for rows in by_class]
    )
    codes, labels = labelled.codes[kept], labelled.labels[kept]
    probabilities = model.probabilities(model.plan.quantiser.decode(codes))
    like = {
        name: model.classes[probabilities[labels == label].mean(axis=0).argmax()]
        for label, name in enumerate(labelled.classes)
        if name not in model.classes
    }
    return Exemplars(codes, labels, labelled.classes, like)


def converted(examples: Exemplars, old: Plan, new: Plan) -> Exemplars | None:
    """Re-encode examples for a new plan, or return None if that plan needs features that the old
    codes do not hold."""
    same_arrays = all(
        np.array_equal(old.arrays.get(name, ()), each) for name, each in new.arrays.items()
    )
    if not (
        same_arrays
        and old.framing == new.framing
        and all(block in old.blocks for block in new.blocks)
        and set(new.features) <= set(old.features)
    ):
        return None
    features = old.quantiser.decode(examples.codes)[:, list(map(old.features.index, new.features))]
    lessons = examples.lessons if new.features == old.features else None  # else learned again
    if lessons:
        centres = old.quantiser.decode(lessons.centre_codes)
        lessons = lessons.with_centres(new.quantiser.encode(centres))
    return replace(examples, codes=new.quantiser.encode(features), lessons=lessons)


class PersonalAdapter:
    """Adjusts a model's probabilities by each window's distance from the wearer's examples."""

    def __init__(self, model: Model, examples: Exemplars) -> None:
        self._space, self._has_detectors = model.space, examples.lessons is not None
        new = [name for name in examples.classes if name not in model.classes]
        self.classes = (*model.classes, *new)
        features = model.plan.quantiser.decode(examples.codes)
        places, probabilities = self._space.place(features), model.probabilities(features)
        self._own = {}
        for label, name in enumerate(examples.classes):
            rows = examples.labels == label
            # Examples moved half way to their mean are steadier than single windows, and keep more
            # variety than one prototype.
            anchors = (places[rows] + places[rows].mean(axis=0)) / 2
            self._own[self.classes.index(name)] = (anchors, probabilities[rows].mean(axis=0))

    def adapt(
        self, common: Floats, probabilities: Floats, places: Floats, distances: Floats
    ) -> tuple[Floats, Floats]:
        """Return the probabilities adapted to the wearer, and each window's novelty relative to the
        wearer's examples.

        `common` holds the common model's calibrated probabilities, and `probabilities` the
        classifier's own, before any priors. `places` are the windows' coordinates in the code
        space, and `distances` their squared distances from each class's mean.
        """
        floor, nearest = self._space.floor, np.full(len(places), np.inf)
        weights = np.pad(common, ((0, 0), (0, len(self.classes) - common.shape[1])))
        usual = _OWN_SHARE * np.minimum(distances.min(axis=1), self._space.usual.mean())
        for column, (anchors, typical) in self._own.items():
            near = squared_distances(places, anchors).min(axis=1)
            nearest = np.minimum(nearest, near)
            if self._has_detectors:
                weights[:, column] += FLOOR
                continue
            # What the classifier makes of this wearer's version counts, even where it is wrong.
            likeness = probabilities @ typical / typical.max()
            weight = _WEIGHT_IF_KNOWN if column < common.shape[1] else _WEIGHT_IF_NEW
            weights[:, column] += weight * likeness * ((usual + floor) / (near + floor)) ** _PULL
        novelty = np.log((nearest + floor) / (self._space.usual.mean() + floor)) / 2
        return weights / weights.sum(axis=1, keepdims=True), novelty
