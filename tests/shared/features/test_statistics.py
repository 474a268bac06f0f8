import numpy as np
import pytest
from scipy import stats

from wearsplit_shared.features import Extractor
from wearsplit_shared.features.formulas import FORMULAS
from wearsplit_shared.signal.samples import ACC
from wearsplit_shared.signal.windows import Framing, Sensor

FRAMING = Framing((Sensor("acc", ACC, 10),), 20, 10_000, 5000)
BLOCK = {"kind": "statistics", "sensor": "acc", "measures": [*FORMULAS, "correlation"]}
T = np.arange(200) / 20


def features(window, block=BLOCK):
    extract = Extractor([block], FRAMING, {})
    return dict(zip(extract.names, extract(np.asarray(window, np.float32)), strict=True))


def test_moments_and_quantiles_match_scipy():
    window = np.random.default_rng(0).gamma(2, size=(3, 200))
    got, x = features(window), window[0]
    expected = {
        "acc_x.mean": x.mean(),
        "acc_x.log_std": np.log(x.std() + 0.001),
        "acc_x.skew": stats.skew(x),
        "acc_x.log_kurtosis": np.log1p(stats.kurtosis(x, fisher=False)),
        "acc_x.p10": np.percentile(x, 10),
        "acc_x.log_iqr": np.log(stats.iqr(x) + 0.001),
        "acc_mag.max": np.linalg.norm(window, axis=0).max(),
        "acc_x.acc_z.corr": stats.pearsonr(x, window[2]).statistic,
    }
    assert {name: got[name] for name in expected} == pytest.approx(expected, rel=1e-4)


def test_a_pure_tone_has_its_frequency_period_and_power():
    got = features([0.5 * np.sin(2 * np.pi * 0.4 * T + 0.1), 0 * T, 0 * T + 1])
    assert (got["acc_x.peak_hz"], got["acc_x.centroid_hz"]) == pytest.approx((0.4, 0.4), abs=1e-3)
    assert (got["acc_x.rhythm0"], got["acc_x.rhythm1"]) == pytest.approx((1, 2.5), abs=1e-3)
    assert got["acc_x.spectral_entropy"] == pytest.approx(0, abs=1e-3)
    assert sum(np.exp(got[f"acc_x.bands{i}"]) for i in range(11)) == pytest.approx(
        0.5**2 / 2, rel=1e-3
    )


@pytest.mark.parametrize(
    "row", [0 * T, 0 * T + 1, 8 * np.sign(np.sin(T)), 1e9 * (T == 1), 1e-30 * T]
)
def test_every_feature_is_finite_for_constant_zero_and_clipped_windows(row):
    assert np.isfinite(list(features([row] * 3).values())).all()


def test_only_the_measures_that_are_kept_are_computed():
    window = np.random.default_rng(0).normal(size=(3, 200)).astype(np.float32)
    names = ["acc_z.bands3", "acc_x.mean"]
    few = Extractor([BLOCK], FRAMING, {}, names)
    assert list(few(window)) == [features(window)[name] for name in names]
    assert few.work < Extractor([BLOCK], FRAMING, {}).work / 5
