"""Defines classifiers that scikit-learn lacks, or that convert badly to ONNX. Each writes its own
ONNX graph."""

from itertools import combinations
from typing import Any, Self

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import log_expit, logsumexp, softmax
from sklearn.cluster import MiniBatchKMeans
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.linear_model import LogisticRegression
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import KNeighborsClassifier
from sklearn.svm import SVC

from wearsplit_cloud.training.data.selection import thin
from wearsplit_cloud.training.onnx.graph import Graph
from wearsplit_shared.signal.samples import Floats, Ints

_MOST_ROWS = 8000  # kept by the classifiers that carry their training windows with them


def _distances(graph: Graph, x: str, points: Floats) -> str:
    """Add nodes that give the squared distance from each row of `x` to each point."""
    own = graph.op("ReduceSumSquare", x, axes=[1])
    return graph.op("Add", graph.op("Gemm", x, -2 * points.T, np.square(points).sum(axis=1)), own)


def _linear(graph: Graph, x: str, fitted: Any) -> str:
    weights, bias = fitted.coef_, fitted.intercept_
    if len(weights) == 1:  # two classes share one row
        weights, bias = np.vstack([0 * weights, weights]), np.append(0, bias)
    return graph.op("Softmax", graph.op("Gemm", x, weights.T, bias))


class Linear:
    """Classifies by linear discriminant analysis. It writes its own graph because skl2onnx gets the
    probabilities of a two-class discriminant wrong."""

    def fit(self, x: Floats, y: Ints) -> Self:
        self._lda = LinearDiscriminantAnalysis(solver="lsqr", shrinkage=1e-3).fit(x, y)
        self.predict_proba = self._lda.predict_proba
        return self

    def write(self, graph: Graph, x: str) -> str:
        return _linear(graph, x, self._lda)


class Neighbours:
    def __init__(self, *, k: int = 1) -> None:
        self._k = k

    def fit(self, x: Floats, y: Ints) -> Self:
        rows = _some_of_each(y)
        self._points, self._votes = x[rows].astype(np.float64), np.eye(y.max() + 1)[y[rows]]
        self.predict_proba = KNeighborsClassifier(self._k).fit(self._points, y[rows]).predict_proba
        return self

    def write(self, graph: Graph, x: str) -> str:
        nearest = graph.smallest(_distances(graph, x, self._points), self._k)
        return graph.op(
            "ReduceMean", graph.op("Gather", self._votes, nearest), axes=[1], keepdims=0
        )


class Parzen:
    """Classifies by Parzen windows, with a Gaussian on every training window. The Gaussians get the
    width that best predicts windows left out."""

    def fit(self, x: Floats, y: Ints) -> Self:
        rows = _some_of_each(y)
        self._points, self._votes = x[rows].astype(np.float64), np.eye(y.max() + 1)[y[rows]]
        check = thin(len(rows), 500)
        squares = cdist(self._points[check], self._points, "sqeuclidean")
        # A window must not be predicted from itself, or from the windows that overlap it.
        squares[np.abs(check[:, None] - np.arange(len(rows))) <= 5] = 1e9

        def count_correct(sharpness: float) -> int:
            return int(
                (
                    (softmax(-sharpness * squares, axis=1) @ self._votes).argmax(axis=1)
                    == y[rows][check]
                ).sum()
            )

        self._sharpness = max(np.geomspace(0.5, 200, 8) / x.shape[1], key=count_correct)
        return self

    def predict_proba(self, x: Floats) -> Floats:
        probabilities: Floats = (
            softmax(-self._sharpness * cdist(x, self._points, "sqeuclidean"), axis=1) @ self._votes
        )
        return probabilities

    def write(self, graph: Graph, x: str) -> str:
        closeness = graph.op(
            "Softmax", graph.op("Mul", _distances(graph, x, self._points), -self._sharpness)
        )
        return graph.op("MatMul", closeness, self._votes)


