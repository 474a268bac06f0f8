"""Splits data in the papers' own ways. In all of them the model has seen the people that it is
scored on, so their scores are optimistic."""

from collections.abc import Callable, Iterator

import numpy as np

from wearsplit_cloud.training.data.windows import Examples
from wearsplit_shared.signal.samples import Bools

Split = tuple[Bools, Bools]  # training and test rows

_TRIALS = 3


def _at_random(examples: Examples, count: int) -> Iterator[Split]:
    group = np.random.default_rng(0).permutation(len(examples)) % count
    return ((group != fold, group == fold) for fold in range(count))


def _holdout(examples: Examples, count: int) -> Iterator[Split]:
    """Hold out a random fifth for testing, `count` times over."""
    tests = (
        np.random.default_rng(seed).permutation(len(examples)) % 5 == 0 for seed in range(count)
    )
    return ((~test, test) for test in tests)


def _each_person(examples: Examples, splits: Iterator[Split]) -> Iterator[Split]:
    for train, test in splits:
        for own in (examples.people == person for person in np.unique(examples.people)):
            if (test & own).any():
                yield train & own, test & own


def _trials(examples: Examples, count: int) -> Iterator[Split]:
    """Leave one trial out. A trial is a bout, or a third of one if the person has no other."""
    trial = np.zeros(len(examples), int)
    bouts: dict[tuple[str, str], list[np.ndarray]] = {}
    for rows in examples.bouts():
        bouts.setdefault((examples.people[rows[0]], examples.labels[rows[0]]), []).append(rows)
    for own in bouts.values():
        for number, rows in enumerate(
            own if len(own) >= _TRIALS else np.array_split(np.concatenate(own), _TRIALS)
        ):
            trial[rows] = number
    return _each_person(
        examples, ((trial != number, trial == number) for number in np.unique(trial))
    )


OPTIMISTIC: dict[str, Callable[[Examples, int], Iterator[Split]]] = {
    "random": _at_random,
    "holdout": _holdout,
    "within-person": lambda examples, count: _each_person(examples, _at_random(examples, count)),
    "trials": _trials,
}


def first_seconds(examples: Examples, seconds: float) -> tuple[Bools, Bools]:
    """Return two masks: the first `seconds` of each activity of each person, and the rows that
    begin at least as long again after that."""
    framing = examples.framing
    early, late = np.zeros((2, len(examples)), np.bool_)
    taken = max(round((1000 * seconds - framing.window_ms) / framing.stride_ms) + 1, 1)
    for person, label in set(zip(examples.people, examples.labels, strict=True)):
        rows = np.flatnonzero((examples.people == person) & (examples.labels == label))
        early[rows[:taken]], late[rows[round(2000 * seconds / framing.stride_ms) :]] = True, True
    return early, late & ~early
