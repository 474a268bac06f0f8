import csv
import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.signals import T0
from support.wrist import as_samples, lying, tumble, walk, write
from wearsplit_cloud.inference.model import load_model
from wearsplit_shared import WearsplitError
from wearsplit_shared.measures import epoch_summary
from wearsplit_shared.measures.epoch_summary import SkinContact
from wearsplit_shared.measures.falls import Fall, FallOutcome
from wearsplit_shared.plan.pipeline import Codes, Pipeline
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.protocol import events
from wearsplit_shared.signal.axes import Axes
from wearsplit_shared.signal.samples import SECOND, Samples

PLAN = load_model("everyday").plan
TWO_FALLS = as_samples(walk(12), tumble(), lying(20), walk(25), tumble(), lying(25))


def run(*chunks):
    pipeline = Pipeline(PLAN)
    codes = pipeline.push(chunks, final=True)
    return epoch_summary.unpack(codes.codes), pipeline.take_falls()


def test_the_bytes_are_the_documented_ones():
    assert epoch_summary.pack(np.array([[9], [16], [3], [SkinContact.PRESENT]])).tobytes() == bytes(
        [0b01001_100, 0b00_0011_01]
    )
    assert PLAN.width == 12 + 1 + 2
    body = events.encode([Fall(300, 950, FallOutcome.URGENT)])
    assert body == bytes.fromhex("00 d804 b607 01")
    for bad in (body[:-1], body + b"\0", b"\7" + body[1:], body[:-1] + b"\7"):
        with pytest.raises(ValueError):
            events.decode(bad, 1)


@pytest.mark.parametrize("rate_hz", [12.5, 25, 100])
@pytest.mark.parametrize("steps_per_s", [1.3, 1.8])
def test_steps_add_up_at_any_rate_and_mounting(rate_hz, steps_per_s):
    samples = as_samples(walk(120, steps_per_s, rate_hz), lying(20, rate_hz), rate_hz=rate_hz)
    found, falls = run(Axes.parse("z,-x,-y").applied(samples))
    assert (found.steps.sum(), falls) == (pytest.approx(120 * steps_per_s, rel=0.08), [])


def test_a_coarse_sensors_flicker_is_no_movement_but_a_twitch_is():
    values = lying(30) + np.random.default_rng(0).integers(2, size=(30, 3)).repeat(50, axis=0) / 32
    values[900:920, 1] += 0.1
    assert (run(as_samples(values))[0].movement > 0).tolist() == [False, False, True, False, False]


def test_walking_on_withdraws_a_fall_and_stillness_makes_one_urgent():
    falls = run(TWO_FALLS)[1]
    assert [(round((fall.at_ms - T0 // 1000) / 1000), fall.outcome.name) for fall in falls] == [
        (13, "POSSIBLE"),
        (13, "URGENT"),
        (13, "WITHDRAWN"),
        (59, "POSSIBLE"),
        (59, "URGENT"),
    ]


@settings(max_examples=10)
@given(st.sets(st.integers(1, len(TWO_FALLS) - 1), max_size=30))
def test_chunking_and_restarts_change_nothing(cuts):
    pulse = Samples(("heart_rate",), TWO_FALLS.times_us[::50], 70 * (np.arange(85) < 40)[:, None])
    whole, parts, falls, state = Pipeline(PLAN), [], [], None
    expected = whole.push([TWO_FALLS, pulse], final=True)
    for first, end in itertools.pairwise([0, *sorted(cuts), len(TWO_FALLS)]):
        pipeline, acc = Pipeline(PLAN), TWO_FALLS[first:end]
        if state:
            pipeline.restore(state)
        own = pulse[np.isin(pulse.times_us, acc.times_us)]
        parts.append(pipeline.push([acc, own], final=end == len(TWO_FALLS)))
        falls, state = falls + pipeline.take_falls(), pipeline.save()
    assert np.array_equal(Codes.join(parts).codes, expected.codes)
    assert falls == whole.take_falls()
    assert epoch_summary.unpack(expected.codes).body.tolist() == [0] + [1] * 8 + [2] * 7


@pytest.mark.parametrize("seconds_after", [1.5, 30])
def test_predict_lists_a_fall_even_if_the_data_is_shorter_than_a_window(
    cli, tmp_path, seconds_after
):
    path = write(tmp_path / "a.csv", as_samples(walk(4), tumble(), lying(seconds_after)))
    assert cli("predict", path, "--out", "out.csv", "--events", "events.csv")[0] == 0
    (event,) = csv.DictReader((tmp_path / "events.csv").open())
    assert (event["time"][:19], event["kind"]) == ("2026-01-05T08:00:04", "possible_fall")
    heading, *rows = csv.reader((tmp_path / "out.csv").open())
    assert heading[5:] == ["asleep", "steps", "wear", "intensity"]
    assert [row[5:8] for row in rows[-1:]] == ([["0", "0", "worn"]] if seconds_after > 9 else [])


def test_a_fall_is_judged_when_a_gap_follows_it_and_not_by_a_model_without_outputs(
    refused, tmp_path
):
    before = as_samples(walk(4), tumble(), lying(2))
    assert len(run(before, as_samples(walk(30), start_us=T0 + 60 * SECOND))[1]) == 1
    command = ["predict", write(tmp_path / "a.csv", before), "--out", "o", "--events", "e"]
    assert "does not look for falls" in refused(*command, "--model", "starter")


def test_a_plan_with_damaged_outputs_is_refused():
    misshapen = {**PLAN.outputs["falls_in_context"], "layers": PLAN.outputs["steps"]}
    for outputs in ({"steps": []}, {**PLAN.outputs, "falls_in_context": misshapen}):
        with pytest.raises(WearsplitError, match="cannot be used"):
            Plan.parse(replace(PLAN, outputs=outputs).data)


@pytest.mark.parametrize("switch_s", [14, 19, 25])
@pytest.mark.parametrize("successor", ["with falls", "without"])
def test_a_fall_is_not_lost_when_the_plan_changes(switch_s, successor):
    samples = as_samples(walk(12), tumble(), lying(40))
    cut = int(samples.times_us.searchsorted(T0 + switch_s * SECOND))
    old = Pipeline(PLAN)
    new = Pipeline(PLAN if successor == "with falls" else load_model("starter").plan)
    old.push([samples[:cut]])
    new.push(old.hand_over(new))
    new.push([samples[cut:]], final=True)
    outcomes = [fall.outcome.name for fall in new.take_falls()]
    assert outcomes == (["POSSIBLE", "URGENT"] if successor == "with falls" else ["POSSIBLE"])
