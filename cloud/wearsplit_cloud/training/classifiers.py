"""The classifiers that a recipe can name. Other keys of its section go to scikit-learn."""

from collections.abc import Callable
from functools import partial
from typing import Any

from sklearn.ensemble import ExtraTreesClassifier
from sklearn.neural_network import MLPClassifier

CLASSIFIERS: dict[str, Callable[..., Any]] = {
    "mlp": partial(MLPClassifier, random_state=0),
    # An unpruned forest of 200 trees is over 100 MB.
    "extra_trees": partial(
        ExtraTreesClassifier, min_samples_leaf=3, max_leaf_nodes=1000, random_state=0
    ),
}
