"""A plan's encoder as ONNX, for native apps: `window` (n, channels, length) to `features`."""

import numpy as np

from wearsplit_cloud.training.onnx.graph import Graph
from wearsplit_shared.features.encoder import STEP_GAIN, SWAY_GAIN, triads
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.mounting import Mirror


def encoder_graph(plan: Plan) -> bytes:
    graph, framing, arrays, (spec,) = Graph(), plan.framing, plan.arrays, plan.blocks
    op, x, mirror = graph.op, "window", Mirror(framing, spec["either_wrist"])
    if mirror.row is not None:
        backwards = op("Less", op("ReduceSum", op("Gather", x, [mirror.row], axis=1), [2]), 0.0)
        x = op("Where", backwards, op("Mul", x, mirror.signs), x)
    x = op("Mul", op("Sub", x, arrays["centre"][:, None]), arrays["gain"][:, None])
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
    pooled = op(
        "Concat",
        *(op(kind, x, axes=[2], keepdims=0) for kind in ("ReduceMean", "ReduceMax")),
        axis=1,
    )
    code = op("Tanh", op("Gemm", pooled, arrays["w_code"], arrays["b_code"]))
    return graph.finish(
        code,
        ("window", [len(framing.channels), framing.length]),
        ("features", [len(plan.features)]),
    )
