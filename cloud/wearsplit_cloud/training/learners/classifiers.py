"""Lists the classifiers that a recipe can name. The other keys of [classifier] are passed on."""

from collections.abc import Callable
from functools import partial
from typing import Any

from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier, RandomForestClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.naive_bayes import GaussianNB, MultinomialNB
from sklearn.neural_network import MLPClassifier
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import KBinsDiscretizer, PolynomialFeatures
from sklearn.tree import DecisionTreeClassifier

from wearsplit_cloud.training.learners import kernels

# An unpruned forest of 200 trees is over 100 MB.
_FOREST = {"min_samples_leaf": 2, "max_leaf_nodes": 800, "random_state": 0}


def _polynomial(*, degree: int = 2) -> Any:
    return make_pipeline(
        PolynomialFeatures(degree, include_bias=False), LogisticRegression(max_iter=150)
    )


def _binned_bayes(*, bins: int = 10) -> Any:
    return make_pipeline(
        KBinsDiscretizer(bins, encode="onehot-dense", strategy="uniform"), MultinomialNB()
    )


def _network(shape: str, **settings: Any) -> Any:
    from wearsplit_cloud.training.learners.deep.sequence import SequenceClassifier

    return SequenceClassifier(shape, **settings)


CLASSIFIERS: dict[str, Callable[..., Any]] = {
    "mlp": partial(MLPClassifier, random_state=0),
    "extra_trees": partial(ExtraTreesClassifier, **_FOREST),
    "random_forest": partial(RandomForestClassifier, **_FOREST),
    "gmm": kernels.Mixtures,
    "rbf_network": kernels.RadialBasis,
    # The names that PRTools, and so Dobbins et al., give them.
    "ldc": kernels.Linear,
    "qdc": partial(QuadraticDiscriminantAnalysis, reg_param=0.01),
    "udc": partial(GaussianNB, var_smoothing=1e-3),
    "polyc": _polynomial,
    "loglc": partial(LogisticRegression, max_iter=300),
    "knnc": kernels.Neighbours,
    "treec": partial(DecisionTreeClassifier, min_samples_leaf=2, ccp_alpha=2e-4, random_state=0),
    "parzenc": kernels.Parzen,
    "svc": kernels.SupportVectors,
    "naivebc": _binned_bayes,
    **{
        shape: partial(_network, shape)
        for shape in ("conv_gru", "conv_lstm", "gru", "fcn", "resnet")
    },
}
