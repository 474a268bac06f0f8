import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.backend import Backend, batch_of
from support.signals import T0
from wearsplit_cloud.inference.context import Context, ContextSmoother
from wearsplit_cloud.inference.model import Model, load_model
from wearsplit_cloud.measures import Measurer
from wearsplit_shared import WearsplitError
from wearsplit_shared.plan.pipeline import Codes

CLASSES = ("resting", "eating", "walking")
CONTEXT = Context(
    kind="context",
    lasts_s={"eating": 45, "walking": 2.5},
    evidence={"eating": {"seconds": 50, "within_s": 120}},
)
NAMES = (f"wearer {number}" for number in itertools.count())


def smoothed(*runs):
    """Return the smoothed labels of runs of (activity, windows), each scored at 90%."""
    predicted = [CLASSES.index(name) for name, count in runs for _ in range(count)]
    scores = np.column_stack([0.05 + 0.85 * np.eye(3)[predicted], np.zeros(len(predicted))])
    posteriors = ContextSmoother(CONTEXT, CLASSES, 5)(5000 * np.arange(len(predicted)), scores, 0)
    return [CLASSES[index] for index in posteriors[:, :-1].argmax(axis=1)]


def test_a_few_hand_movements_are_no_meal_and_many_are_one_from_its_start():
    assert "eating" not in smoothed(("resting", 40), ("eating", 4), ("resting", 40))
    assert smoothed(("resting", 40), ("eating", 30), ("resting", 40))[41:69] == ["eating"] * 28


def test_a_walk_of_one_window_survives():
    assert smoothed(("resting", 20), ("walking", 1), ("resting", 20))[19:22] == [
        "resting",
        "walking",
        "resting",
    ]


@pytest.fixture(scope="module")
def everyday(tmp_path_factory):
    return Backend(tmp_path_factory.mktemp("everyday"), load_model("everyday"))


@settings(max_examples=10)
@given(st.sets(st.integers(1, 199), max_size=25), st.integers(0, 9))
def test_live_labels_end_up_as_those_of_predict_however_they_are_batched(everyday, cuts, seed):
    rng, model = np.random.default_rng(seed), everyday.model
    bouts = rng.integers(len(model.classes), size=10).repeat(20)
    rows = [rng.choice(np.flatnonzero(model.reference.labels == each)) for each in bouts]
    starts_ms = T0 // 1000 + 5000 * np.cumsum(rng.choice([1, 1, 1, 1, 1, 1, 9], 200))
    codes = Codes(
        starts_ms,
        np.zeros(200, bool),
        np.pad(model.reference.codes[rows], ((0, 0), (0, 3)), constant_values=3),
    )
    device = everyday.enrol(next(NAMES))
    for first, end in itertools.pairwise([0, *sorted(cuts), 200]):
        everyday.send(device, batch_of(codes[first:end], model.plan, first))
    live, offline = everyday.rows(device), list(Measurer(model).whole(codes).rows())
    assert [row.activity for row in live] == [row.activity for row in offline]
    assert np.allclose([r.confidence for r in live], [r.confidence for r in offline], atol=0.0011)
    assert len({row.activity for row in live}) > 3


def test_a_model_whose_smoother_cannot_run_is_refused(model):
    for smoothing in ({"kind": "context", "reach": 5}, {"kind": "hmm", "dwell": 5}):
        with pytest.raises(WearsplitError, match="damaged"):
            Model.parse(replace(model, smoothing=smoothing).data)
