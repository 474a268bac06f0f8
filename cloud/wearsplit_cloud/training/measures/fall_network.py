"""Fits the network that tells a fall's impact from any other, and chooses its thresholds.

The network is the mean of four, each fitted without a quarter of the people whose hours are
unscripted. So every impact of those hours has a score from a network that never saw its wearer, and
the thresholds are set from those scores, for a rate of false falls. No fall plays a part in that.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from scipy.special import expit
from torch import nn

from wearsplit_cloud.training.measures.falls import Impacts
from wearsplit_cloud.training.measures.tiny import averaged, fitted
from wearsplit_shared.measures import impacts
from wearsplit_shared.measures.tiny_network import TinyNetwork
from wearsplit_shared.signal.samples import Floats, Ints

_FALSE_A_DAY = 0.3  # few, because a false alarm every day would soon have it turned off
_FALSE_A_DAY_IN_FORMAT_2 = 1.0  # with one threshold and no context, fewer would cost too many falls
_FOLDS, _HIDDEN_UNITS = 4, 32
_STEPS, _FALLS_IN_BATCH, _OTHERS_IN_BATCH = 800, 128, 384
_MINE_EVERY = 100  # steps
_FALSE_WEIGHT = 40
_NOISE = 0.15
_TAIL = 20  # the number of highest scores from which a threshold is estimated


def fit(scripted: Sequence[Impacts], unscripted: Sequence[Impacts]) -> dict[str, Any]:
    """Return the plan's outputs for falls. Half of the false ones are allowed to each threshold."""
    layers, scores = _fit_in_folds(scripted, unscripted, slice(None))
    are_still = np.concatenate([each.are_still for each in unscripted])
    allowed = _FALSE_A_DAY / 2 * sum(each.days for each in unscripted)
    at_once = threshold(scores[~are_still], allowed)
    if_still = min(threshold(scores[are_still], allowed), at_once)
    return {"falls_in_context": {"layers": layers, "at_once": at_once, "if_still": if_still}}


def fit_for_format_2(scripted: Sequence[Impacts], unscripted: Sequence[Impacts]) -> dict[str, Any]:
    """Return the outputs for falls that an agent can run if it knows only plans of format 2."""
    layers, scores = _fit_in_folds(scripted, unscripted, slice(impacts.FEATURES))
    allowed = _FALSE_A_DAY_IN_FORMAT_2 * sum(each.days for each in unscripted)
    return {"falls": layers, "fall_chance": round(float(expit(threshold(scores, allowed))), 4)}


def threshold(scores: Floats, allowed: float) -> float:
    """Return the score that `allowed` of so many impacts are expected to exceed.

    That is often less than one impact, so the highest score alone would be a matter of luck.
    Instead an exponential tail is fitted to the highest scores (peaks over a threshold)."""
    base, *highest = np.sort(scores)[-_TAIL - 1 :].tolist()
    return round(float(base + (np.mean(highest) - base) * np.log(_TAIL / allowed)), 2)


def _fit_in_folds(
    scripted: Sequence[Impacts], unscripted: Sequence[Impacts], columns: slice
) -> tuple[list[Any], Floats]:
    """Return the mean network's weights, and the out-of-fold score of each unscripted impact."""
    people = sorted({each.person for each in unscripted})
    fold_of = {person: place % _FOLDS for place, person in enumerate(people)}
    networks = []
    for fold in range(_FOLDS):
        kept = [*scripted, *(each for each in unscripted if fold_of[each.person] != fold)]
        falls = np.concatenate([each.falls[:, columns] for each in kept])
        others = np.concatenate([t[:, columns] for e in kept for t in (e.others, e.varied_others)])
        networks.append(_fit_one(falls, others, seed=fold))
    scores = [TinyNetwork(networks[fold_of[e.person]])(e.others[:, columns]) for e in unscripted]
    return averaged(networks), np.concatenate(scores)


def _fit_one(falls: Floats, others: Floats, seed: int) -> list[Any]:
    rng = np.random.default_rng(seed)
    batches: list[tuple[Ints, torch.Tensor]] = []

    def log_odds(network: nn.Module, rows: Floats) -> torch.Tensor:
        noisy = rows + _NOISE * rng.standard_normal(rows.shape, np.float32)
        result: torch.Tensor = network(torch.from_numpy(noisy))
        return result

    def next_loss(network: nn.Module) -> torch.Tensor:
        if not batches:
            batches.extend(_hard_negatives(network, others, rng))
        rows, weights = batches.pop()
        some_falls = falls[rng.integers(len(falls), size=_FALLS_IN_BATCH)]
        missed = nn.functional.softplus(-log_odds(network, some_falls))
        false = weights * nn.functional.softplus(log_odds(network, others[rows]))
        return missed.mean() + _FALSE_WEIGHT * false.mean()

    return fitted(falls.shape[1], _HIDDEN_UNITS, _STEPS, next_loss, decay=0.2, seed=seed)


def _hard_negatives(
    network: nn.Module, others: Floats, rng: np.random.Generator
) -> Iterator[tuple[Ints, torch.Tensor]]:
    """Yield batches of rows of `others`, mostly those that the network now takes for falls. Each
    row has a weight that undoes this preference, so that the expected loss stays the same."""
    with torch.no_grad():
        hardness = torch.sigmoid(network(torch.from_numpy(others)) + 1).double().numpy()
    chances = 0.8 * hardness / hardness.sum() + 0.2 / len(others)
    for rows in rng.choice(len(others), (_MINE_EVERY, _OTHERS_IN_BATCH), p=chances):
        yield rows, torch.from_numpy(1 / (chances[rows] * len(others))).float()
