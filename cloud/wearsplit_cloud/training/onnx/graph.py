"""Builds an ONNX graph node by node."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import onnx
from onnx import TensorProto, helper, numpy_helper

OPSET = 17
_IR_VERSION = 8  # old enough for the runtimes on phones


class Graph:
    def __init__(self) -> None:
        self._nodes: list[onnx.NodeProto] = []
        self._constants: list[TensorProto] = []

    def op(self, kind: str, *inputs: Any, **attributes: Any) -> str:
        """Add a node and return its output's name. An input that is not a name becomes a
        constant."""
        names = [each if isinstance(each, str) else self._constant(each) for each in inputs]
        output = f"v{len(self._nodes)}"
        self._nodes.append(helper.make_node(kind, names, [output], **attributes))
        return output

    def smallest(self, values: str, count: int, axis: int = -1) -> str:
        """Add a node that gives the indices of the `count` smallest values along an axis."""
        self.op("TopK", values, [count], largest=0, axis=axis)
        self._nodes[-1].output.append(places := f"places{len(self._nodes)}")
        return places

    def include(self, other: onnx.GraphProto, argument: str) -> str:
        """Feed `argument` through a whole graph of one input and one output."""
        self._nodes += [
            helper.make_node("Identity", [argument], [other.input[0].name]),
            *other.node,
        ]
        self._constants += other.initializer
        return str(other.output[0].name)

    def _constant(self, value: Any) -> str:
        array, name = np.asarray(value), f"c{len(self._constants)}"
        if array.dtype == np.float64:
            array = array.astype(np.float32)
        self._constants.append(numpy_helper.from_array(array, name))
        return self.op("Cast", name, to=TensorProto.FLOAT) if array.dtype == np.float16 else name

    def finish(
        self, last: str, takes: tuple[str, Sequence[int]], gives: tuple[str, Sequence[int]]
    ) -> bytes:
        """Return the serialised model, whose output is the value `last`. `takes` and `gives` are
        the name and shape of its input and output, without the batch dimension."""
        ends = [
            helper.make_tensor_value_info(name, TensorProto.FLOAT, ["n", *shape])
            for name, shape in (takes, gives)
        ]
        nodes = [*self._nodes, helper.make_node("Identity", [last], [gives[0]])]
        graph = helper.make_graph(nodes, gives[0], ends[:1], ends[1:], self._constants)
        model = helper.make_model(
            graph, opset_imports=[helper.make_opsetid("", OPSET)], ir_version=_IR_VERSION
        )
        onnx.checker.check_model(model)
        data: bytes = model.SerializeToString()
        return data
