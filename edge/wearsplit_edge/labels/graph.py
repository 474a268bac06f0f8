"""Run a small ONNX network in numpy, because onnxruntime is larger than the whole agent."""

from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.signal.samples import Floats
from wearsplit_shared.varint import Reader

# The numbers of the fields in onnx.proto.
_GRAPH = 7
_NODE, _INITIALIZER = 1, 5
_INPUT, _OUTPUT, _OPERATOR, _ATTRIBUTE = 1, 2, 4, 5
_ATTRIBUTE_NAME, _INTEGER, _FLOATS = 1, 3, 7
_DIMS, _TYPE, _FLOAT_DATA, _TENSOR_NAME, _RAW_DATA = 1, 2, 4, 8, 9
_FLOAT32 = 1

Fields = dict[int, list[Any]]


def softmax(x: Floats, **_: Any) -> Floats:
    odds = np.exp(x - x.max(axis=1, keepdims=True))
    return np.asarray(odds / odds.sum(axis=1, keepdims=True))


_OPERATORS: dict[str, Callable[..., Any]] = {
    "Add": np.add,
    "Cast": lambda x, **_: x,
    "Concat": lambda *parts, **_: np.concatenate(parts, axis=1),
    "Div": np.divide,
    "Gemm": lambda x, weights, bias: x @ weights + bias,
    "Identity": lambda x: x,
    "MatMul": np.matmul,
    "Relu": lambda x: np.maximum(x, 0),
    "Scaler": lambda x, offset, scale: (x - offset) * scale,
    "Sigmoid": lambda x: (1 + np.tanh(x / 2)) / 2,
    "Softmax": softmax,
    "Sub": np.subtract,
    "Tanh": np.tanh,
}


def _fields(message: bytes) -> Fields:
    """Parse one protocol buffer message into lists of values, by field number."""
    reader, fields = Reader(message), defaultdict[int, list[Any]](list)
    while not reader.is_at_end:
        number, wire_type = divmod(reader.unsigned(), 8)
        if wire_type == 0:
            fields[number].append(_varint(reader))
        else:
            size = reader.unsigned() if wire_type == 2 else {1: 8, 5: 4}[wire_type]
            fields[number].append(reader.take(size))
    return fields


def _varint(reader: Reader) -> int:
    """Read a protocol buffer varint. A negative one takes ten bytes, which is more than
    `Reader.unsigned` allows."""
    value = 0
    for shift in range(0, 70, 7):
        value |= ((byte := reader.take(1)[0]) & 127) << shift
        if byte < 128:
            break
    return value


def _floats(pieces: list[bytes]) -> Floats:
    return np.frombuffer(b"".join(pieces), "<f4")


class Graph:
    """A graph computes an ONNX model's `probabilities` from its `features`. It runs only the nodes
    that this output depends on."""

    def __init__(self, model: bytes) -> None:
        graph = _fields(_fields(model)[_GRAPH][0])
        self._makers = {out: n for n in map(_fields, graph[_NODE]) for out in n[_OUTPUT]}
        self._constants = {
            each[_TENSOR_NAME][0]: _floats(each[_RAW_DATA] + each[_FLOAT_DATA]).reshape(each[_DIMS])
            for each in map(_fields, graph[_INITIALIZER])
            if each[_TYPE] == [_FLOAT32]
        }

    def __call__(self, features: Floats) -> Floats:
        return self._value(b"probabilities", {**self._constants, b"features": features})

    def _value(self, name: bytes, known: dict[bytes, Floats]) -> Floats:
        if name not in known:
            node = self._makers[name]
            if (operator := node[_OPERATOR][0].decode()) not in _OPERATORS:
                raise WearsplitError(
                    f"its classifier needs {operator}, and the edge runs only small networks; "
                    'train one with the classifier "mlp"'
                )
            settings = {
                each[_ATTRIBUTE_NAME][0].decode(): each[_INTEGER] or _floats(each[_FLOATS])
                for each in map(_fields, node[_ATTRIBUTE])
            }
            inputs = (self._value(each, known) for each in node[_INPUT])
            known[name] = _OPERATORS[operator](*inputs, **settings)
        return known[name]
