"""Writes a plan's encoder as ONNX, for native apps. The graph takes `window`, as (n, channels,
length), and gives `features`."""

import numpy as np

from wearsplit_cloud.training.onnx.graph import Graph
from wearsplit_shared.features.encoder import STEP_GAIN, SWAY_GAIN, middle, triads
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.mounting import Mirror


def _scaled(graph: Graph, plan: Plan) -> str:
    op, x, mirror = graph.op, "window", Mirror(plan.framing, plan.blocks[0]["either_wrist"])
    if mirror.row is not None:
        backwards = op("Less", op("ReduceSum", op("Gather", x, [mirror.row], axis=1), [2]), 0.0)
        x = op("Where", backwards, op("Mul", x, mirror.signs), x)
    return op("Mul", op("Sub", x, plan.arrays["centre"][:, None]), plan.arrays["gain"][:, None])


def _in_own_order(graph: Graph) -> str:
    op, x = graph.op, "window"
    mean = op("ReduceMean", x, axes=[2])
    order = op("Expand", graph.smallest(op("Neg", op("Abs", mean)), 3, axis=1), op("Shape", x))
    return op("GatherElements", op("Where", op("Less", mean, 0.0), op("Neg", x), x), order, axis=1)


def encoder_graph(plan: Plan) -> bytes:
    graph, framing, arrays, spec = Graph(), plan.framing, plan.arrays, plan.blocks[0]
    op, is_for_wrist = graph.op, spec["kind"] == "wrist_encoder"
    x = _in_own_order(graph) if is_for_wrist else _scaled(graph, plan)
    sizes = [
        op("Sub", op("ReduceL2", op("Gather", x, rows, axis=1), axes=[1]), 1.0)
        for rows in triads(framing)
    ]
    x = op("Concat", x, *sizes, axis=1)
    steps = op("Sub", x, op("Gather", x, np.maximum(np.arange(framing.length) - 1, 0), axis=2))
    sway = op("Sub", x, op("ReduceMean", x, axes=[2]))
    softened = [
        op("Mul", op("Asinh", op("Mul", v, gain)), 0.5)
        for v, gain in ((steps, STEP_GAIN), (sway, SWAY_GAIN))
    ]
    x, length = op("Concat", x, *softened, axis=1), framing.length
    for index, stride in enumerate(spec["strides"]):
        kernel, ins, outs = arrays[f"w{index}"].shape
        y = op(
            "Conv",
            x,
            arrays[f"w{index}"].transpose(2, 1, 0),
            arrays[f"b{index}"],
            strides=[stride],
            pads=[kernel // 2] * 2,
        )
        before, length = length, -(-length // stride)
        x = op("Relu", op("Add", y, x) if (ins, before) == (outs, length) else y)
    pooled = [op(kind, x, axes=[2], keepdims=0) for kind in ("ReduceMean", "ReduceMax")]
    if is_for_wrist:
        central = op("Gather", x, np.arange(length)[middle(length)], axis=2)
        pooled.append(op("ReduceMean", central, axes=[2], keepdims=0))
    code = op("Tanh", op("Gemm", op("Concat", *pooled, axis=1), arrays["w_code"], arrays["b_code"]))
    return graph.finish(
        code,
        ("window", [len(framing.channels), framing.length]),
        ("features", [len(arrays["b_code"])]),
    )
