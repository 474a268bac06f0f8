"""The training loop that the encoders share."""

from collections.abc import Callable

import torch
from threadpoolctl import threadpool_limits

from wearsplit_cloud.progress import track
from wearsplit_cloud.training.learners.deep.network import Network

BATCH = 128
MORE = 0.3  # going on with more people takes this share of the steps, and of the learning rate


def run_training_loop(
    network: Network, next_loss: Callable[[], torch.Tensor], steps: int, boldness: float
) -> None:
    """`boldness` scales the learning rates, which rise for a tenth of the way and fall for the last
    seven tenths."""
    inner = [layer.weight for layer in network.layers[1:]]
    outer = [each for each in network.parameters() if all(each is not other for other in inner)]
    optimisers = [
        torch.optim.Muon(inner, lr=0.02 * boldness, weight_decay=0.3, momentum=0.9),
        torch.optim.AdamW(outer, lr=0.004 * boldness, weight_decay=0.05, fused=True),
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
