import itertools
from dataclasses import replace

import numpy as np
import pytest

from support.wrist import FLAT, as_samples, lying, walk
from wearsplit_cloud.inference.model import load_model
from wearsplit_shared.measures import enmo, epoch_summary
from wearsplit_shared.plan.pipeline import Codes, Pipeline
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.protocol import messages

PLAN = load_model("everyday").plan
UP = np.array([0, 0, 1.0])
POSES = np.vstack([np.eye(3), -np.eye(3), np.eye(3)[[1, 2, 0]] * 0.6 + np.eye(3) * 0.8])


def encode(samples, plan=PLAN):
    return Pipeline(plan, finds_falls=False).push([samples], final=True)


def shaking(seconds, hz, size_g, rate_hz, along=UP):
    times_s = np.arange(round(seconds * rate_hz))[:, None] / rate_hz
    return UP + size_g * np.sin(2 * np.pi * hz * times_s) * along


def test_a_byte_holds_enmo_to_about_one_per_cent():
    for mg in (0, 3, 40, 100, 400, 4900):
        row = np.array([[enmo.level_of(mg), 0, 0]], np.uint8)
        assert abs(enmo.unpack_mg(row)[0] - mg) <= 0.22 + 0.011 * mg
    assert enmo.level_of(1e9) == 255


@pytest.mark.parametrize("hz", [2, 17])  # the window's filter removes the second
def test_enmo_is_that_of_the_samples_as_read(hz):
    values = np.vstack([shaking(20, 0, 0, 100), shaking(30, hz, 0.3, 100)])
    found = enmo.unpack_mg(encode(as_samples(values, rate_hz=100)).codes)
    assert found[:4].max() < 3
    assert found[4:] == pytest.approx(300 / np.pi, rel=0.03)  # the mean of half a sine wave


def test_a_sensor_that_is_a_few_per_cent_off_is_calibrated_from_its_still_moments():
    true = np.vstack([POSES.repeat(500, axis=0), walk(30)])
    expected = 1000 * np.maximum(np.linalg.norm(walk(30), axis=1) - 1, 0).mean()
    wrong = true * [1.05, 0.96, 1.04] + [-0.04, 0.03, 0.05]
    assert 1000 * (np.linalg.norm(wrong[-1500:], axis=1) - 1).clip(0).mean() > 1.5 * expected
    found = enmo.unpack_mg(encode(as_samples(wrong)).codes)
    assert found[:18].max() < 15
    assert found[18:].mean() == pytest.approx(expected, rel=0.03)


def test_a_ride_in_a_lift_does_not_spoil_the_calibration():
    lift = np.tile(0.88 * POSES[0], (250, 1))
    values = np.vstack([np.tile(POSES.repeat(250, axis=0), (4, 1)), lift, POSES[[0] * 1000]])
    assert enmo.unpack_mg(encode(as_samples(values)).codes)[-2:].max() < 10


def test_a_replaced_wearable_is_calibrated_afresh():
    poses = POSES.repeat(125, axis=0)
    values = np.vstack([np.tile(0.97 * poses, (8, 1)), np.tile(1.04 * poses, (3, 1))])
    assert enmo.unpack_mg(encode(as_samples(values, rate_hz=25)).codes)[-8:].max() < 10


def test_a_still_hour_is_sent_in_a_few_runs_and_keeps_its_mean():
    samples = as_samples(np.tile(UP, (45_000, 1)), rate_hz=12.5)
    codes = encode(samples)[12:]
    assert len(messages.encode_codes(codes, 5000)) < 100
    assert enmo.unpack_mg(codes.codes).mean() == pytest.approx(3 / np.sqrt(2 * np.pi), abs=1)


OFF = as_samples(1.04 * np.vstack([POSES.repeat(250, axis=0), walk(20), lying(80)]))


def test_chunks_and_restarts_do_not_change_the_codes():
    parts, state = [], Pipeline(PLAN).save()
    for first, end in itertools.pairwise([0, 1, 700, 701, 1900, 2600, 6500, 7000, len(OFF)]):
        (pipeline := Pipeline(PLAN)).restore(state)
        parts.append(pipeline.push([OFF[first:end]], final=end == len(OFF)))
        state = pipeline.save()
    assert np.array_equal(Codes.join(parts).codes, encode(OFF).codes)


def test_the_calibration_outlasts_a_change_of_plan():
    old, new = Pipeline(PLAN), Pipeline(replace(PLAN, still_after_ms=61_000))
    before = old.push([OFF[:2400]])
    after = new.push([*old.hand_over(new), OFF[2400:3400]])
    whole = enmo.unpack_mg(encode(OFF).codes)
    assert enmo.unpack_mg(after.codes).tolist() == whole[len(before) :][: len(after)].tolist()


def test_a_plan_has_format_3_only_for_what_format_2_cannot_hold():
    older = Plan.parse(PLAN.in_format_2().data)
    assert (PLAN.data[4], older.data[4], PLAN.width - older.width) == (3, 2, 1)
    assert sorted(older.outputs) == ["fall_chance", "falls", "steps"]
    assert np.array_equal(encode(OFF, older).codes[:, :12], encode(OFF).codes[:, :12])


@pytest.mark.parametrize("rate_hz", [12.5, 25, 100])
@pytest.mark.parametrize("hz", [3, 4, 5, 6, 7])
def test_a_tremor_is_a_small_movement(hz, rate_hz):
    samples = as_samples(shaking(20, hz, 0.05, rate_hz, np.array([0, 1, 0])), rate_hz=rate_hz)
    levels = epoch_summary.unpack(encode(samples).codes).movement
    assert 0 < levels.min() <= levels.max() < 10


def test_a_coarse_sensors_fast_flicker_is_no_tremor():
    flicker = np.random.default_rng(0).integers(2, size=(1500, 3)) / 32
    codes = encode(as_samples(FLAT + flicker, rate_hz=25)).codes
    assert not epoch_summary.unpack(codes).movement.any()
