"""Trains the encoder that gives the same code however a device lies on the wrist."""

import copy
from dataclasses import dataclass

import numpy as np
import torch
from torch.nn import functional

from wearsplit_cloud.training.data.selection import thin
from wearsplit_cloud.training.data.windows import Examples
from wearsplit_cloud.training.data.wrist_augment import WristAugmentation
from wearsplit_cloud.training.data.wrist_batches import WristBatches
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
_REFERENCE_PER_CLASS, _REFERENCE_BATCHES = 400, 15
_LABEL_SMOOTHING = 0.05  # the share of each target that is spread over every class


@dataclass(frozen=True)
class WristEncoderSpec(NetworkSpec):
    """Holds a recipe's [classifier] section when its kind is `wrist_encoder`."""

    steps: int
    traits: float = 0.0  # weight of a loss that keeps hand-made features in the code, for teaching
    arrow_of_time: float = 0.0  # weight of a self-supervised loss on unscripted windows


class WristEncoderLearner(BaseEncoderLearner[WristEncoderSpec, WristAugmentation]):
    weighs_sets = True

    def __init__(
        self,
        recipe: Recipe,
        examples: Examples,
        partly_labelled: Examples,
        unscripted: Examples,
        seed: int = 0,
    ) -> None:
        with errors_prefixed(recipe, "window"):
            if len(channels := examples.framing.channels) != 3 or "acc_x" not in channels[0]:
                raise ValueError("a wrist_encoder takes one accelerometer, and nothing else")
        super().__init__(recipe, examples, WristEncoderSpec, WristAugmentation, seed)
        self._partly_labelled, self._unscripted = partly_labelled, unscripted

    def _batches(self, rows: Ints, seed: int) -> WristBatches:
        """Return the batches for these labelled rows, and the same people's partial labels."""
        definite, partly = self._examples[rows], self._partly_labelled
        examples = definite + partly[np.isin(partly.people, np.unique(definite.people))]
        classes, sets = np.unique(definite.labels).tolist(), self._recipe.sets
        return WristBatches(examples, self._unscripted, classes, sets, self._augmentation, seed)

    def fit(self, rows: Ints, labels: Ints, warm: Fitted | None = None) -> Fitted:
        spec = self._spec
        batches = self._batches(rows, self._augmentation_seed(is_warm=warm is not None))
        class_count = int(labels.max()) + 1
        if warm:
            network = copy.deepcopy(warm.checkpoint)
        else:
            torch.manual_seed(self._seed)
            output_count = class_count + _HAND_MADE_FEATURES + 1  # the last is the arrow of time
            network = self._new_network(_VIEWS, output_count, with_middle=True)
        share = FINE_TUNE if warm else 1.0
        run_training_loop(
            network, lambda: self._loss(network, batches), round(share * spec.steps), share
        )
        block = {"kind": "wrist_encoder", "strides": list(spec.strides)}
        names = tuple(f"code{index}" for index in range(spec.values))
        framing = self._examples.framing
        plan = Plan(framing, (block,), names, self._quantiser, network.plan_weights())
        sample = self._examples.windows[rows[thin(len(rows), 200)]]
        encoder, head = exported(network, plan, class_count, sample, _views)
        windows, answers = _reference(network, batches, labels)
        codes = self._quantiser.encode(np.array([plan.extractor(window) for window in windows]))
        return Fitted(plan, head, codes, answers, encoder, network)

    def _loss(self, network: Network, batches: WristBatches) -> torch.Tensor:
        """Return the loss on a new batch.

        Besides the classes, the network predicts hand-made features. For further unscripted
        windows it predicts whether they are played backwards, which needs no label. That task is
        from Yuan et al. (2024), "Self-supervised learning for human activity recognition using
        700,000 person-days of wearable data".
        """
        spec, (windows, allowed) = self._spec, batches.draw(BATCH)
        count, classes = allowed.shape
        forwards = [each.windows for each in batches.unscripted(BATCH) if spec.arrow_of_time]
        inputs = np.concatenate([windows, *forwards])
        is_backwards = np.arange(len(inputs) - count) % 2 == 0
        inputs[count:][is_backwards] = inputs[count:][is_backwards, :, ::-1]
        outputs = network(_views(batches.augmenter.with_device_noise(inputs)))
        hand_made = torch.from_numpy(_hand_made_features(windows))
        loss = _partial_label_loss(outputs[:count, :classes], torch.from_numpy(allowed))
        loss += spec.traits * functional.smooth_l1_loss(outputs[:count, classes:-1], hand_made)
        if forwards:
            loss += spec.arrow_of_time * functional.binary_cross_entropy_with_logits(
                outputs[count:, -1], torch.from_numpy(is_backwards).float()
            )
        return loss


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


def _reference(network: Network, batches: WristBatches, labels: Ints) -> tuple[Floats, Ints]:
    """Return the model's sample of its training data, as windows and their classes.

    It has equally many labelled windows of each class, drawn with the same weights as in training.
    It also has made-up and unscripted windows with the network's own answers, or a site that
    retrains from the sample would forget those.
    """
    rng, rows, weights = np.random.default_rng(0), [], batches.weights
    for own in (np.flatnonzero(labels == each) for each in np.unique(labels)):
        rows += rng.choice(own, _REFERENCE_PER_CLASS, p=weights[own] / weights[own].sum()).tolist()
    with_noise = batches.augmenter.with_device_noise
    windows, answers = [with_noise(batches.augmenter.draw(np.array(rows)))], [labels[rows]]
    for batch in batches.unlabelled(_REFERENCE_BATCHES * BATCH):
        windows.append(with_noise(batch.windows.astype(np.float32)))
        with torch.no_grad():
            logits = network(_views(windows[-1]))[:, : batch.allowed.shape[1]].numpy()
        answers.append(np.where(batch.allowed, logits, -np.inf).argmax(axis=1))
    return np.concatenate(windows), np.concatenate(answers)
