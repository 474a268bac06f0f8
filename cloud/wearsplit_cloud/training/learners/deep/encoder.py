"""Training an encoder and its head together, aware of quantisation."""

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
from wearsplit_cloud.training.learners.deep.training_loop import BATCH, MORE, run_training_loop
from wearsplit_cloud.training.recipe import Recipe, is_kind
from wearsplit_shared.features.encoder import triads, views
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.mounting import Mirror
from wearsplit_shared.signal.samples import Floats, Ints


@dataclass(frozen=True)
class EncoderSpec(NetworkSpec):
    """The [classifier] section of a recipe whose kind is `encoder`."""

    epochs: float
    either_wrist: bool = False
    min_steps: int = 500
    max_steps: int = 20_000
    strangers: float = 0.0  # made-up movements in each batch, as a share; they keep the code rich


class EncoderLearner(BaseEncoderLearner[EncoderSpec, Augmentation]):
    weighs_sets = False

    def __init__(self, recipe: Recipe, examples: Examples) -> None:
        super().__init__(recipe, examples, EncoderSpec, Augmentation)
        self._mirror = Mirror(examples.framing, self._spec.either_wrist)
        self._triads = triads(examples.framing)

    def fit(self, rows: Ints, labels: Ints, warm: Fitted | None = None) -> Fitted:
        examples, spec, classes = self._examples[rows], self._spec, int(labels.max()) + 1
        augmenter = Augmenter(examples, self._augmentation, seed=warm is not None)
        torch.manual_seed(0)
        if warm:
            network, scaling = copy.deepcopy(warm.progress)
        else:
            scaling = _scaling(examples)
            inputs = 3 * (len(examples.framing.channels) + len(self._triads))
            network = self._new_network(inputs, classes + 1)
        self._train(network, scaling, augmenter, labels, MORE if warm else 1.0)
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
        self, windows: Floats, scaling: dict[str, Floats], doubt: Floats | float = 0.0
    ) -> torch.Tensor:
        """`doubt` sometimes mirrors a level forearm the other way, as chance does in use."""
        if self._mirror.row is not None:
            backwards = windows[:, self._mirror.row].mean(axis=1) + doubt < 0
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
        spec, rng = self._spec, np.random.default_rng(len(labels))
        steps = np.clip(spec.epochs * len(labels) / BATCH, spec.min_steps, spec.max_steps)
        # Half way to equal classes.
        probabilities = np.cumsum(augmenter.weights / np.sqrt(np.bincount(labels)[labels]))

        def next_loss() -> torch.Tensor:
            rows = np.searchsorted(probabilities, rng.random(BATCH) * probabilities[-1])
            windows = augmenter.draw(rows)
            strangers = self._strangers(windows, rng)
            targets = np.concatenate([labels[rows], np.full(len(strangers), labels.max() + 1)])
            doubt = rng.normal(0, 0.05, len(targets))
            logits = network(self._views(np.concatenate([windows, strangers]), scaling, doubt))
            return functional.cross_entropy(logits, torch.from_numpy(targets), label_smoothing=0.05)

        run_training_loop(network, next_loss, round(share * steps), share)

    def _strangers(self, windows: Floats, rng: np.random.Generator) -> Floats:
        """Real movements turned any way at all: they belong to no class, and get one of their
        own."""
        strangers = windows[
            : round(self._spec.strangers * len(windows)) if self._triads else 0
        ].copy()
        if len(strangers):
            turns = Rotation.random(len(strangers), rng).as_matrix().astype(np.float32)
            for rows in self._triads:
                strangers[:, rows] = turns @ strangers[:, rows]
        return strangers


def _scaling(examples: Examples) -> dict[str, Floats]:
    """Motion has a natural scale; anything else is standardised on the training windows."""
    framing = examples.framing
    centre = examples.windows.mean(axis=(0, 2), dtype=np.float64)
    gain = 0.3 / (examples.windows.std(axis=(0, 2), dtype=np.float64) + 1e-6)
    for sensor in framing.sensors:
        for kind, natural in (("acc", 1.0), ("gyro", 1 / 250)):
            if is_kind(sensor.name, kind):
                centre[framing.rows(sensor.name)], gain[framing.rows(sensor.name)] = 0, natural
    return {"centre": centre.astype("<f4"), "gain": gain.astype("<f4")}
