"""Feature selection. A selector sees training windows only, and returns the columns to keep."""

from collections.abc import Callable

import numpy as np
from sklearn.ensemble import ExtraTreesClassifier

from wearsplit_shared.samples import Floats, Ints

_ENOUGH_ROWS = 12_000


def thin(count: int, most: int) -> Ints:
    """At most `most` of `count` rows, always the same ones."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])


def importance(x: Floats, y: Ints, people: Ints, *, count: int) -> Ints:
    rows = thin(len(y), _ENOUGH_ROWS)
    forest = ExtraTreesClassifier(60, min_samples_leaf=3, random_state=0).fit(x[rows], y[rows])
    return np.asarray(np.argsort(-forest.feature_importances_, kind="stable")[:count], np.int64)


SELECTORS: dict[str, Callable[..., Ints]] = {"importance": importance}
