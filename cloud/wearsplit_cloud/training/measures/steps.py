"""Fits the step counter to walks of which only the total steps are known."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import torch
from torch import nn

from wearsplit_cloud.datasets.dataset import Session
from wearsplit_cloud.training.data.gait import calmed
from wearsplit_cloud.training.data.sensor_noise import with_sensor_noise
from wearsplit_cloud.training.data.tremor import with_tremor
from wearsplit_cloud.training.measures.tiny import fitted
from wearsplit_shared.measures.steps import CADENCES_HZ, LENGTH, RATE_HZ, describe_cadences
from wearsplit_shared.signal.samples import Floats
from wearsplit_shared.signal.windows import Framing, Windower

_TEMPOS = (0.6, 0.7, 0.8, 0.9, 1.0, 1.0, 1.1)  # a slowed walk has as many steps, and smaller ones
_TEMPOS_WITH_TREMOR = (0.8, 1.0)
_HIDDEN_UNITS = 48
_STEPS, _WALKS_IN_BATCH, _WINDOWS_IN_BATCH = 1200, 16, 160
_FALSE_STEP_WEIGHT = 4.5


class CountedWalk(NamedTuple):
    session: Session
    steps: int


class StepFeatures(NamedTuple):
    features: torch.Tensor
    seconds: torch.Tensor  # the time that each row stands for
    steps: int


def window_features(acc: Floats, rng: np.random.Generator, *, trembles: bool) -> Floats:
    """Return the cadence features of windows as other sensors would have read them."""
    shaken = with_tremor(acc, RATE_HZ, rng) if trembles else acc
    return describe_cadences(with_sensor_noise(shaken, RATE_HZ, rng))


def features_of(
    walk: CountedWalk, framing: Framing, rng: np.random.Generator
) -> list[StepFeatures]:
    """Return the walk's cadence features at each of several tempos, with sensor noise added, and
    at some of them a tremor."""
    found = []
    for place, tempo in enumerate(_TEMPOS + _TEMPOS_WITH_TREMOR):
        slowed = [
            replace(each, times_us=(each.times_us / tempo).astype(np.int64))
            for each in walk.session.samples
        ]
        windows = [each.values for each in Windower(framing).push(slowed, final=True)]
        if windows:
            acc = np.array([windows[0][:, :LENGTH], *(each[:, -LENGTH:] for each in windows)])
            posture, movement = calmed(acc, np.full(len(acc), min(tempo, 1) ** rng.uniform(0.5, 2)))
            features = window_features(posture + movement, rng, trembles=place >= len(_TEMPOS))
            seconds = torch.tensor([4.0] + [5.0] * len(windows))
            found.append(StepFeatures(torch.from_numpy(features), seconds, walk.steps))
    return found


def fit(walks: Sequence[StepFeatures], gaits: Floats, others: Floats) -> list[Any]:
    """Fit the step counter's network and return its weights. `gaits` holds the features of windows
    with an unknown number of steps, and `others` those of windows with none."""
    rng, cadences = np.random.default_rng(0), torch.from_numpy(CADENCES_HZ)

    def probabilities(network: nn.Module, features: torch.Tensor) -> torch.Tensor:
        """Return the probability of not walking, followed by that of each cadence."""
        return nn.functional.pad(network(features) - 4, (1, 0)).softmax(1)

    def idle(network: nn.Module, table: Floats) -> torch.Tensor:
        some = table[rng.integers(len(table), size=_WINDOWS_IN_BATCH)]
        return probabilities(network, torch.from_numpy(some))[:, 0].clamp(1e-4, 1 - 1e-4)

    def next_loss(network: nn.Module) -> torch.Tensor:
        batch = [walks[index] for index in rng.integers(len(walks), size=_WALKS_IN_BATCH)]
        rates = probabilities(network, torch.cat([w.features for w in batch]))[:, 1:] @ cadences
        errors = [
            (own @ each.seconds - each.steps).abs() / max(each.steps, 30)
            for own, each in zip(
                torch.split(rates, [len(w.seconds) for w in batch]), batch, strict=True
            )
        ]
        missed, false = -(1 - idle(network, gaits)).log(), -idle(network, others).log()
        return 5 * torch.stack(errors).mean() + 0.3 * (missed + _FALSE_STEP_WEIGHT * false).mean()

    *layers, bias = fitted(gaits.shape[2], _HIDDEN_UNITS, _STEPS, next_loss, decay=0.02)
    return [*layers, round(bias - 4, 3)]
