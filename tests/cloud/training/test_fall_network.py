import numpy as np
import pytest

pytest.importorskip("torch")

from wearsplit_cloud.training.measures.fall_network import threshold
from wearsplit_cloud.training.measures.tiny import averaged
from wearsplit_shared.measures.tiny_network import TinyNetwork


def test_a_threshold_is_exceeded_about_as_often_as_is_allowed():
    rng = np.random.default_rng(0)
    chosen = np.array([threshold(rng.exponential(size=2000), 0.75) for _ in range(200)])
    assert np.median(2000 * np.exp(-chosen)) == pytest.approx(0.75, rel=0.25)


def test_an_averaged_network_gives_the_mean_log_odds():
    rng = np.random.default_rng(0)
    networks = [[rng.normal(size=shape) for shape in ((5, 4), 4, 4, ())] for _ in range(3)]
    inputs = rng.normal(size=(10, 5))
    expected = np.mean([TinyNetwork(each)(inputs) for each in networks], axis=0)
    assert TinyNetwork(averaged(networks))(inputs) == pytest.approx(expected, abs=1e-3)
