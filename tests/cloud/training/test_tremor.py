import numpy as np

from wearsplit_cloud.training.data.tremor import with_tremor


def test_a_tremor_is_at_3_to_7_hz_and_leaves_the_posture_alone():
    flat = np.zeros((500, 3, 200), np.float32) + np.float32([[0], [0], [1]])
    shaken = with_tremor(flat, 20, np.random.default_rng(0))
    power = (np.abs(np.fft.rfft(shaken - flat)) ** 2).sum(axis=1)
    strongest_hz = power.argmax(axis=1) / 10
    low, high = np.percentile(strongest_hz, [10, 90])
    assert 3 < low < 3.8 < 6.2 < high < 7.3
    assert np.median(np.abs(shaken.mean(axis=2) - [0, 0, 1])) < 0.005
