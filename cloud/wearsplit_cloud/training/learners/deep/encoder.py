"""Trains a convolutional encoder and its classifier head together, aware of quantisation."""

import copy
from dataclasses import dataclass

import numpy as np
import torch
from scipy.spatial.transform import Rotation
from torch.nn import functional

from wearsplit_cloud.inference.exemplars import reference_rows
from wearsplit_cloud.training.data.augment import Augmentation, Augmenter
from wearsplit_cloud.training.data.selection import thin
from wearsplit_cloud.training.data.windows import Examples
from wearsplit_cloud.training.learners.base import Fitted
from wearsplit_cloud.training.learners.deep.encoder_base import BaseEncoderLearner, NetworkSpec
from wearsplit_cloud.training.learners.deep.export import exported
from wearsplit_cloud.training.learners.deep.network import Network
from wearsplit_cloud.training.learners.deep.training_loop import BATCH, FINE_TUNE, run_training_loop
from wearsplit_cloud.training.recipe import Recipe, is_kind
from wearsplit_shared.features.encoder import triads, views
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.mounting import Mirror
from wearsplit_shared.signal.samples import Floats, Ints


@dataclass(frozen=True)
class EncoderSpec(NetworkSpec):
    """Holds a recipe's [classifier] section when its kind is `encoder`."""

    epochs: float
    either_wrist: bool = False
    min_steps: int = 500
    max_steps: int = 20_000
    strangers: float = 0.0  # randomly rotated windows, as a share of the batch; they enrich codes


class EncoderLearner(BaseEncoderLearner[EncoderSpec, Augmentation]):
    weighs_sets = False

    def __init__(self, recipe: Recipe, examples: Examples, seed: int = 0) -> None:
        super().__init__(recipe, examples, EncoderSpec, Augmentation, seed)
        self._mirror = Mirror(examples.framing, self._spec.either_wrist)
        self._triads = triads(examples.framing)

    def fit(self, rows: Ints, labels: Ints, warm: Fitted | None = None) -> Fitted:
        examples, spec, classes = self._examples[rows], self._spec, int(labels.max()) + 1
        seed = self._augmentation_seed(is_warm=warm is not None)
        augmenter = Augmenter(examples, self._augmentation, seed)
        torch.manual_seed(self._seed)
        if warm:
            network, scaling = copy.deepcopy(warm.checkpoint)
        else:
            scaling = _scaling(examples)
            inputs = 3 * (len(examples.framing.channels) + len(self._triads))
            network = self._new_network(inputs, classes + 1)
        self._train(network, scaling, augmenter, labels, FINE_TUNE if warm else 1.0)
        block = {
            "kind": "encoder",
            "strides": list(spec.strides),
            "either_wrist": spec.either_wrist,
        }
        names = tuple(f"code{index}" for index in range(spec.values))
        plan = Plan(
            examples.framing, (block,), names, self._quantiser, scaling | network.plan_weights()
        )
        sample = examples.windows[thin(len(examples), 200)]
        encoder, head = exported(network, plan, classes, sample, lambda x: self._views(x, scaling))
        kept = reference_rows(labels)
        windows = np.concatenate([examples.windows[kept[::2]], augmenter.draw(kept[1::2])])
        codes = self._quantiser.encode(np.array([plan.extractor(window) for window in windows]))
        return Fitted(
            plan,
            head,
            codes,
            labels[np.concatenate([kept[::2], kept[1::2]])],
            encoder,
            (network, scaling),
        )

    def _views(
        self, windows: Floats, scaling: dict[str, Floats], mirror_noise: Floats | float = 0.0
    ) -> torch.Tensor:
        """Return the network's input for these windows. `mirror_noise` sometimes flips the decision
        to mirror a level forearm, as happens by chance in use."""
        if self._mirror.row is not None:
            backwards = windows[:, self._mirror.row].mean(axis=1) + mirror_noise < 0
            windows = np.where(backwards[:, None, None], windows * self._mirror.signs, windows)
        scaled = (windows - scaling["centre"][:, None]) * scaling["gain"][:, None]
        return torch.from_numpy(views(scaled.astype(np.float32), self._triads))

    def _train(
        self,
        network: Network,
        scaling: dict[str, Floats],
        augmenter: Augmenter,
        labels: Ints,
        share: float,
    ) -> None:
        spec, rng = self._spec, np.random.default_rng(len(labels) + self._seed)
        steps = np.clip(spec.epochs * len(labels) / BATCH, spec.min_steps, spec.max_steps)
        # A class is drawn by the square root of its size, which is half way to equal classes.
        running_total = np.cumsum(augmenter.weights / np.sqrt(np.bincount(labels)[labels]))

        def next_loss() -> torch.Tensor:
            rows = np.searchsorted(running_total, rng.random(BATCH) * running_total[-1])
            windows = augmenter.draw(rows)
            rotated = self._randomly_rotated(windows, rng)
            targets = np.concatenate([labels[rows], np.full(len(rotated), labels.max() + 1)])
            mirror_noise = rng.normal(0, 0.05, len(targets))
            logits = network(self._views(np.concatenate([windows, rotated]), scaling, mirror_noise))
            return functional.cross_entropy(logits, torch.from_numpy(targets), label_smoothing=0.05)

        run_training_loop(network, next_loss, round(share * steps), share)

    def _randomly_rotated(self, windows: Floats, rng: np.random.Generator) -> Floats:
        """Return some of the windows rotated at random, for the recipe's `strangers`. They belong
        to no activity, and are trained as an extra class."""
        rotated = windows[
            : round(self._spec.strangers * len(windows)) if self._triads else 0
        ].copy()
        if len(rotated):
            turns = Rotation.random(len(rotated), rng).as_matrix().astype(np.float32)
            for rows in self._triads:
                rotated[:, rows] = turns @ rotated[:, rows]
        return rotated


def _scaling(examples: Examples) -> dict[str, Floats]:
    """Return each channel's centre and gain. Acceleration and rotation have fixed scales, and any
    other channel is standardised on the training windows."""
    framing = examples.framing
    centre = examples.windows.mean(axis=(0, 2), dtype=np.float64)
    gain = 0.3 / (examples.windows.std(axis=(0, 2), dtype=np.float64) + 1e-6)
    for sensor in framing.sensors:
        for kind, natural in (("acc", 1.0), ("gyro", 1 / 250)):
            if is_kind(sensor.name, kind):
                centre[framing.rows(sensor.name)], gain[framing.rows(sensor.name)] = 0, natural
    return {"centre": centre.astype("<f4"), "gain": gain.astype("<f4")}
