"""Writes a model's class names into its ONNX files, for programs that take one out of the model."""

import json
from dataclasses import replace

import onnx

from wearsplit_cloud.inference.model import Model


def with_class_names(model: Model) -> Model:
    """Return the model with the metadata key `classes` in each ONNX file. Its value is a JSON list,
    in the order of the classifier's probabilities."""

    def named(graph: bytes) -> bytes:
        parsed = onnx.load_from_string(graph)
        onnx.helper.set_model_props(parsed, {"classes": json.dumps(model.classes)})
        # skl2onnx lists the operator sets in an order that changes from one process to the next.
        parsed.opset_import.sort(key=lambda opset: opset.domain)
        data: bytes = parsed.SerializeToString()
        return data

    encoder = named(model.encoder) if model.encoder else b""
    return replace(model, classifier=named(model.classifier), encoder=encoder)
