"""Trains a `TinyNetwork` in torch, and gives its weights as a plan carries them."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import torch
from torch import nn


def fitted(
    inputs: int,
    hidden: int,
    steps: int,
    next_loss: Callable[[nn.Module], torch.Tensor],
    decay: float,
    seed: int = 0,
) -> list[Any]:
    torch.manual_seed(seed)
    first, last = nn.Linear(inputs, hidden), nn.Linear(hidden, 1)
    network = nn.Sequential(first, nn.ReLU(), last, nn.Flatten(-2))
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=decay)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.02, total_steps=steps)
    for _ in range(steps):
        optimiser.zero_grad()
        torch.autograd.backward(next_loss(network))
        optimiser.step()
        schedule.step()
    layers = (first.weight.T, first.bias, last.weight[0], last.bias[0])
    return [each.detach().numpy().astype(np.float64).round(3).tolist() for each in layers]


def averaged(networks: Sequence[list[Any]]) -> list[Any]:
    """Return the weights of one network whose log odds are the mean of these networks'."""
    w1, b1, w2, b2 = zip(*networks, strict=True)
    layers = np.hstack(w1), np.hstack(b1), np.hstack(w2) / len(networks), np.mean(b2)
    return [each.round(5).tolist() for each in layers]
