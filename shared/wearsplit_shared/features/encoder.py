"""The encoder blocks are small convolutional networks, run in numpy from the plan's weights.

Their design is wearsplit's own. The weights are trained with each model, whose card names the
data."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from wearsplit_shared.signal.mounting import Mirror, canonical_axes
from wearsplit_shared.signal.samples import Floats
from wearsplit_shared.signal.windows import Framing

STEP_GAIN = 20.0
SWAY_GAIN = 10.0


def triads(framing: Framing) -> list[list[int]]:
    return [framing.rows(sensor.name) for sensor in framing.sensors if len(sensor.channels) == 3]


def views(scaled: Floats, triad_rows: list[list[int]]) -> Floats:
    """Build the network's input from an array of shape (..., channels, length).

    Each channel, and each three-axis sensor's magnitude, appears three times: as it is, as
    differences between samples, and with its mean removed. The last two pass through asinh, so that
    gentle and violent movements both register."""
    sizes = [
        np.sqrt(np.square(scaled[..., rows, :]).sum(axis=-2, keepdims=True)) - 1
        for rows in triad_rows
    ]
    x = np.concatenate([scaled, *sizes], axis=-2)
    steps = np.zeros_like(x)
    steps[..., 1:] = x[..., 1:] - x[..., :-1]
    sway = x - x.mean(axis=-1, keepdims=True)
    return np.concatenate(
        [x, 0.5 * np.arcsinh(STEP_GAIN * steps), 0.5 * np.arcsinh(SWAY_GAIN * sway)], axis=-2
    )


def wrist_views(acc: Floats) -> Floats:
    return views(canonical_axes(acc), [[0, 1, 2]])


def middle(length: int) -> slice:
    """Return the slice of the last layer's time steps that covers the window's middle third."""
    return slice(length // 3, length - length // 3)


class _Network:
    """This base class runs the 1-D convolutions that both encoders use.

    Layer i has weights `w{i}` of shape (kernel, in, out) and bias `b{i}`. A layer that keeps its
    input's shape has a residual connection. The values pooled over time then pass through `w_code`
    and tanh."""

    def __init__(self, strides: list[int], length: int, arrays: Mapping[str, Floats]) -> None:
        weights = {name: array.astype(np.float32) for name, array in arrays.items()}
        self._code = weights["w_code"], weights["b_code"]
        self._layers = []
        self.names = [f"code{index}" for index in range(len(weights["b_code"]))]
        self.work = 0
        for index, stride in enumerate(strides):
            kernel, ins, outs = weights[f"w{index}"].shape
            if (
                stride not in (1, 2, 3, 4)
                or kernel % 2 == 0
                or kernel > 15
                or max(ins, outs) * length > 500_000
            ):
                raise ValueError(f"encoder layer {index} has an unusable shape")
            matrix = weights[f"w{index}"].reshape(-1, outs)
            self._layers.append((kernel, stride, matrix, weights[f"b{index}"]))
            length = -(-length // stride)
            self.work += length * matrix.size

    def _convolved(self, inputs: Floats) -> Floats:
        """Run the layers on (..., channels, length), and return (..., length, channels)."""
        x = inputs.reshape(-1, *inputs.shape[-2:]).swapaxes(1, 2)
        for kernel, stride, matrix, bias in self._layers:
            count, length, channels = x.shape
            padded = np.zeros((count, length + kernel - 1, channels), np.float32)
            padded[:, kernel // 2 : kernel // 2 + length] = x
            shape = (count, -(-length // stride), kernel * channels)
            steps = (padded.strides[0], stride * padded.strides[1], padded.strides[2])
            patches = np.ndarray(shape, np.float32, padded, strides=steps).copy()
            y = (patches.reshape(-1, shape[2]) @ matrix).reshape(*shape[:2], -1)
            y += bias
            if y.shape == x.shape:
                y += x
            x = np.maximum(y, 0, out=y)
        return x.reshape(*inputs.shape[:-2], *x.shape[1:])

    def _coded(self, *pooled: Floats) -> Floats:
        code: Floats = np.tanh(np.concatenate(pooled, -1) @ self._code[0] + self._code[1])
        return code


class Encoder(_Network):
    """This encoder takes any sensors, but their axes must lie as they did in training. It pools the
    mean and the maximum over time."""

    def __init__(
        self,
        spec: Mapping[str, Any],
        framing: Framing,
        arrays: Mapping[str, Floats],
        wanted: Collection[str] | None,
    ) -> None:
        super().__init__(spec["strides"], framing.length, arrays)
        self._mirror, self._triads = Mirror(framing, spec["either_wrist"]), triads(framing)
        self._centre = arrays["centre"].astype(np.float32)[:, None]
        self._gain = arrays["gain"].astype(np.float32)[:, None]

    def __call__(self, window: Floats) -> Floats:
        scaled = (self._mirror(window) - self._centre) * self._gain
        x = self._convolved(views(scaled, self._triads))
        return self._coded(x.sum(axis=-2) / x.shape[-2], x.max(axis=-2))


class WristEncoder(_Network):
    """This encoder takes one accelerometer, however its axes lie. Besides the mean and maximum, it
    pools the middle of the window separately, so that a walk of a few seconds is not lost."""

    def __init__(
        self,
        spec: Mapping[str, Any],
        framing: Framing,
        arrays: Mapping[str, Floats],
        wanted: Collection[str] | None,
    ) -> None:
        super().__init__(spec["strides"], framing.length, arrays)

    def __call__(self, window: Floats) -> Floats:
        x = self._convolved(wrist_views(window[..., :3, :]))
        inner = x[..., middle(x.shape[-2]), :]
        return self._coded(x.mean(axis=-2), x.max(axis=-2), inner.mean(axis=-2))
