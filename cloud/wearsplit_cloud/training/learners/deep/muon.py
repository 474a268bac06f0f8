"""Defines the Muon optimiser (Jordan and others, 2024), in single precision.

torch has one, but it computes in bfloat16. On a CPU without instructions for that, its step takes
longer than the network's forward and backward passes together.
"""

from collections.abc import Sequence

import torch
from torch import Tensor

_MOMENTUM = 0.9
_QUINTIC, _ITERATIONS = (3.4445, -4.775, 2.0315), 5  # the published Newton-Schulz coefficients


def orthogonalised(matrix: Tensor) -> Tensor:
    """Return the matrix with each of its singular values moved to about 1."""
    if matrix.shape[0] > matrix.shape[1]:
        return orthogonalised(matrix.T).T
    x: Tensor = matrix / (matrix.norm() + 1e-7)
    first, third, fifth = _QUINTIC
    for _ in range(_ITERATIONS):
        gram = x @ x.T
        x = first * x + (third * gram + fifth * gram @ gram) @ x
    return x


class Muon(torch.optim.Optimizer):
    """Steps each weight matrix along its orthogonalised Nesterov momentum."""

    def __init__(self, weights: Sequence[Tensor], *, lr: float, weight_decay: float) -> None:
        super().__init__(weights, {"lr": lr, "weight_decay": weight_decay})

    @torch.no_grad()
    def step(self) -> None:  # type: ignore[override]
        (group,) = self.param_groups
        for weight in group["params"]:
            momentum = self.state[weight].setdefault("momentum", torch.zeros_like(weight))
            momentum.lerp_(weight.grad, 1 - _MOMENTUM)
            direction = orthogonalised(weight.grad.lerp(momentum, _MOMENTUM))
            scale = max(weight.shape[0] / weight.shape[1], 1) ** 0.5
            weight.mul_(1 - group["lr"] * group["weight_decay"])
            weight.sub_(direction, alpha=group["lr"] * scale)
