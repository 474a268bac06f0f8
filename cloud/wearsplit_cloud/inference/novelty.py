"""Measures distances between codes, relative to how much each activity varies in training."""

import numpy as np

from wearsplit_shared.signal.samples import Floats, Ints

_SHRINKAGE = 0.05


class CodeSpace:
    """Whitens features by their pooled within-class covariance, so that the Euclidean distance
    between two of them is a Mahalanobis distance.

    `means` holds each class's centre, and `usual` its median squared distance from that centre.
    """

    def __init__(self, features: Floats, labels: Ints, classes: int) -> None:
        features = features.astype(np.float64)
        self._scale = 1 / (features.std(axis=0) + 1e-9)
        scaled = features * self._scale
        means = np.array([scaled[labels == each].mean(axis=0) for each in range(classes)])
        within = scaled - means[labels]
        spread = within.T @ within / len(within)
        spread += np.eye(len(spread)) * (_SHRINKAGE * np.trace(spread) / len(spread) + 1e-6)
        self._whiten = np.linalg.cholesky(np.linalg.inv(spread))
        self.means = means @ self._whiten
        self.floor = 0.2 * len(spread)  # added to squared distances, which are about len(spread)
        own = np.square(within @ self._whiten).sum(axis=1)
        self.usual = np.array([np.median(own[labels == each]) for each in range(classes)])

    def place(self, features: Floats) -> Floats:
        """Return the features' coordinates in the whitened space."""
        places: Floats = (features * self._scale) @ self._whiten
        return places


def squared_distances(a: Floats, b: Floats) -> Floats:
    squares: Floats = np.square(a).sum(axis=1)[:, None] - 2 * a @ b.T + np.square(b).sum(axis=1)
    return np.maximum(squares, 0)
