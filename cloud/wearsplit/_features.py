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
    """Windows from `Dataset.windows` to the features that the edge would send for them, rounded as
    they are on the wire. It learns nothing from what it is fitted to."""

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
        _checked(X, self._plan)
        return self

    def transform(self, X: ArrayLike) -> Floats:
        plan = self._plan
        features = np.array([plan.extractor(window) for window in _checked(X, plan)])
        return plan.quantiser.decode(plan.quantiser.encode(features))

    def get_feature_names_out(self, input_features: object = None) -> NDArray[np.object_]:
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
