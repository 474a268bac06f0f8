"""Defines the encoder and its head in torch, and gives their weights as a plan carries them."""

from collections.abc import Sequence

import torch
from torch import Tensor, nn
from torch.nn import functional

from wearsplit_shared.features.encoder import middle
from wearsplit_shared.signal.samples import Floats

_SPREAD = 0.7  # scales the values entering tanh, so that all the quantiser's levels get used
_HAS_BFLOAT16 = bool(getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)())


class Layer(nn.Module):
    def __init__(self, ins: int, outs: int, stride: int) -> None:
        super().__init__()
        self.stride, self.kernel = stride, 3 if stride == 1 else 5
        # Muon needs the weight to be a matrix. The signal is convolved as a one-row image, which
        # is the fast path on a CPU.
        self.weight = nn.Parameter(
            torch.randn(outs, self.kernel * ins) / (3 * self.kernel * ins) ** 0.5
        )
        self.norm = nn.BatchNorm2d(outs)

    def forward(self, x: Tensor) -> Tensor:
        kernels = self.weight.view(len(self.weight), 1, self.kernel, -1).permute(0, 3, 1, 2)
        y = self.norm(functional.conv2d(x, kernels, None, (1, self.stride), (0, self.kernel // 2)))
        return functional.relu(y + x if y.shape == x.shape else y)


class Network(nn.Module):
    def __init__(
        self,
        inputs: int,
        widths: Sequence[int],
        strides: Sequence[int],
        values: int,
        bits: int,
        hidden: int,
        outputs: int,
        *,
        with_middle: bool = False,
    ) -> None:
        super().__init__()
        self.layers = [
            Layer(*sizes) for sizes in zip([inputs, *widths[:-1]], widths, strides, strict=True)
        ]
        self.body = nn.Sequential(*self.layers)
        self._with_middle = with_middle
        self.code = nn.Linear((3 if with_middle else 2) * widths[-1], values, bias=False)
        self.code_norm = nn.BatchNorm1d(values)
        self.hidden, self.output = nn.Linear(values, hidden), nn.Linear(hidden, outputs)
        self._half_range = (2**bits - 1) / 2

    def encode(self, views: Tensor) -> Tensor:
        with torch.autocast("cpu", torch.bfloat16, enabled=self.training and _HAS_BFLOAT16):
            x = self.body(views[:, :, None].contiguous(memory_format=torch.channels_last))
        x = x[:, :, 0].float()
        pooled = [x.mean(2), x.amax(2)]
        if self._with_middle:
            pooled.append(x[:, :, middle(x.shape[2])].mean(2))
        return torch.tanh(_SPREAD * self.code_norm(self.code(torch.cat(pooled, 1))))

    def classify(self, code: Tensor) -> Tensor:
        logits: Tensor = self.output(functional.relu(self.hidden(code)))
        return logits

    def forward(self, views: Tensor) -> Tensor:
        code = self.encode(views)
        rounded = torch.round((code + 1) * self._half_range) / self._half_range - 1
        return self.classify(code + (rounded - code).detach())  # a straight-through estimator

    def plan_weights(self) -> dict[str, Floats]:
        """Return the encoder's arrays with batch norm folded in, and the weights at half
        precision."""
        weights = {}
        for index, layer in enumerate(self.layers):
            matrix, weights[f"b{index}"] = _folded(layer.weight, layer.norm)
            weights[f"w{index}"] = matrix.reshape(layer.kernel, -1, len(layer.weight))
        weights["w_code"], weights["b_code"] = (
            _SPREAD * each for each in _folded(self.code.weight, self.code_norm)
        )
        return {
            name: each.detach().contiguous().numpy().astype("<f2" if name[0] == "w" else "<f4")
            for name, each in weights.items()
        }


def _folded(weight: Tensor, norm: nn.BatchNorm1d | nn.BatchNorm2d) -> tuple[Tensor, Tensor]:
    assert norm.running_var is not None and norm.running_mean is not None
    scale = norm.weight / torch.sqrt(norm.running_var + norm.eps)
    return (weight * scale[:, None]).T, norm.bias - norm.running_mean * scale
