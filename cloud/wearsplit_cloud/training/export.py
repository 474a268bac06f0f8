"""A fitted classifier to ONNX, with proof that the two agree."""

from typing import Any

import numpy as np
import onnx
from skl2onnx import to_onnx
from skl2onnx.common.data_types import FloatTensorType

from wearsplit_cloud.models.model import open_onnx, run_classifier
from wearsplit_cloud.training.graph import OPSET
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.samples import Floats

_TOLERANCE = 0.01
_TIES = 0.005  # the share of windows allowed to sit on a tree's threshold or between two neighbours


def export(pipeline: Any, features: Floats) -> bytes:
    inputs = [("features", FloatTensorType([None, features.shape[1]]))]
    graph = to_onnx(
        pipeline,
        initial_types=inputs,
        name="classifier",
        options={id(pipeline): {"zipmap": False}},
        target_opset={"": OPSET, "ai.onnx.ml": 3},
    )
    onnx.checker.check_model(graph)
    data: bytes = graph.SerializeToString()
    check_parity(data, features, pipeline.predict_proba(features))
    return data


def check_parity(graph: bytes, features: Floats, expected: Floats) -> None:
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
