"""Trains the encoder that gives the same code however a device lies on the wrist."""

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
from wearsplit_cloud.training.learners.deep.training_loop import BATCH, FINE_TUNE, run_training_loop
from wearsplit_cloud.training.recipe import Recipe, errors_prefixed
from wearsplit_shared.features.encoder import wrist_views
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.samples import Floats, Ints

_VIEWS = 12
_HAND_MADE_FEATURES = 10
_REFERENCE_PER_CLASS = 400
_MOTIONLESS_G, _MOTIONLESS_WEIGHT = 0.02, 0.05  # such windows are many, and all alike
_LABEL_SMOOTHING = 0.05  # the share of each target that is spread over every class


@dataclass(frozen=True)
class WristEncoderSpec(NetworkSpec):
    """Holds a recipe's [classifier] section when its kind is `wrist_encoder`."""

    steps: int
    traits: float = 0.0  # weight of a loss that keeps hand-made features in the code, for teaching


class WristEncoderLearner(BaseEncoderLearner[WristEncoderSpec, WristAugmentation]):
    weighs_sets = True

    def __init__(self, recipe: Recipe, examples: Examples, partly_labelled: Examples) -> None:
        with errors_prefixed(recipe, "window"):
            if len(channels := examples.framing.channels) != 3 or "acc_x" not in channels[0]:
                raise ValueError("a wrist_encoder takes one accelerometer, and nothing else")
        super().__init__(recipe, examples, WristEncoderSpec, WristAugmentation)
        self._partly_labelled = partly_labelled

    def fit(self, rows: Ints, labels: Ints, warm: Fitted | None = None) -> Fitted:
        spec, definite = self._spec, self._examples[rows]
        classes = np.unique(definite.labels).tolist()
        examples = (
            definite
            + self._partly_labelled[
                np.isin(self._partly_labelled.people, np.unique(definite.people))
            ]
        )
        allowed = np.column_stack([allows(examples.labels, name) for name in classes])
        draw_weights = self._draw_weights(examples) * allowed.any(axis=1)
        augmenter = WristAugmenter(examples, self._augmentation, seed=warm is not None)
        if warm:
            network = copy.deepcopy(warm.checkpoint)
        else:
            torch.manual_seed(0)
            output_count = len(classes) + _HAND_MADE_FEATURES
            network = self._new_network(_VIEWS, output_count, with_middle=True)
        self._train(network, augmenter, draw_weights, allowed, classes, FINE_TUNE if warm else 1.0)
        block = {"kind": "wrist_encoder", "strides": list(spec.strides)}
        names = tuple(f"code{index}" for index in range(spec.values))
        plan = Plan(examples.framing, (block,), names, self._quantiser, network.plan_weights())
        sample = definite.windows[thin(len(definite), 200)]
        encoder, head = exported(network, plan, len(classes), sample, _views)
        kept = _reference_rows(labels, draw_weights[: len(labels)])
        windows = augmenter.with_device_noise(augmenter.draw(kept))
        codes = self._quantiser.encode(np.array([plan.extractor(window) for window in windows]))
        return Fitted(plan, head, codes, labels[kept], encoder, network)

    def _draw_weights(self, examples: Examples) -> Floats:
        """Return the relative probability of drawing each row.

        Every activity is drawn equally often, except that each gait, and all the partial labels
        together, are drawn twice as often. Within each of those, a data set counts by its weight
        times the square root of its size.
        """
        is_moving = examples.windows.std(axis=2).max(axis=1) > _MOTIONLESS_G
        draw_weights = np.where(is_moving, 1, _MOTIONLESS_WEIGHT)
        sources, source = np.unique(examples.sources, return_inverse=True)
        labels, label = np.unique(examples.labels, return_inverse=True)
        cell = source * len(labels) + label
        weights = np.array([spec_for(name, self._recipe.sets).weight for name in sources])
        cell_totals = np.bincount(cell, draw_weights)[cell]
        draw_weights = draw_weights * weights[source] / np.sqrt(cell_totals)
        is_partial = np.array([OR in name for name in labels])[label]
        group = np.where(is_partial, len(labels), label)
        is_doubled = is_partial | np.isin(examples.labels, self._augmentation.gaits)
        group_totals = np.bincount(group, draw_weights)[group]
        shares: Floats = draw_weights / group_totals * np.where(is_doubled, 2, 1)
        return shares

    def _train(
        self,
        network: Network,
        augmenter: WristAugmenter,
        draw_weights: Floats,
        allowed: np.ndarray,
        classes: list[str],
        share: float,
    ) -> None:
        rng, running_total = np.random.default_rng(len(draw_weights)), np.cumsum(draw_weights)
        made_up_target = np.isin(classes, self._augmentation.made_up)

        def next_loss() -> torch.Tensor:
            rows = np.searchsorted(running_total, rng.random(BATCH) * running_total[-1])
            made_up = augmenter.made_up(BATCH if made_up_target.any() else 0)
            windows = np.concatenate([augmenter.draw(rows), made_up])
            targets = np.concatenate([allowed[rows], np.tile(made_up_target, (len(made_up), 1))])
            outputs = network(_views(augmenter.with_device_noise(windows)))
            logits, features = outputs[:, : len(classes)], outputs[:, len(classes) :]
            hand_made = torch.from_numpy(_hand_made_features(windows))
            aux_loss = functional.smooth_l1_loss(features, hand_made)
            return (
                _partial_label_loss(logits, torch.from_numpy(targets))
                + self._spec.traits * aux_loss
            )

        run_training_loop(network, next_loss, round(share * self._spec.steps), share)


def _views(windows: Floats) -> torch.Tensor:
    return torch.from_numpy(wrist_views(windows))


def _partial_label_loss(logits: torch.Tensor, allowed: torch.Tensor) -> torch.Tensor:
    """Return the cross-entropy with label smoothing, where a label may allow several classes."""
    logs = logits.log_softmax(1)
    right = logs.masked_fill(~allowed, -1e4).logsumexp(1)
    return -((1 - _LABEL_SMOOTHING) * right + _LABEL_SMOOTHING * logs.mean(1)).mean()


def _hand_made_features(windows: Floats) -> Floats:
    """Return the features that the recipe's `traits` makes the code predict: posture, the size of
    movement, and its power in five bands. Each is roughly from -1 to 1."""
    posture = np.sort(np.abs(windows.mean(axis=2)), axis=1)[:, :2]
    spread = np.sort(windows.std(axis=2), axis=1)
    power = np.square(np.abs(np.fft.rfft(windows, norm="forward"))).sum(axis=1)
    edges = (power.shape[1] * np.array([0.05, 0.12, 0.22, 0.35, 0.55])).astype(int)
    sizes = np.column_stack([spread, np.sqrt(np.add.reduceat(power, edges, axis=1))])
    return np.column_stack([4 * posture - 1, np.log(sizes + 0.01) + 2.5]).astype(np.float32)


def _reference_rows(labels: Ints, draw_weights: Floats) -> Ints:
    """Return a sample of each class's rows, drawn with the same weights as in training."""
    rng, rows = np.random.default_rng(0), []
    for own in (np.flatnonzero(labels == each) for each in np.unique(labels)):
        own_shares = draw_weights[own] / draw_weights[own].sum()
        rows.append(rng.choice(own, _REFERENCE_PER_CLASS, p=own_shares))
    return np.concatenate(rows)
