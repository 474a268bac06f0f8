"""Exports a trained encoder and its head as ONNX, and checks them against torch and numpy."""

from collections.abc import Callable

import numpy as np
import torch

from wearsplit_cloud.inference.model import open_onnx
from wearsplit_cloud.training.learners.deep.network import Network
from wearsplit_cloud.training.onnx.encoder import encoder_graph
from wearsplit_cloud.training.onnx.export import check_parity
from wearsplit_cloud.training.onnx.graph import Graph
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.samples import Floats


def exported(
    network: Network,
    plan: Plan,
    classes: int,
    windows: Floats,
    views: Callable[[Floats], torch.Tensor],
) -> tuple[bytes, bytes]:
    """Return the ONNX graphs of the encoder and of the head, which keeps the network's first
    `classes` outputs. Raise WearsplitError if torch, numpy and ONNX disagree on `windows`."""
    head = _head_graph(network, classes)
    with torch.no_grad():
        in_torch = network.encode(views(windows)).numpy()
        features = plan.quantiser.decode(plan.quantiser.encode(in_torch))
        expected = network.classify(torch.from_numpy(features))[:, :classes].softmax(1).numpy()
    encoder = checked_encoder(plan, windows, in_torch)
    check_parity(head, features, expected)
    return encoder, head


def checked_encoder(plan: Plan, windows: Floats, in_torch: Floats) -> bytes:
    """Return the plan's encoder as ONNX. Raise WearsplitError unless it and the plan itself give
    the features that torch gave for these windows."""
    encoder = encoder_graph(plan)
    in_numpy = np.array([plan.extractor(window) for window in windows])
    in_onnx = open_onnx(encoder).run(None, {"window": windows})[0]
    differences = np.maximum(np.abs(in_numpy - in_torch), np.abs(in_numpy - in_onnx))
    if not np.quantile(differences, 0.99) < 0.02:
        raise WearsplitError(
            "the encoder differs between torch, numpy and ONNX, so no model was written"
        )
    return encoder


def _head_graph(network: Network, classes: int) -> bytes:
    graph, layers = Graph(), (network.hidden, network.output)
    w1, b1, w2, b2 = (each.detach().numpy() for layer in layers for each in layer.parameters())
    hidden = graph.op("Relu", graph.op("Gemm", "features", w1.T, b1))
    last = graph.op("Softmax", graph.op("Gemm", hidden, w2[:classes].T, b2[:classes]))
    return graph.finish(last, ("features", [w1.shape[1]]), ("probabilities", [classes]))
