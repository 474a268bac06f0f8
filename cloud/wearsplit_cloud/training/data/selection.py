"""Selects features. A selector sees training windows only, and returns the columns to keep."""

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
_ACCURACY_NOISE = 0.005  # a change of accuracy this small is taken for luck


def thin(count: int, most: int) -> Ints:
    """Return at most `most` of `count` row numbers, in order. The choice is always the same."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])


def _best_first(scores: Any) -> Ints:
    return np.asarray(np.argsort(-np.asarray(scores), kind="stable"), np.int64)


def _validation_rows(people: Ints) -> np.ndarray:
    """Return a mask of validation rows: those of a third of the people, or every third row if there
    is only one person."""
    names = np.unique(people)
    return np.isin(people, names[::3]) if len(names) > 1 else np.arange(len(people)) % 3 == 0


def importance(x: Floats, y: Ints, people: Ints, *, count: int = 24) -> Ints:
    """Return the `count` features that an extra-trees forest finds most important."""
    rows = thin(len(y), 12_000)
    forest = ExtraTreesClassifier(60, min_samples_leaf=3, random_state=0).fit(x[rows], y[rows])
    return _best_first(forest.feature_importances_)[:count]


def forward(x: Floats, y: Ints, people: Ints, *, count: int = 10, p: float = 0.05) -> Ints:
    """Keep the features that separate some class from the rest by Welch's t-test, and then choose
    `count` of them by sequential forward selection."""
    rows = thin(len(y), 4000)
    x, y, check = x[rows].astype(np.float64), y[rows], _validation_rows(people[rows])
    varied = np.flatnonzero(x.std(axis=0) > 0)
    tests = [
        ttest_ind(x[y == c][:, varied], x[y != c][:, varied], equal_var=False).pvalue
        for c in np.unique(y)
    ]
    significant = varied[np.nan_to_num(tests, nan=1).min(axis=0) * len(tests) <= p]
    if len(significant) <= count:
        return np.asarray(significant if len(significant) else varied[:count], np.int64)
    lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=1e-3)
    search = SequentialFeatureSelector(
        lda, n_features_to_select=count, cv=[(np.flatnonzero(~check), np.flatnonzero(check))]
    )
    return np.asarray(significant[search.fit(scale(x[:, significant]), y).get_support()], np.int64)


def discretised(x: Floats) -> Ints:
    span = np.where(np.ptp(x, axis=0) > 0, np.ptp(x, axis=0), 1)
    return np.asarray(np.minimum((x - x.min(axis=0)) / span * _BINS, _BINS - 1), np.int64)


def information(a: Ints, b: Ints) -> float:
    """Return the mutual information of two discrete variables, in nats."""
    table = np.bincount(a * (b.max() + 1) + b, minlength=(a.max() + 1) * (b.max() + 1))
    return float(mutual_info_score(None, None, contingency=table.reshape(a.max() + 1, -1)))


def mrmr(x: Floats, y: Ints, people: Ints, count: int, *, normalised: bool = False) -> Ints:
    """Rank features by minimum redundancy and maximum relevance (mRMR). Each next feature has the
    most information about the class, less the mean that it shares with those already chosen."""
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
    """Rank features as mRMR does, but with redundancy as normalised mutual information (NMIFS)."""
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
    """Rank features by how much a network's accuracy falls when each is held at its mean."""
    x, check = scale(x.astype(np.float64)), _validation_rows(people)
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
    """Combine the mRMR, NMIFS and clamping rankings by Borda count (Chernbumroong et al.'s COM)."""
    return borda([rank(x, y, people, x.shape[1]) for rank in (mrmr, nmifs, clamping)])[:count]


def fc(x: Floats, y: Ints, people: Ints, count: int) -> Ints:
    """Select by Chernbumroong et al.'s FC: in clamping's order, keep each feature that does not
    make a network worse. Then drop those that later ones have made redundant."""
    scaled, check = scale(x.astype(np.float64)), _validation_rows(people)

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
        if rest and (found := accuracy(rest)) >= level - _ACCURACY_NOISE:
            chosen, level = rest, max(found, level)
    return np.array(chosen)


def _after_cut(rank: Selector) -> Selector:
    def select(x: Floats, y: Ints, people: Ints, *, count: int = 24, cut: float = 0.03) -> Ints:
        """Drop each feature that has under `cut` of the best one's information about the class, and
        then rank the rest."""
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
