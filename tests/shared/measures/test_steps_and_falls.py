import numpy as np
import pytest

from support.signals import T0
from support.wrist import as_samples, lying, tumble, walk
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.training.measures import with_measures
from wearsplit_shared.measures import epoch_summary
from wearsplit_shared.measures.falls import FallDetector, Thresholds, detector_for
from wearsplit_shared.measures.steps import counter_for
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.signal.samples import SECOND

PLAN = with_measures(load_model("everyday")).plan
COUNTER = counter_for(PLAN.outputs)
SURE, DOUBTFUL, UNLIKELY = 3, 1, -1


def trembling(values, hz, size_g, rate_hz=50):
    t = np.arange(len(values))[:, None] / rate_hz
    turn = 2 * np.pi * np.cumsum(hz + 0.15 * np.sin(t / 7), axis=0) / rate_hz + [0, 0.5, 0]
    shake = np.sin(turn) + 0.2 * np.sin(2 * turn)
    return values + size_g * (1 + 0.3 * np.sin(t / 5)) * shake * [0.3, 1, 0.5]


def fidgeting(seconds):
    return lying(seconds) + 0.4 * np.sin(1.3 * np.arange(50 * seconds) / 50)[:, None] * [1, 0, 0]


def steps_in(values, rate_hz=50):
    codes = Pipeline(PLAN).push([as_samples(values, rate_hz=rate_hz)], final=True)
    return epoch_summary.unpack(codes.codes).steps.sum()


@pytest.mark.parametrize("rate_hz", [12.5, 25])
@pytest.mark.parametrize("hz", [3.2, 4, 5, 6, 7])
def test_a_tremor_is_no_steps(hz, rate_hz):
    for size_g in (0.1, 0.2, 0.5):
        assert steps_in(trembling(lying(60, rate_hz), hz, size_g, rate_hz), rate_hz) <= 2


@pytest.mark.parametrize("hz", [4, 5, 6.5])
def test_a_walk_with_a_tremor_has_its_steps(hz):
    assert steps_in(trembling(walk(60, 1.7), hz, 0.15)) == pytest.approx(102, rel=0.15)


@pytest.mark.parametrize("steps_per_s", [2.6, 2.9, 3.2])
def test_jogging_is_not_taken_for_a_tremor(steps_per_s):
    gentle = walk(60, steps_per_s)
    jog = gentle + 3.5 * (gentle - gentle.mean(axis=0))
    assert steps_in(jog) == pytest.approx(60 * steps_per_s, rel=0.15)


def detector(*scores):
    """It gives these log odds to the impacts of the first, second... ten seconds."""
    return FallDetector(
        lambda _, at_us: scores[(at_us - T0) // (10 * SECOND)], Thresholds(2, 0), COUNTER
    )


def reports(scores, *parts):
    """Each report's outcome and delay in seconds, with a restart after every second."""
    samples, found, before = as_samples(*parts), [], detector()
    for first in range(0, len(samples), 50):
        now, chunk = detector(*scores), samples[first : first + 50]
        now.restore(before.save(), before.recent)
        for fall in now.push([chunk], final=first + 50 >= len(samples)):
            found.append((fall, (chunk.times_us[-1] - 1000 * fall.at_ms) // SECOND))
        before = now
    assert [fall for fall, _ in found] == detector(*scores).push([samples], final=True)
    assert all(0 < fall.confidence <= 1000 for fall, _ in found)
    return [(fall.outcome.name, delay_s) for fall, delay_s in found]


@pytest.mark.parametrize(
    ("score", "after", "expected"),
    [
        (SURE, [lying(40)], [("POSSIBLE", 9), ("URGENT", 13)]),
        (SURE, [fidgeting(40)], [("POSSIBLE", 9)]),
        (DOUBTFUL, [lying(40)], [("POSSIBLE", 23), ("URGENT", 23)]),
        (DOUBTFUL, [trembling(lying(40), 4.5, 0.2)], [("POSSIBLE", 23), ("URGENT", 23)]),
        (DOUBTFUL, [lying(17), fidgeting(4), lying(40)], []),
        (DOUBTFUL, [lying(10)], [("POSSIBLE", 10)]),  # the data ends
        (DOUBTFUL, [lying(2)], [("POSSIBLE", 2)]),
        (DOUBTFUL, [fidgeting(6)], []),
        (UNLIKELY, [lying(40)], []),
    ],
)
def test_a_doubtful_impact_is_reported_only_if_stillness_follows(score, after, expected):
    assert reports([score], walk(5), tumble(), *after) == expected


def test_a_doubtful_impact_neither_hides_a_sure_one_nor_repeats_it():
    parts = walk(8), tumble(), lying(1), tumble(), lying(40)
    assert reports([DOUBTFUL, SURE], *parts) == [("POSSIBLE", 9), ("URGENT", 13)]
    assert [outcome for outcome, _ in reports([SURE, DOUBTFUL], *parts)] == ["POSSIBLE", "URGENT"]


def test_a_fall_that_the_last_release_was_watching_is_still_watched():
    samples, at_us = as_samples(walk(5), tumble(), lying(30)), T0 + 5_740_000
    resumed = detector()
    resumed.restore([T0 + 7 * SECOND, at_us, at_us, 950, 1, 1, 0], samples[:800])
    assert resumed.push([samples[800:]]) == [(at_us // 1000, 950, 1)]


@pytest.mark.parametrize(("plan", "rate_hz"), [(PLAN, 25), (PLAN, 50), (PLAN.in_format_2(), 50)])
def test_the_shipped_weights_tell_a_fall_from_a_knock_on_old_and_new_agents(plan, rate_hz):
    def found(*parts):
        samples = as_samples(*parts, rate_hz=rate_hz)
        return detector_for(plan.outputs, COUNTER).push([samples], final=True)

    knocked = walk(40, rate_hz=rate_hz)
    knocked[12 * rate_hz] *= 4
    assert found(walk(12, rate_hz=rate_hz), tumble(rate_hz), lying(30, rate_hz))
    assert not found(knocked)
