"""Offers a model's features as a scikit-learn transformer."""

from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from sklearn.base import BaseEstimator, TransformerMixin
from sklearn.utils import check_array

from wearsplit._model import Model, as_model
from wearsplit._recording import Where
from wearsplit_cloud.inference.model import DEFAULT
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.samples import Floats


class Features(TransformerMixin, BaseEstimator):  # type: ignore[misc]
    """This scikit-learn transformer turns windows into the features that the edge would send.

    They are rounded as they are on the wire. It learns nothing when fitted, but its model did learn
    from someone: scores on those people are optimistic.

    Args:
        model: A `Model`, a shipped model's name or a model file, whose features are computed.

    Example:
        >>> from sklearn.linear_model import LogisticRegression
        >>> from sklearn.pipeline import make_pipeline
        >>> X, y, groups = ws.load_dataset("data/").windows("everyday")
        >>> pipeline = make_pipeline(ws.Features("everyday"), LogisticRegression(max_iter=2000))
        >>> predicted = pipeline.fit(X, y).predict(X)
    """

    def __init__(self, model: Model | Where = DEFAULT) -> None:
        self.model = model

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.requires_fit = False
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.transformer_tags.preserves_dtype = ["float32"]
        return tags

    @property
    def _plan(self) -> Plan:
        return as_model(self.model)._inner.plan

    def fit(self, X: ArrayLike, y: object = None) -> Self:
        """Check the windows and return this transformer, which has nothing to learn.

        Args:
            X: Windows, as for `transform`.
            y: Ignored.

        Example:
            >>> X, y, groups = ws.load_dataset("data/").windows("everyday")
            >>> features = ws.Features("everyday").fit(X)
        """
        _checked(X, self._plan)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        """Compute the features of each window.

        Args:
            X: Windows shaped (windows, channels, samples), from `Dataset.windows` for this model.

        Returns:
            An array of float32, shaped (windows, features).

        Raises:
            ValueError: If `X` has another shape, or holds a value that is not finite.

        Example:
            >>> X, y, groups = ws.load_dataset("data/").windows("everyday")
            >>> table = ws.Features("everyday").transform(X)
        """
        plan = self._plan
        features = np.array([plan.extractor(window) for window in _checked(X, plan)])
        return plan.quantiser.decode(plan.quantiser.encode(features))

    def get_feature_names_out(self, input_features: object = None) -> NDArray[np.object_]:
        """Return an array of the features' names, in the order of `transform`'s columns.

        Args:
            input_features: Ignored.

        Example:
            >>> names = ws.Features("everyday").get_feature_names_out()
        """
        return np.array(self._plan.features, np.object_)


def _checked(X: ArrayLike, plan: Plan) -> Floats:
    shape = (len(plan.framing.channels), plan.framing.length)
    if np.shape(X)[1:] != shape:
        raise ValueError(  # as scikit-learn's callers expect
            f"X must be shaped (windows, {shape[0]}, {shape[1]}), as `Dataset.windows` gives it "
            f"for this model, and not {np.shape(X)}"
        )
    windows: Floats = check_array(X, dtype=np.float32, allow_nd=True, input_name="X")
    return windows
