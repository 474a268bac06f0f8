import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.signals import T0
from support.wrist import as_samples, lying, tumble, walk, write
from wearsplit_cloud.inference.model import load_model
from wearsplit_edge.feeds.replay import Replay
from wearsplit_shared.plan.pipeline import Codes, Pipeline
from wearsplit_shared.readers import open_recording
from wearsplit_shared.signal.samples import ACC, GYRO, Samples, gather
from wearsplit_shared.signal.stuck_axis import StuckAxisFilter

PLAN = load_model("everyday").plan


def faulty(reading=7.98, seconds=30):
    """A walk, in which z is stuck from the 21st second on."""
    samples = as_samples(walk(21), lying(seconds), walk(20))
    samples.values[1050 : 1050 + 50 * seconds, 2] = reading
    return samples


@pytest.mark.parametrize("reading", [7.98, -2.0, 1.984, 16])
def test_exactly_the_stuck_samples_are_left_out_and_named(reading):
    stuck_axes, samples = StuckAxisFilter(), faulty(reading)
    kept = gather(stuck_axes.push([samples], final=True), ACC)
    assert kept.times_us.tolist() == np.delete(samples.times_us, slice(1050, 2550)).tolist()
    assert f"acc_z ({reading:.3g} g) for 30 s" in stuck_axes.note


def test_a_movement_that_reaches_the_end_of_the_range_is_kept():
    samples = as_samples(walk(5), tumble(), 2 * walk(10, 2.8))
    samples.values.clip(-2, 2, out=samples.values)
    stuck_axes = StuckAxisFilter()
    assert len(gather(stuck_axes.push([samples], final=True), ACC)) == len(samples)
    assert not stuck_axes.note


def test_clipped_readings_on_both_sides_of_a_gap_are_kept():
    times_us = [0, 30_000, 30_000_000, 30_030_000]
    kept = StuckAxisFilter().push([Samples(ACC, times_us, [[1.98, 0, 0]] * 4)], final=True)
    assert len(gather(kept, ACC)) == 4


def test_other_sensors_pass():
    acc = faulty()
    both = Samples((*ACC, *GYRO), acc.times_us, np.hstack([acc.values, acc.values]))
    assert len(gather(StuckAxisFilter().push([both]), GYRO)) == len(acc)


@settings(max_examples=8, deadline=None)
@given(st.lists(st.integers(1040, 1070) | st.integers(2540, 2560), max_size=5))
def test_it_gives_no_window_and_no_fall_however_the_stream_is_cut(cuts):
    samples, parts, state = faulty(), [], Pipeline(PLAN).save()
    edges = [0, *sorted(cuts), len(samples)]
    for first, end in zip(edges, edges[1:], strict=False):
        (pipeline := Pipeline(PLAN)).restore(state)
        parts.append(pipeline.push([samples[first:end]], final=end == len(samples)))
        state = pipeline.save()
        assert pipeline.take_falls() == []
    starts_s = (Codes.join(parts).starts_ms - T0 // 1000) / 1000
    assert starts_s.tolist() == [0, 5, 10, 51, 56, 61]


def test_the_agent_names_the_fault_while_it_lasts(tmp_path):
    feed, states = Replay(open_recording(write(tmp_path / "a.csv", faulty())), 0), []
    feed.start(PLAN, None)
    while feed.poll():
        states.append(feed.health().get("fault", "")[:14])
    assert states == [""] * 21 + ["acc_z is stuck"] * 30 + [""] * 20


def test_the_commands_name_the_fault(tmp_path, cli):
    path = write(tmp_path / "a.csv", faulty())
    assert "stuck at the end of its range on acc_z" in cli("inspect", path)[1]
    code, _, said = cli("predict", path, "--out", "out.csv", "--events", "falls.csv")
    assert (code, "0 possible falls" in said, "that data is faulty" in said) == (0, True, True)
