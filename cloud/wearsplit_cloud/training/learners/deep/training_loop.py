"""Runs the training loop that the encoders share."""

from collections.abc import Callable

import torch
from threadpoolctl import threadpool_limits

from wearsplit_cloud.progress import track
from wearsplit_cloud.training.learners.deep.muon import Muon
from wearsplit_cloud.training.learners.deep.network import Network

BATCH = 128
FINE_TUNE = 0.3  # the share of the steps and learning rate when a fit continues with more people


def run_training_loop(
    network: Network, next_loss: Callable[[], torch.Tensor], steps: int, rate_scale: float
) -> None:
    """Train the network in place for `steps` batches.

    The learning rates rise over the first tenth of the steps and fall over the last seven tenths.
    `rate_scale` multiplies them.
    """
    inner = [layer.weight for layer in network.layers[1:]]
    outer = [each for each in network.parameters() if all(each is not other for other in inner)]
    optimisers = [
        Muon(inner, lr=0.02 * rate_scale, weight_decay=0.3),
        torch.optim.AdamW(outer, lr=0.004 * rate_scale, weight_decay=0.05, fused=True),
    ]

    def rate(step: int) -> float:
        return min((step + 1) / steps / 0.1, (1 - step / steps) / 0.7, 1)

    schedules = [torch.optim.lr_scheduler.LambdaLR(each, rate) for each in optimisers]
    network.train()
    with threadpool_limits(1, "blas"):  # numpy's idle threads would spin on torch's cores
        for _ in track(range(steps), "Training the encoder"):
            loss = next_loss()
            network.zero_grad()
            torch.autograd.backward(loss)
            for optimiser, schedule in zip(optimisers, schedules, strict=True):
                optimiser.step()
                schedule.step()
    network.eval()
