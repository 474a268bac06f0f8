"""What a wrist encoder learns from besides labelled bouts, and what `everyday` makes of it."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

import wearsplit as ws
from support.signals import make_dataset, routine, small_recipe
from support.wrist import FLAT, as_samples, lying, write
from wearsplit_cloud.datasets.dataset import Dataset, Session, combined
from wearsplit_cloud.domain import Span
from wearsplit_cloud.training.data.windows import cut
from wearsplit_cloud.training.data.wrist_augment import WristAugmentation
from wearsplit_cloud.training.data.wrist_batches import WristBatches
from wearsplit_cloud.training.priors import fit_to_shares
from wearsplit_cloud.training.recipe import SetSpec, load_recipe
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_shared.signal.samples import ACC

CLASSES = ["brushing", "other", "resting", "walking"]
SETS = {"shifts": SetSpec(unscripted=True, never=["brushing"])}


def shifts(*steps):
    return Dataset("shifts", [Session("n", routine(steps, seed=9)[0], [])])


def batches(relabel=None, **augment):
    names = ["walking", "brushing", "resting", "waving"]
    chunks, spans = routine([each for name in names for each in ((name, 60), (None, 30))])
    renamed = {"waving": "other"} | (relabel or {})
    spans = [Span(*span[:2], renamed.get(span.label, span.label)) for span in spans]
    lab = Dataset("lab", [Session("p", chunks, spans)])
    sets = combined([lab, shifts(("sitting", 60), (None, 30), ("waving", 60))])
    examples = cut(sets, load_recipe("everyday").framing(ACC)[0])
    parts = (examples[examples.sources == name] for name in ("lab", "shifts"))
    return WristBatches(*parts, CLASSES, SETS, WristAugmentation(**augment))


def answers(allowed):
    return {tuple(np.array(CLASSES)[row]) for row in allowed}


def test_unscripted_windows_rest_only_while_they_move_little_and_are_never_what_is_ruled_out():
    (batch,) = batches(unscripted=1, busy_g=[0.4, 0.045]).unlabelled(40)
    is_waving = batch.windows[:, 0].std(axis=1) > 0.3
    assert answers(batch.allowed[is_waving]) == {("other", "walking")}
    assert answers(batch.allowed[~is_waving]) == {("resting", "walking")}


def test_a_label_of_rest_does_not_hold_for_a_busy_arm():
    batch = batches({"waving": "resting"}, busy_g=[0.4, 0.045]).draw(200)
    is_waving = batch.windows[:, 0].std(axis=1) > 0.45
    assert answers(batch.allowed[is_waving]) == {("other",)}
    assert ("resting",) in answers(batch.allowed[~is_waving])


def test_a_tremor_is_rest_however_strong_and_a_chore_on_foot_is_no_walk():
    tremors, chores = batches(
        tremors=1, chores_on_foot=0.5, tasks=["other"], chores=["other"], busy_g=[0.4, 0.045]
    ).unlabelled(100)
    assert (tremors.windows.std(axis=2).sum(axis=1) > 0.4).any()
    assert (len(tremors.windows), answers(tremors.allowed)) == (100, {("resting",)})
    assert (len(chores.windows), answers(chores.allowed)) == (50, {("other",)})


def test_nothing_is_made_up_from_activities_that_the_data_lacks():
    lacking = batches(chores_on_foot=1, tasks=["housework"], chores=["other"], rides=1)
    assert len(lacking.draw(10).windows) == 10


@pytest.mark.parametrize("share", [0.01, 0.2])
def test_a_prior_is_fitted_until_its_activity_has_its_share(share):
    log_odds = np.random.default_rng(0).normal(-1.3, 0.8, 20_000)

    def labels(logs):
        return np.where(log_odds + logs.get("eating", 0) > 0, "eating", "resting")

    fitted = fit_to_shares({"walking": 0.5}, {"eating": share}, labels)
    assert np.mean(labels(fitted) == "eating") == pytest.approx(share, rel=0.15)
    assert fitted["walking"] == 0.5


def test_an_unscripted_set_needs_no_labels_and_sets_the_priors(capsys):
    recipe = small_recipe(sets=SETS, shares={"walking": 0.01, "brushing": 0.2})
    trainer = Trainer(recipe, combined([make_dataset(3), shifts(("walking", 200))]))
    logs = trainer.train(trainer.people).calibration["log_priors"]
    assert logs["walking"] < 0 < logs["brushing"]
    assert (list(trainer.people_by_set), capsys.readouterr().err) == (["synthetic"], "")


def test_the_calibration_error_needs_other_people_than_those_it_is_calibrated_on():
    def error(people):
        trainer = Trainer(replace(small_recipe(), smoother={"kind": "hmm"}), make_dataset(people))
        scores = trainer.train(trainer.people).card["unseen_people"]
        return scores["subjects"], scores["calibration_error"]

    assert error(3) == (1, None)
    assert error(6) == (2, pytest.approx(0, abs=0.2))


def labelled_by_everyday(tmp_path, values):
    return ws.load_model("everyday").label(write(tmp_path / "a.csv", as_samples(values)))


@pytest.mark.parametrize("hz, size_g", [(3.5, 0.1), (4, 0.1), (5, 0.2), (6.5, 0.5)])
def test_everyday_takes_a_tremor_for_no_activity_and_no_steps(tmp_path, hz, size_g):
    phase = 2 * np.pi * hz * np.arange(150 * 50)[:, None] / 50
    rows = labelled_by_everyday(tmp_path, lying(150) + size_g * np.sin(phase) * [0.3, 1, 0.4])
    assert set(rows.activity) <= {"resting", "unknown"}  # a pure sine may be like nothing it knows
    assert (set(rows.wear), rows.steps.sum()) == ({"worn"}, 0)


@pytest.mark.parametrize("size_g, is_rest", [(0.015, True), (0.2, False)])
def test_everyday_calls_irregular_movement_rest_only_if_it_is_slight(tmp_path, size_g, is_rest):
    def noise(below_hz):
        white = np.random.default_rng(round(10 * below_hz)).normal(size=(150 * 50, 3))
        filtered = sosfiltfilt(butter(2, below_hz, fs=50, output="sos"), white, axis=0)
        return size_g * filtered / filtered.std()

    gravity = FLAT + 2 * noise(0.3)
    values = gravity / np.linalg.norm(gravity, axis=1, keepdims=True) + noise(2) / 2
    rests = labelled_by_everyday(tmp_path, values).activity.isin(["resting", "still"])
    assert rests.mean() == pytest.approx(float(is_rest), abs=0.1)
