"""Trains on hand-made features: it selects, quantises, scales, balances, classifies and exports."""

import warnings
from dataclasses import replace

import numpy as np
from sklearn.preprocessing import StandardScaler

from wearsplit_cloud.inference.exemplars import reference_rows
from wearsplit_cloud.progress import track
from wearsplit_cloud.training.data.augment import Augmentation, Augmenter
from wearsplit_cloud.training.data.balance import BALANCERS
from wearsplit_cloud.training.data.selection import SELECTORS, thin
from wearsplit_cloud.training.data.windows import Examples
from wearsplit_cloud.training.learners.base import Fitted
from wearsplit_cloud.training.learners.classifiers import CLASSIFIERS
from wearsplit_cloud.training.onnx.export import export
from wearsplit_cloud.training.recipe import Recipe, errors_prefixed, part
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.features import Extractor
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.plan.quantise import Quantiser
from wearsplit_shared.signal.samples import Floats, Ints

_PARITY_ROWS = 1000


class ClassicalLearner:
    """Fits a classifier to hand-made features. These depend on one window alone, so they are
    computed once for all folds."""

    weighs_sets = False

    def __init__(self, recipe: Recipe, examples: Examples, seed: int = 0) -> None:
        self._recipe, self._framing, self._seed = recipe, examples.framing, seed
        self._people = np.unique(examples.people, return_inverse=True)[1]
        with errors_prefixed(recipe, "features"):
            self._blocks = recipe.blocks(examples.framing)
            extract = Extractor(self._blocks, examples.framing, {})
            if not extract.names:
                raise ValueError("no feature applies to the sensors in the data")
        with errors_prefixed(recipe, "augment"):
            augmentation = Augmentation(**recipe.augment)
        self._names = extract.names
        self._table = np.empty(
            (1 + augmentation.copies, len(examples), len(extract.names)), np.float32
        )
        # Other windows are never blended in here: they could belong to a person held out later.
        unblended = replace(augmentation, pauses=0, changes=0, fidgets=0)
        augmenter = Augmenter(examples, unblended, seed)
        for rows in track(
            np.array_split(np.arange(len(examples)), len(examples) // 256 + 1), "Computing features"
        ):
            for copy in range(1 + augmentation.copies):
                windows = augmenter.draw(rows) if copy else examples.windows[rows]
                self._table[copy, rows] = [extract(window) for window in windows]

    def fit(self, rows: Ints, labels: Ints, warm: Fitted | None = None) -> Fitted:
        recipe, copies = self._recipe, len(self._table)
        x, y = self._table[:, rows].reshape(-1, len(self._names)), np.tile(labels, copies)
        if not np.ptp(x, axis=0).any():
            raise WearsplitError("every window has the same features, so there is nothing to learn")
        keep = np.arange(x.shape[1])
        if recipe.select:
            with errors_prefixed(recipe, "select"), warnings.catch_warnings(action="ignore"):
                keep = np.sort(
                    part(SELECTORS, recipe.select, x, y, np.tile(self._people[rows], copies))
                )
        with errors_prefixed(recipe, "code"):
            quantiser = fit_quantiser(x[:, keep], **recipe.code)
        codes = quantiser.encode(x[:, keep])
        names = tuple(self._names[i] for i in keep)
        signals = len({name.partition(".")[0] for name in names})
        classifier = fit_classifier(recipe, quantiser.decode(codes), y, signals, self._seed)
        plan = Plan(self._framing, tuple(self._blocks), names, quantiser)
        kept = reference_rows(y)
        return Fitted(plan, classifier, codes[kept], y[kept])


def fit_quantiser(x: Floats, *, bits: int = 8) -> Quantiser:
    """Fit a quantiser to each column's range. With 8 bits or fewer the most extreme values are
    clipped, which gives finer steps for the rest."""
    tail = 0.002 if bits <= 8 else 0
    low, high = np.quantile(x, [tail, 1 - tail], axis=0).astype(np.float32)
    return Quantiser(
        bits, low, np.maximum(high, low + np.maximum(np.abs(low), 1e-6) * np.float32(1e-3))
    )


def fit_classifier(recipe: Recipe, x: Floats, y: Ints, signals: int = 1, seed: int = 0) -> bytes:
    """Scale and balance the features, fit the recipe's classifier, and return it as ONNX."""
    scaler = StandardScaler().fit(x)
    scaled, targets = scaler.transform(x), y
    if recipe.balance:
        with errors_prefixed(recipe, "balance"):
            scaled, targets = part(BALANCERS, recipe.balance, scaled, y, seed)
    with (
        errors_prefixed(recipe, "classifier"),
        warnings.catch_warnings(action="ignore"),
    ):  # recipes stop early on purpose
        classifier = part(CLASSIFIERS, recipe.classifier)
        if hasattr(classifier, "channels"):
            classifier.channels = signals if x.shape[1] % signals == 0 else 1
        if hasattr(classifier, "random_state") and "random_state" not in recipe.classifier:
            classifier.random_state = seed
        classifier.fit(scaled, targets)
    return export(scaler, classifier, x[thin(len(x), _PARITY_ROWS)])
