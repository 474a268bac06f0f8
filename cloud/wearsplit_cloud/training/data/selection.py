"""Feature selection. A selector sees training windows only, and returns columns, the best first."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.stats import ttest_ind
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.feature_selection import SequentialFeatureSelector
from sklearn.metrics import mutual_info_score
from sklearn.neural_network import MLPClassifier
from sklearn.preprocessing import scale

from wearsplit_shared.signal.samples import Floats, Ints

Selector = Callable[..., Ints]

_BINS = 10
_CHANCE = 0.005  # a change of accuracy this small is taken for luck


def thin(count: int, most: int) -> Ints:
    """At most `most` of `count` rows, always the same ones."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])


def _best_first(scores: Any) -> Ints:
    return np.asarray(np.argsort(-np.asarray(scores), kind="stable"), np.int64)


def _checking_rows(people: Ints) -> np.ndarray:
    """A third of the people to validate on, or of the rows when there is just one."""
    names = np.unique(people)
    return np.isin(people, names[::3]) if len(names) > 1 else np.arange(len(people)) % 3 == 0


def importance(x: Floats, y: Ints, people: Ints, *, count: int = 24) -> Ints:
    rows = thin(len(y), 12_000)
    forest = ExtraTreesClassifier(60, min_samples_leaf=3, random_state=0).fit(x[rows], y[rows])
    return _best_first(forest.feature_importances_)[:count]


def forward(x: Floats, y: Ints, people: Ints, *, count: int = 10, p: float = 0.05) -> Ints:
    """Keep what parts some class from the rest by Welch's t-test; then add one feature at a
    time."""
    rows = thin(len(y), 4000)
    x, y, check = x[rows].astype(np.float64), y[rows], _checking_rows(people[rows])
    varied = np.flatnonzero(x.std(axis=0) > 0)
    tests = [
        ttest_ind(x[y == c][:, varied], x[y != c][:, varied], equal_var=False).pvalue
        for c in np.unique(y)
    ]
    passed = varied[np.nan_to_num(tests, nan=1).min(axis=0) * len(tests) <= p]
    if len(passed) <= count:
        return np.asarray(passed if len(passed) else varied[:count], np.int64)
    judge = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=1e-3)
    search = SequentialFeatureSelector(
        judge, n_features_to_select=count, cv=[(np.flatnonzero(~check), np.flatnonzero(check))]
    )
    return np.asarray(passed[search.fit(scale(x[:, passed]), y).get_support()], np.int64)


def discretised(x: Floats) -> Ints:
    span = np.where(np.ptp(x, axis=0) > 0, np.ptp(x, axis=0), 1)
    return np.asarray(np.minimum((x - x.min(axis=0)) / span * _BINS, _BINS - 1), np.int64)


def information(a: Ints, b: Ints) -> float:
    table = np.bincount(a * (b.max() + 1) + b, minlength=(a.max() + 1) * (b.max() + 1))
    return float(mutual_info_score(None, None, contingency=table.reshape(a.max() + 1, -1)))


def mrmr(x: Floats, y: Ints, people: Ints, count: int, *, normalised: bool = False) -> Ints:
    """Most information about the class, less the mean information shared with those chosen."""
    columns = np.ascontiguousarray(discretised(x).T)
    relevance = np.array([information(column, y) for column in columns])
    entropy = np.array([information(column, column) for column in columns])
    chosen, redundancy = [int(relevance.argmax())], np.zeros(len(columns))
    while len(chosen) < min(count, len(columns)):
        shared = np.array([information(column, columns[chosen[-1]]) for column in columns])
        redundancy += (
            shared / np.maximum(np.minimum(entropy, entropy[chosen[-1]]), 1e-9)
            if normalised
            else shared
        )
        merit = relevance - redundancy / len(chosen)
        merit[chosen] = -np.inf
        chosen.append(int(merit.argmax()))
    return np.array(chosen)


def nmifs(x: Floats, y: Ints, people: Ints, count: int) -> Ints:
    return mrmr(x, y, people, count, normalised=True)


def _network(x: Floats, y: Ints) -> Any:
    steps = 400 // -(-len(y) // 256)  # the same number of updates, however few the rows
    return MLPClassifier(
        (48,),
        batch_size=min(256, len(y)),
        learning_rate_init=0.02,
        max_iter=min(steps, 100),
        random_state=0,
    ).fit(x, y)


def clamping(x: Floats, y: Ints, people: Ints, count: int) -> Ints:
    """By how much a network's accuracy falls when the feature is held at its mean."""
    x, check = scale(x.astype(np.float64)), _checking_rows(people)
    network = _network(x[~check], y[~check])
    clamped = [
        network.score(np.where(np.arange(x.shape[1]) == column, 0, x[check]), y[check])
        for column in range(x.shape[1])
    ]
    return _best_first(np.negative(clamped))[:count]


def borda(rankings: list[Ints]) -> Ints:
    points = np.zeros(len(rankings[0]))
    for ranking in rankings:
        points[ranking] += np.arange(len(ranking), 0, -1)
    return _best_first(points)


def com(x: Floats, y: Ints, people: Ints, count: int) -> Ints:
    return borda([rank(x, y, people, x.shape[1]) for rank in (mrmr, nmifs, clamping)])[:count]


def fc(x: Floats, y: Ints, people: Ints, count: int) -> Ints:
    """In clamping's order, keep each feature that does not make a network worse. Then look back,
    and drop those that the later ones have made redundant."""
    scaled, check = scale(x.astype(np.float64)), _checking_rows(people)

    def accuracy(columns: list[int]) -> float:
        return float(
            _network(scaled[~check][:, columns], y[~check]).score(
                scaled[check][:, columns], y[check]
            )
        )

    chosen: list[int] = []
    level = 0.0
    for column in clamping(x, y, people, x.shape[1]).tolist():
        if len(chosen) < count and (found := accuracy([*chosen, column])) >= level:
            chosen, level = [*chosen, column], found
    for column in list(chosen):
        rest = [other for other in chosen if other != column]
        if rest and (found := accuracy(rest)) >= level - _CHANCE:
            chosen, level = rest, max(found, level)
    return np.array(chosen)


def _after_cut(rank: Selector) -> Selector:
    def select(x: Floats, y: Ints, people: Ints, *, count: int = 24, cut: float = 0.03) -> Ints:
        """First drop what has under `cut` of the best feature's information about the class."""
        rows = thin(len(y), 6000)
        relevance = np.array([information(column, y[rows]) for column in discretised(x[rows]).T])
        kept = np.flatnonzero((relevance >= cut * relevance.max()) & (np.ptp(x[rows], axis=0) > 0))
        return np.asarray(kept[rank(x[rows][:, kept], y[rows], people[rows], count)], np.int64)

    return select


SELECTORS: dict[str, Selector] = {
    "importance": importance,
    "forward": forward,
    **{rank.__name__: _after_cut(rank) for rank in (mrmr, nmifs, clamping, com, fc)},
}
