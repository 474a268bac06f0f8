"""For left_out.py: a small network that corrects the hand-tuned smoother.

It reads a window's probabilities, their means over four spans of time, and the smoother's own
answer. For each set it learns from the other folds, so from errors on unseen sets. Its days are
SPLICED: bouts of 5 s to 5 minutes alternate with stretches of the nurses' shifts, which bring real
transitions and pottering.
"""

from typing import NamedTuple

import numpy as np
import torch

from support.real_days import RECIPE
from support.tree_baseline import end_to_end_ms, smoothed
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.inference.scoring import Scorer
from wearsplit_cloud.training.data.vocabulary import allows, is_partial_label
from wearsplit_cloud.training.data.windows import Examples
from wearsplit_cloud.training.priors import stretches_of
from wearsplit_cloud.training.scores import Predictions
from wearsplit_shared.plan.pipeline import Codes, Pipeline

CLASSES = sorted({name for spec in RECIPE.sets.values() for name in spec.labels if "|" not in name})
_SPANS_S, _REACH, _BOUTS_OF_A_LABEL = (2.5, 10, 30, 60), 24, 25


class Fold(NamedTuple):
    model: Model  # trained without the set
    held: Examples  # all of the set's windows
    predictions: Predictions  # for those that have a label

    @property
    def could_be_known(self) -> np.ndarray:
        truth = self.predictions.truth
        return np.isin(truth, self.model.classes) | is_partial_label(truth)

    def where_scored(self, labels: np.ndarray) -> np.ndarray:
        return labels[self.held.labels != ""][self.could_be_known]

    def probabilities(self, examples: Examples) -> np.ndarray:
        codes = Codes.join([Pipeline(self.model.plan).encode(w) for w in examples.by_session()])
        scores = Scorer(self.model).score(codes.codes)[:, :-1]
        return scores @ np.equal.outer(self.model.classes, CLASSES)


def inputs(starts_ms: np.ndarray, own: np.ndarray) -> torch.Tensor:
    parts = [own]
    for span_s in _SPANS_S:
        total = np.pad(own, ((0, 0), (0, 1)), constant_values=1)
        alone = total.copy()
        for apart in range(1, _REACH + 1):
            weights = np.exp((starts_ms[:-apart] - starts_ms[apart:]) / 1000 / span_s)[:, None]
            total[apart:] += weights * alone[:-apart]
            total[:-apart] += weights * alone[apart:]
        parts.append(total[:, :-1] / total[:, -1:])
    parts.append(smoothed(starts_ms, own, CLASSES))
    return torch.from_numpy(np.log(np.hstack(parts) + 0.003)).float()


def spliced_day(fold: Fold, own: np.ndarray, shifts: Examples, rng) -> tuple[torch.Tensor, ...]:
    """Return the inputs of a day, and the classes that are right for each of its windows."""
    on_shift = fold.probabilities(shifts)
    possible = np.tile(~np.isin(CLASSES, RECIPE.sets["nurses"].never), (len(shifts), 1))
    allowed = np.column_stack([allows(fold.held.labels, name) for name in CLASSES])
    pieces = []
    for label in np.unique(fold.predictions.truth[fold.could_be_known]):
        rows = np.flatnonzero(fold.held.labels == label)
        for _ in range(_BOUTS_OF_A_LABEL if len(rows) >= 20 else 0):
            count = round(np.exp(rng.uniform(np.log(1 if label == "walking" else 6), np.log(60))))
            bout = rows.take(rng.integers(len(rows)) + np.arange(count), mode="wrap")
            after = rng.integers(len(shifts) - 60) + np.arange(rng.integers(10, 60))
            pieces.append([(own[bout], allowed[bout]), (on_shift[after], possible[after])])
    day = [part for place in rng.permutation(len(pieces)) for part in pieces[place]]
    probabilities, right = map(np.concatenate, zip(*day, strict=True))
    return inputs(5000 * np.arange(len(right)), probabilities), torch.from_numpy(right)


def fit(x: torch.Tensor, right: torch.Tensor):
    """Return a function from inputs to logits. A class without examples is left uncorrected."""
    torch.manual_seed(0)
    hidden, output = torch.nn.Linear(x.shape[1], 48), torch.nn.Linear(48, len(CLASSES))
    optimiser = torch.optim.AdamW(
        [*hidden.parameters(), *output.parameters()], 0.003, weight_decay=0.3
    )
    has_examples = right[right.sum(1) == 1].sum(0) > 50

    def logits(rows: torch.Tensor) -> torch.Tensor:
        return rows[:, -len(CLASSES) :] + has_examples * output(hidden(rows / 3 + 1).relu())

    for _ in range(700):
        rows = torch.randint(len(x), (256,))
        logs = logits(x[rows]).log_softmax(1).masked_fill(~right[rows], -1e4)
        optimiser.zero_grad()
        (-logs.logsumexp(1).mean()).backward()
        optimiser.step()
    return logits


def labels(folds: list[Fold], unscripted: Examples) -> list[np.ndarray]:
    rng, shifts = np.random.default_rng(0), stretches_of(unscripted)
    own, found = [fold.probabilities(fold.held) for fold in folds], []
    days = [spliced_day(fold, each, shifts, rng) for fold, each in zip(folds, own, strict=True)]
    for place, fold in enumerate(folds):
        logits = fit(*map(torch.cat, zip(*days[:place], *days[place + 1 :], strict=True)))
        scores = logits(inputs(end_to_end_ms(fold.held), own[place])).detach().numpy()
        scores[:, ~np.isin(CLASSES, fold.model.classes)] = -np.inf
        found.append(np.array(CLASSES)[scores.argmax(axis=1)])
    return found
