"""Trains a new classifier on the codes of an encoder that another model has already learned."""

import numpy as np

from wearsplit_cloud.inference.exemplars import reference_rows
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.training.data.augment import Augmentation, Augmenter
from wearsplit_cloud.training.data.windows import Examples
from wearsplit_cloud.training.learners.base import Fitted
from wearsplit_cloud.training.learners.classical import fit_classifier
from wearsplit_cloud.training.recipe import Recipe
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.plan.quantise import Bytes
from wearsplit_shared.signal.samples import Floats, Ints

_LEAST_PER_CLASS, _MOST_PER_CLASS = 200, 1500  # windows, the augmented ones included
_WINDOWS_AT_ONCE = 256


class PretrainedLearner:
    """Fits a classifier to the codes of `start`'s encoder. With `tune` it first adjusts a copy of
    that encoder, which needs torch; without, the plan stays as it is, byte for byte."""

    weighs_sets = False

    def __init__(
        self, recipe: Recipe, examples: Examples, start: Model, *, tune: bool, seed: int
    ) -> None:
        self._recipe, self._examples, self._start = recipe, examples, start
        self._tune, self._seed = tune, seed

    def fit(self, rows: Ints, labels: Ints, warm: Fitted | None = None) -> Fitted:
        examples, plan, encoder = self._examples[rows], self._start.plan, self._start.encoder
        augmenter = Augmenter(examples, Augmentation(**self._recipe.augment), self._seed)
        windows, answers = self._balanced(examples, labels, augmenter)
        if self._tune:
            from wearsplit_cloud.training.learners.deep.fine_tuning import fine_tuned

            plan, encoder = fine_tuned(plan, augmenter, labels, self._seed)
        codes = _encoded(windows, plan)
        features = plan.quantiser.decode(codes)
        classifier = fit_classifier(self._recipe, features, answers, seed=self._seed)
        kept = reference_rows(answers)
        return Fitted(plan, classifier, codes[kept], answers[kept], encoder)

    def _balanced(
        self, examples: Examples, labels: Ints, augmenter: Augmenter
    ) -> tuple[Floats, Ints]:
        """Return equally many windows of each class, at least half of them augmented, and their
        labels. How long an activity was recorded says nothing of how often it is done."""
        rng = np.random.default_rng(self._seed)
        count = int(np.clip(2 * np.bincount(labels).max(), _LEAST_PER_CLASS, _MOST_PER_CLASS))
        classes, windows = np.unique(labels), []
        for own in (np.flatnonzero(labels == each) for each in classes):
            real = rng.permutation(own)[: count // 2]
            windows += [examples.windows[real], augmenter.draw(rng.choice(own, count - len(real)))]
        return np.concatenate(windows), np.repeat(classes, count)


def _encoded(windows: Floats, plan: Plan) -> Bytes:
    parts = np.array_split(windows, len(windows) // _WINDOWS_AT_ONCE + 1)
    return plan.quantiser.encode(np.concatenate([plan.extractor(part) for part in parts]))
