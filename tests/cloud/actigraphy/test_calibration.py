import numpy as np
import pytest

from wearsplit_cloud.actigraphy.calibration import calibrate, still_poses
from wearsplit_cloud.actigraphy.epochs import enmo_of
from wearsplit_shared.signal.samples import ACC, Samples

GAINS, OFFSETS = np.array([1.04, 0.97, 1.01]), np.array([0.03, -0.05, 0.02])


def directions(count, seed=0):
    points = np.random.default_rng(seed).normal(size=(count, 3))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def misread(true):
    return (true - OFFSETS) / GAINS


def at_50_hz(values):
    return Samples(ACC, 20_000 * np.arange(len(values)), values)


def test_it_finds_the_gains_and_offsets_and_the_error_before_and_after():
    poses = misread(directions(300)) + np.random.default_rng(1).normal(0, 0.001, (300, 3))
    found = calibrate(poses)
    assert found.gains == pytest.approx(GAINS, abs=0.001)
    assert found.offsets_g == pytest.approx(OFFSETS, abs=0.001)
    assert found.error_before_mg == pytest.approx(1000 * abs(np.hypot.reduce(poses, 1) - 1).mean())
    assert (found.error_after_mg < 1, found.poses, found.note) == (True, 300, "")


def test_a_ride_in_a_lift_does_not_pull_the_fit():
    poses = misread(np.concatenate([directions(200), [[0, 0, 1.1]] + 0.01 * directions(5)]))
    assert calibrate(poses).offsets_g == pytest.approx(OFFSETS, abs=0.002)


def test_poses_on_one_side_only_leave_the_readings_alone_with_a_note():
    poses = directions(300)
    found = calibrate(misread(poses[poses[:, 2] > 0]))
    assert (found.gains, found.offsets_g, found.error_after_mg) == ((1, 1, 1), (0, 0, 0), None)
    assert ("too few poses" in found.note, found.error_before_mg > 10) == (True, True)
    assert "never still" in calibrate(np.empty((0, 3))).note


def test_two_sensors_in_one_recording_leave_an_error_that_is_noted():
    found = calibrate(np.concatenate([misread(directions(100)), 1.03 * directions(100, 1)]))
    assert "over 10 mg" in found.note


def test_only_still_periods_are_poses():
    shaken = np.random.default_rng(0).normal([0, 0, 1], 0.02, (500, 3))
    poses = still_poses(at_50_hz(np.concatenate([np.tile([0.6, 0, 0.8], (1500, 1)), shaken])))
    assert poses == pytest.approx(np.tile([0.6, 0, 0.8], (3, 1)))


def test_enmo_is_taken_after_calibration_with_negative_values_as_zero():
    sizes = np.tile([1.2, 0.7], 250)[:, None]
    found = enmo_of(at_50_hz(misread(sizes * directions(500))), calibrate(misread(directions(99))))
    assert (found.epochs.tolist(), found.mean_mg) == ([0, 1], pytest.approx([100, 100], abs=0.01))
