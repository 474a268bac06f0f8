"""Fine-tunes the encoder in a finished plan on new activities.

A linear head is first fitted to the unchanged codes, and then both are trained together. A random
head would send large, meaningless gradients through the encoder, and undo what it has learned.
"""

from dataclasses import replace

import numpy as np
import torch
from threadpoolctl import threadpool_limits
from torch import Tensor, nn
from torch.nn import functional

from wearsplit_cloud.progress import track
from wearsplit_cloud.training.data.augment import Augmenter
from wearsplit_cloud.training.learners.deep.export import checked_encoder
from wearsplit_shared.features.encoder import middle, triads, views, wrist_views
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.mounting import Mirror
from wearsplit_shared.signal.samples import Floats, Ints

_BATCH = 64
_HEAD_BATCHES, _HEAD_STEPS, _HEAD_RATE = 16, 100, 0.03
_STEPS, _ENCODER_RATE, _JOINT_HEAD_RATE = 300, 6e-4, 3e-3
_LABEL_SMOOTHING = 0.1


class PlanEncoder(nn.Module):
    """Runs a plan's encoder in torch. The plan's weights have batch norm folded in, so a few
    minutes of data cannot disturb its statistics."""

    def __init__(self, plan: Plan) -> None:
        super().__init__()
        self._plan, self._block = plan, plan.blocks[0]
        self._is_for_wrist = self._block["kind"] == "wrist_encoder"
        self.weights = nn.ParameterDict(
            {
                name: torch.from_numpy(array.astype(np.float32))
                for name, array in plan.arrays.items()
                if name not in ("centre", "gain")
            }
        )

    def forward(self, windows: Floats) -> Tensor:
        """Return the features of these windows, before they are rounded."""
        x = torch.from_numpy(self._views(windows))
        for index, stride in enumerate(self._block["strides"]):
            kernels, bias = self.weights[f"w{index}"], self.weights[f"b{index}"]
            y = functional.conv1d(x, kernels.permute(2, 1, 0), bias, stride, len(kernels) // 2)
            x = functional.relu(y + x if y.shape == x.shape else y)
        pooled = [x.mean(2), x.amax(2)]
        if self._is_for_wrist:
            pooled.append(x[:, :, middle(x.shape[2])].mean(2))
        return torch.tanh(torch.cat(pooled, 1) @ self.weights["w_code"] + self.weights["b_code"])

    def _views(self, windows: Floats) -> Floats:
        if self._is_for_wrist:
            return wrist_views(windows)
        framing, arrays = self._plan.framing, self._plan.arrays
        mirrored = Mirror(framing, self._block["either_wrist"])(windows)
        scaled = (mirrored - arrays["centre"][:, None]) * arrays["gain"][:, None]
        return views(scaled, triads(framing))

    def rounded(self, windows: Floats) -> Tensor:
        """Return the features as the wire carries them, with the gradient of unrounded ones."""
        features, quantiser = self(windows), self._plan.quantiser
        levels = quantiser.decode(quantiser.encode(features.detach().numpy()))
        rounded: Tensor = features + (torch.from_numpy(levels) - features).detach()
        return rounded

    def as_plan(self) -> Plan:
        """Return the plan with the present weights, and all else as it was."""
        arrays = dict(self._plan.arrays)
        for name, weight in self.weights.items():
            arrays[name] = weight.detach().numpy().astype(arrays[name].dtype)
        return Plan.parse(replace(self._plan, arrays=arrays).data)


def fine_tuned(plan: Plan, augmenter: Augmenter, labels: Ints, seed: int) -> tuple[Plan, bytes]:
    """Return the plan with its encoder tuned on the augmenter's windows, which have these labels,
    and that encoder as ONNX."""
    torch.manual_seed(seed)
    rng, encoder = np.random.default_rng(seed), PlanEncoder(plan)
    head = nn.Linear(len(plan.features), int(labels.max()) + 1)
    chances = 1 / np.bincount(labels)[labels]  # every class is drawn equally often

    def draw(count: int) -> tuple[Floats, Tensor]:
        rows = rng.choice(len(labels), count, p=chances / chances.sum())
        return augmenter.draw(rows), torch.from_numpy(labels[rows].astype(np.int64))

    def step(optimiser: torch.optim.Optimizer, features: Tensor, targets: Tensor) -> None:
        optimiser.zero_grad()
        loss = functional.cross_entropy(head(features), targets, label_smoothing=_LABEL_SMOOTHING)
        torch.autograd.backward(loss)
        optimiser.step()

    with threadpool_limits(1, "blas"):  # numpy's idle threads would spin on torch's cores
        windows, targets = draw(_HEAD_BATCHES * _BATCH)
        with torch.no_grad():
            features = encoder.rounded(windows)
        optimiser = torch.optim.Adam(head.parameters(), _HEAD_RATE)
        for _ in range(_HEAD_STEPS):
            step(optimiser, features, targets)
        optimiser = torch.optim.Adam(head.parameters(), _JOINT_HEAD_RATE)
        optimiser.add_param_group({"params": list(encoder.parameters()), "lr": _ENCODER_RATE})
        schedule = torch.optim.lr_scheduler.LambdaLR(optimiser, _rate_at)
        for _ in track(range(_STEPS), "Tuning the encoder"):
            batch, targets = draw(_BATCH)
            step(optimiser, encoder.rounded(batch), targets)
            schedule.step()
    tuned, sample = encoder.as_plan(), windows[:_BATCH]
    with torch.no_grad():
        return tuned, checked_encoder(tuned, sample, encoder(sample).numpy())


def _rate_at(step: int) -> float:
    """Return the learning rates' factor, which rises for a tenth of the steps and then falls."""
    return min((step + 1) / _STEPS / 0.1, (1 - step / _STEPS) / 0.9)
