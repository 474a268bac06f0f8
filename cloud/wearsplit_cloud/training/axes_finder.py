"""Fits the network with which `--axes auto` finds a device's mounting: `make axes WISDM=FOLDER`."""

import json
import sys
from pathlib import Path

import numpy as np
from sklearn.neural_network import MLPClassifier

from wearsplit_cloud.datasets import Dataset, load_dataset
from wearsplit_shared.signal.axes import AS_THEY_ARE, EVERY_WAY
from wearsplit_shared.signal.axes_finder import WEIGHTS, axis_features, cells
from wearsplit_shared.signal.samples import ACC, gather

_WRONG_FOR_EACH_RIGHT = 4


def fit(dataset: Dataset) -> list[list[float]]:
    """Return the layers of a network that tells the expected axes from swapped or flipped ones. The
    data set's own axes must be the ones that models expect."""
    every_cell = (cell for each in dataset.sessions for cell in cells(gather(each.samples, ACC)))
    found = (axis_features(cell.values) for cell in every_cell)
    table = np.array([row for row in found if row is not None])
    is_right = np.array([axes.serves_as(AS_THEY_ARE) for axes in EVERY_WAY])
    rng, rows = np.random.default_rng(0), np.arange(len(table))
    either_wrist = [
        way for way, axes in enumerate(EVERY_WAY) if is_right[way] and axes.signs[1] > 0
    ]
    ways = [either_wrist, *[np.flatnonzero(~is_right).tolist()] * _WRONG_FOR_EACH_RIGHT]
    x = np.concatenate([table[rows, rng.choice(some, len(rows))] for some in ways])
    network = MLPClassifier((32,), alpha=0.01, learning_rate_init=0.005, random_state=0)
    network.fit(x, np.arange(len(x)) < len(rows))
    layers = (network.coefs_[0], network.intercepts_[0], network.coefs_[1][:, 0])
    return [layer.astype(np.float64).round(3).tolist() for layer in layers]


if __name__ == "__main__":
    wisdm = load_dataset(Path(sys.argv[1]))
    WEIGHTS.write_text(
        json.dumps({"fitted_to": wisdm.credit, "layers": fit(wisdm)}) + "\n", "utf-8"
    )