class SupportVectors:
    """Classifies by an RBF support vector machine. Its pairwise margins become probabilities
    directly, with no second fit."""

    def __init__(self, *, c: float = 10, gamma: float | None = None) -> None:
        self._c, self._gamma = c, gamma

    def fit(self, x: Floats, y: Ints) -> Self:
        rows, self._gamma = _some_of_each(y), self._gamma or 1 / x.shape[1]
        self._svc = SVC(C=self._c, gamma=self._gamma, decision_function_shape="ovo").fit(
            x[rows], y[rows]
        )
        self._pairs = list(combinations(range(y.max() + 1), 2))
        sides = np.eye(y.max() + 1)[np.array(self._pairs)]
        self._first, self._second = (
            (sides[:, 1], sides[:, 0]) if len(self._pairs) == 1 else (sides[:, 0], sides[:, 1])
        )
        return self

    def predict_proba(self, x: Floats) -> Floats:
        margins = 2 * self._svc.decision_function(x).reshape(len(x), -1)
        probabilities: Floats = softmax(
            log_expit(margins) @ self._first + log_expit(-margins) @ self._second, axis=1
        )
        return probabilities

    def write(self, graph: Graph, x: str) -> str:
        svc = self._svc
        owners = np.repeat(np.arange(len(svc.n_support_)), svc.n_support_)
        weights = np.stack(
            [
                svc.dual_coef_[b - 1] * (owners == a) + svc.dual_coef_[a] * (owners == b)
                for a, b in self._pairs
            ],
            axis=1,
        )
        kernel = graph.op(
            "Exp",
            graph.op("Mul", _distances(graph, x, svc.support_vectors_), -float(self._gamma or 0)),
        )
        margins = graph.op("Gemm", kernel, 2 * weights, 2 * svc.intercept_)
        against = [
            graph.op("MatMul", graph.op("Softplus", graph.op("Mul", margins, sign)), side)
            for sign, side in ((-1.0, self._first), (1.0, self._second))
        ]
        return graph.op("Softmax", graph.op("Neg", graph.op("Add", *against)))


class RadialBasis:
    """Classifies by Gaussian units at k-means centres, followed by a logistic output layer."""

    random_state = 0

    def __init__(self, *, units: int = 200) -> None:
        self._units = units

    def fit(self, x: Floats, y: Ints) -> Self:
        self._centres = (
            MiniBatchKMeans(min(self._units, len(x)), random_state=self.random_state)
            .fit(x)
            .cluster_centers_.astype(np.float64)
        )
        self._output = LogisticRegression(C=100, max_iter=200).fit(self._hidden(x), y)
        return self

    def _hidden(self, x: Floats) -> Floats:
        hidden: Floats = np.exp(-cdist(x, self._centres, "sqeuclidean") / x.shape[1])
        return hidden

    def predict_proba(self, x: Floats) -> Floats:
        probabilities: Floats = self._output.predict_proba(self._hidden(x))
        return probabilities

    def write(self, graph: Graph, x: str) -> str:
        hidden = graph.op(
            "Exp", graph.op("Mul", _distances(graph, x, self._centres), -1 / self._centres.shape[1])
        )
        return _linear(graph, hidden, self._output)


class Mixtures:
    """Classifies by a diagonal Gaussian mixture for each class.

    The number of components is the one that does best on the last quarter of each class's windows,
    which mostly come from other people than the rest.
    """

    random_state = 0

    def __init__(self, *, components: tuple[int, ...] = (1, 3, 6, 12)) -> None:
        self._choices = components

    def fit(self, x: Floats, y: Ints) -> Self:
        members = [np.flatnonzero(y == label) for label in range(y.max() + 1)]
        members = [rows[thin(len(rows), 3000)] for rows in members]
        late = np.concatenate([rows[len(rows) * 3 // 4 :] for rows in members])

        def count_correct(count: int) -> int:
            self._fit(x, [rows[: max(len(rows) * 3 // 4, 1)] for rows in members], count)
            return int((self.predict_proba(x[late]).argmax(axis=1) == y[late]).sum())

        self._fit(x, members, max(self._choices, key=count_correct))
        return self

    def _fit(self, x: Floats, members: list[Any], count: int) -> None:
        self.components = count = min(count, *map(len, members))
        options = {"covariance_type": "diag", "reg_covar": 1e-2, "max_iter": 30}
        self._mixtures = [
            GaussianMixture(count, random_state=self.random_state, **options).fit(
                np.tile(x[rows], (1 + (len(rows) == 1), 1)).astype(np.float64)
            )
            for rows in members
        ]

    def predict_proba(self, x: Floats) -> Floats:
        logs = np.stack(
            [mixture.score_samples(x.astype(np.float64)) for mixture in self._mixtures], axis=1
        )
        probabilities: Floats = np.exp(logs - logsumexp(logs, axis=1, keepdims=True))
        return probabilities

    def write(self, graph: Graph, x: str) -> str:
        means, precisions, weights = (
            np.concatenate([getattr(m, name) for m in self._mixtures])
            for name in ("means_", "precisions_", "weights_")
        )
        constant = np.log(weights) + 0.5 * (np.log(precisions) - means**2 * precisions).sum(axis=1)
        logs = graph.op("Gemm", x, (means * precisions).T, constant)
        logs = graph.op("Add", logs, graph.op("MatMul", graph.op("Mul", x, x), -0.5 * precisions.T))
        by_class = np.repeat(np.eye(len(self._mixtures)), self.components, axis=0)
        return graph.op("MatMul", graph.op("Softmax", logs), by_class)


def _some_of_each(y: Ints) -> Ints:
    """Return about `_MOST_ROWS` rows at most, with at least one of every class."""
    firsts = np.unique(y, return_index=True)[1]
    return np.union1d(thin(len(y), _MOST_ROWS), firsts)
