"""Training the encoder that is indifferent to how a device lies on the wrist."""

import copy
from dataclasses import dataclass

import numpy as np
import torch
from torch.nn import functional

from wearsplit_cloud.training.data.selection import thin
from wearsplit_cloud.training.data.vocabulary import OR, allows, spec_for
from wearsplit_cloud.training.data.windows import Examples
from wearsplit_cloud.training.data.wrist_augment import WristAugmentation, WristAugmenter
from wearsplit_cloud.training.learners.base import Fitted
from wearsplit_cloud.training.learners.deep.encoder_base import BaseEncoderLearner, NetworkSpec
from wearsplit_cloud.training.learners.deep.export import exported
from wearsplit_cloud.training.learners.deep.network import Network
from wearsplit_cloud.training.learners.deep.training_loop import BATCH, MORE, run_training_loop
from wearsplit_cloud.training.recipe import Recipe, errors_prefixed
from wearsplit_shared.features.encoder import wrist_views
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.samples import Floats, Ints

_VIEWS = 12
_TRAITS = 10
_REFERENCE_PER_CLASS = 400
_MOTIONLESS_G, _MOTIONLESS_WEIGHT = 0.02, 0.05  # such windows are many, and all alike
_DOUBT = 0.05  # of a label: the share of belief that is spread over every class


@dataclass(frozen=True)
class WristEncoderSpec(NetworkSpec):
    """The [classifier] section of a recipe whose kind is `wrist_encoder`."""

    steps: int
    traits: float = 0.0  # the weight of keeping posture, size and rhythm in the code, for teaching


class WristEncoderLearner(BaseEncoderLearner[WristEncoderSpec, WristAugmentation]):
    weighs_sets = True

    def __init__(self, recipe: Recipe, examples: Examples, vague: Examples) -> None:
        with errors_prefixed(recipe, "window"):
            if len(channels := examples.framing.channels) != 3 or "acc_x" not in channels[0]:
                raise ValueError("a wrist_encoder takes one accelerometer, and nothing else")
        super().__init__(recipe, examples, WristEncoderSpec, WristAugmentation)
        self._vague = vague

    def fit(self, rows: Ints, labels: Ints, warm: Fitted | None = None) -> Fitted:
        spec, definite = self._spec, self._examples[rows]
        classes = np.unique(definite.labels).tolist()
        examples = definite + self._vague[np.isin(self._vague.people, np.unique(definite.people))]
        allowed = np.column_stack([allows(examples.labels, name) for name in classes])
        probabilities = self._chances(examples) * allowed.any(axis=1)
        scenes = WristAugmenter(examples, self._augmentation, seed=warm is not None)
        if warm:
            network = copy.deepcopy(warm.progress)
        else:
            torch.manual_seed(0)
            network = self._new_network(_VIEWS, len(classes) + _TRAITS, with_middle=True)
        self._train(network, scenes, probabilities, allowed, classes, MORE if warm else 1.0)
        block = {"kind": "wrist_encoder", "strides": list(spec.strides)}
        names = tuple(f"code{index}" for index in range(spec.values))
        plan = Plan(examples.framing, (block,), names, self._quantiser, network.plan_weights())
        sample = definite.windows[thin(len(definite), 200)]
        encoder, head = exported(network, plan, len(classes), sample, _views)
        kept = _reference_rows(labels, probabilities[: len(labels)])
        windows = scenes.on_any_device(scenes.draw(kept))
        codes = self._quantiser.encode(np.array([plan.extractor(window) for window in windows]))
        return Fitted(plan, head, codes, labels[kept], encoder, network)

    def _chances(self, examples: Examples) -> Floats:
        """Of drawing each row. Every activity is drawn equally often; gaits, and all the vague
        labels together, twice as often. Within those, a set counts by the root of its size."""
        is_moving = examples.windows.std(axis=2).max(axis=1) > _MOTIONLESS_G
        probabilities = np.where(is_moving, 1, _MOTIONLESS_WEIGHT)
        sources, source = np.unique(examples.sources, return_inverse=True)
        labels, label = np.unique(examples.labels, return_inverse=True)
        cell = source * len(labels) + label
        weights = np.array([spec_for(name, self._recipe.sets).weight for name in sources])
        probabilities = (
            probabilities * weights[source] / np.sqrt(np.bincount(cell, probabilities)[cell])
        )
        is_partial_label = np.array([OR in name for name in labels])[label]
        group = np.where(is_partial_label, len(labels), label)
        is_doubled = is_partial_label | np.isin(examples.labels, self._augmentation.gaits)
        shares: Floats = (
            probabilities / np.bincount(group, probabilities)[group] * np.where(is_doubled, 2, 1)
        )
        return shares

    def _train(
        self,
        network: Network,
        scenes: WristAugmenter,
        probabilities: Floats,
        allowed: np.ndarray,
        classes: list[str],
        share: float,
    ) -> None:
        rng, running_total = np.random.default_rng(len(probabilities)), np.cumsum(probabilities)
        unnamed = np.isin(classes, self._augmentation.made_up)

        def next_loss() -> torch.Tensor:
            rows = np.searchsorted(running_total, rng.random(BATCH) * running_total[-1])
            made_up = scenes.made_up(BATCH if unnamed.any() else 0)
            windows = np.concatenate([scenes.draw(rows), made_up])
            targets = np.concatenate([allowed[rows], np.tile(unnamed, (len(made_up), 1))])
            outputs = network(_views(scenes.on_any_device(windows)))
            logits, traits = outputs[:, : len(classes)], outputs[:, len(classes) :]
            forgotten = functional.smooth_l1_loss(traits, torch.from_numpy(_traits(windows)))
            return _surprise(logits, torch.from_numpy(targets)) + self._spec.traits * forgotten

        run_training_loop(network, next_loss, round(share * self._spec.steps), share)


def _views(windows: Floats) -> torch.Tensor:
    return torch.from_numpy(wrist_views(windows))


def _surprise(logits: torch.Tensor, allowed: torch.Tensor) -> torch.Tensor:
    """Cross-entropy, where a label may allow several classes."""
    logs = logits.log_softmax(1)
    right = logs.masked_fill(~allowed, -1e4).logsumexp(1)
    return -((1 - _DOUBT) * right + _DOUBT * logs.mean(1)).mean()


def _traits(windows: Floats) -> Floats:
    """Posture, the size of movement, and its power in five bands; each roughly from -1 to 1."""
    posture = np.sort(np.abs(windows.mean(axis=2)), axis=1)[:, :2]
    spread = np.sort(windows.std(axis=2), axis=1)
    power = np.square(np.abs(np.fft.rfft(windows, norm="forward"))).sum(axis=1)
    edges = (power.shape[1] * np.array([0.05, 0.12, 0.22, 0.35, 0.55])).astype(int)
    sizes = np.column_stack([spread, np.sqrt(np.add.reduceat(power, edges, axis=1))])
    return np.column_stack([4 * posture - 1, np.log(sizes + 0.01) + 2.5]).astype(np.float32)


def _reference_rows(labels: Ints, probabilities: Floats) -> Ints:
    """A sample of each class, as it was met in training."""
    rng, rows = np.random.default_rng(0), []
    for own in (np.flatnonzero(labels == each) for each in np.unique(labels)):
        rows.append(
            rng.choice(own, _REFERENCE_PER_CLASS, p=probabilities[own] / probabilities[own].sum())
        )
    return np.concatenate(rows)
