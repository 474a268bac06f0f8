"""Converts a fitted classifier to ONNX, and checks that the two agree."""

from typing import Any

import numpy as np
from skl2onnx import to_onnx
from skl2onnx.common.data_types import FloatTensorType
from sklearn.pipeline import make_pipeline

from wearsplit_cloud.inference.model import open_onnx, run_classifier
from wearsplit_cloud.training.onnx.graph import OPSET, Graph
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.signal.samples import Floats

_TOLERANCE = 0.01
_TIES = 0.005  # the share of windows allowed to sit on a tree's threshold or between two neighbours


def export(scaler: Any, classifier: Any, features: Floats) -> bytes:
    """Return the scaler and classifier as one ONNX graph. `features` come from real windows, on
    which the graph must agree with the classifier."""
    if hasattr(classifier, "write"):
        expected = classifier.predict_proba(scaler.transform(features))
        graph = Graph()
        scaled = graph.op("Div", graph.op("Sub", "features", scaler.mean_), scaler.scale_)
        data = graph.finish(
            classifier.write(graph, scaled),
            ("features", features.shape[1:]),
            ("probabilities", expected.shape[1:]),
        )
    else:
        # Rounded as ONNX's Scaler rounds: a tree's threshold, halfway between two counts, can be a
        # third count, and then the last bit decides the branch.
        centred = features.astype(np.float32) - scaler.mean_.astype(np.float32)
        expected = classifier.predict_proba(centred * (1 / scaler.scale_).astype(np.float32))
        steps = [step for _, step in getattr(classifier, "steps", [("", classifier)])]
        inputs = [("features", FloatTensorType([None, features.shape[1]]))]
        options, opsets = {id(steps[-1]): {"zipmap": False}}, {"": OPSET, "ai.onnx.ml": 3}
        data = to_onnx(
            make_pipeline(scaler, *steps),
            initial_types=inputs,
            name="classifier",
            options=options,
            target_opset=opsets,
        ).SerializeToString()
    check_parity(data, features, expected)
    return data


def check_parity(graph: bytes, features: Floats, expected: Floats) -> None:
    """Raise WearsplitError unless the graph gives the expected probabilities on nearly all rows."""
    got = run_classifier(open_onnx(graph), features)
    agree = (
        np.abs(got - expected).max(axis=1) <= _TOLERANCE
        if got.shape == expected.shape
        else np.zeros(1)
    )
    if 1 - agree.mean() > _TIES:
        raise WearsplitError(
            f"the ONNX export differs from the trained classifier on {1 - agree.mean():.1%} of "
            "real "
            "windows, so no model was written; try another classifier"
        )
