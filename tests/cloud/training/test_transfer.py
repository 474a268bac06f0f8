import json
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import wearsplit as ws
from support.backend import Backend, batch_of
from support.signals import T0, make_dataset, routine, write_dataset, write_recording
from wearsplit_cloud.activities.capabilities import capabilities_of
from wearsplit_cloud.datasets.dataset import Dataset, Session
from wearsplit_cloud.domain import Span
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.limits import needing_examples
from wearsplit_cloud.inference.model import load_model, open_onnx
from wearsplit_cloud.store import labels, taught
from wearsplit_cloud.training import transfer
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.samples import SECOND

EVERYDAY = load_model("everyday")
NAMES = ("brushing", "waving")
# Runs the command where torch, and the modules that Windows lacks, cannot be imported.
WITHOUT_TORCH_OR_UNIX = """
import os, sys
class Absent:
    def find_spec(self, name, *_):
        assert name != "torch"
        if name in ("fcntl", "pwd", "grp", "resource", "termios"):
            raise ModuleNotFoundError(name)
sys.meta_path.insert(0, Absent())
sys.modules.pop("fcntl", None)
del os.sched_getaffinity, os.fork
from wearsplit_cloud.cli import main
sys.exit(main(sys.argv[1:]))
"""


@pytest.fixture(scope="module")
def own():
    return ws.train(ws.Dataset(make_dataset(2, NAMES)), start="everyday")


def test_the_plan_and_every_measure_stay_and_the_activities_are_the_users(own, tmp_path):
    assert (own._inner.plan.data, own.classes) == (EVERYDAY.plan.data, NAMES)
    path = write_recording(tmp_path / "a.csv", [("waving", 120), ("resting", 120)], seed=9)
    ours, theirs = own.label(path), ws.load_model().label(path)
    measures = ["asleep", "steps", "wear", "intensity"]
    assert ours[measures].equals(theirs[measures])
    assert ours[measures].notna().all(axis=None)
    assert set(ours.activity[:15]) == {"waving"}
    assert own.events(path).empty


def test_the_card_scores_everyone_and_keeps_nothing_of_everydays_activities(own):
    card, model = own.card, own._inner
    assert (card["unseen_people"]["subjects"], card["start"]["model"]) == (2, EVERYDAY.id)
    assert "PAAL" in card["start"]["data"]["credit"]
    assert not {"limits", "unseen_sets"} & set(card)
    assert not ("log_priors" in model.calibration or "evidence" in model.smoothing)
    assert needing_examples(card) == set()


def test_a_movement_that_it_was_never_shown_is_unknown(own, tmp_path):
    path = write_recording(tmp_path / "a.csv", [("sitting", 60)])
    assert set(own.label(path).activity) == {"unknown"}


@pytest.mark.slow
def test_one_person_trains_without_torch_or_unix_and_nothing_is_trusted_yet(tmp_path):
    path = write_recording(
        tmp_path / "data/ann/a.csv", [("waving", 70), ("brushing", 70), (None, 30), ("walking", 6)]
    )
    path.write_text(path.read_text().replace("waving", "Tücher falten"), "utf-8")
    command = ["train", tmp_path / "data", "--from", "everyday", "--out", tmp_path / "m", "--json"]
    done = subprocess.run(
        [sys.executable, "-c", WITHOUT_TORCH_OR_UNIX, *command], capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    card = json.loads(done.stdout)
    assert needing_examples(card) == {"Tücher falten", "brushing", "walking"}
    assert card["unseen_people"] is None
    assert "very few windows, and will often be missed: walking (1)" in done.stderr
    assert "confidence" in load_model(tmp_path / "m").calibration


def test_an_activity_that_one_person_did_is_learned_but_needs_examples():
    data = make_dataset(2, NAMES)
    data.sessions.append(Session("p2", *routine([("sitting", 40)])))
    model = ws.train(ws.Dataset(data), start="everyday")
    assert (len(model.classes), needing_examples(model.card)) == (3, {"sitting"})


def test_two_people_with_one_activity_each_give_a_model_without_a_score():
    data = Dataset("two", [Session(name, *routine([(name, 30)])) for name in NAMES])
    model = ws.train(ws.Dataset(data), start="starter")
    assert (model.classes, model.card["unseen_people"]) == (NAMES, None)


@pytest.mark.parametrize("way", [{"start": "everyday"}, {"recipe": "compact"}])
def test_takes_shorter_than_a_window_are_learned_from_but_cannot_be_scored(way):
    takes = [("waving", 5), (None, 30), ("brushing", 6), (None, 30)] * 2
    data = ws.Dataset(Dataset("short", [Session(name, *routine(takes)) for name in "ab"]))
    assert ws.train(data, **way).card["unseen_people"] is None
    with pytest.raises(ws.WearsplitError, match="lasts a whole window of 10 s"):
        ws.evaluate(data, **way)


@pytest.mark.parametrize("plans", [2, 3])
def test_agents_download_nothing_and_follow_a_promotion_and_its_rollback(own, tmp_path, cli, plans):
    backend = Backend(tmp_path, EVERYDAY)
    ann = backend.enrol()
    plan = Plan.parse(backend.report(ann, plan="", plans=plans)[1][1])
    backend.report(ann, plan=plan.id, plans=plans)
    with backend.database.write() as tx:
        lesson = Exemplars.of(EVERYDAY.reference.codes[-12:], ["tea"] * 12)
        taught.put(tx, ann, plan.id, lesson, "test")

    def classes():
        with backend.database.read() as tx:
            return capabilities_of(tx, ann).classes

    own.save(tmp_path / "own.model")
    said = cli("models", "--dir", backend.folder, "--promote", tmp_path / "own.model")[2]
    assert "walking" in said
    assert "does not measure" not in said
    assert classes() == {*NAMES, "tea"}
    backend.restart()
    assert len(backend.report(ann, plan=plan.id, plans=plans)) == 1  # a welcome, and no plan
    backend.send(ann, batch_of(Pipeline(plan).push(routine([("waving", 31)])[0]), plan))
    assert [row.activity for row in backend.rows(ann)] == ["waving"] * 5
    with backend.database.write() as tx:
        labels.add(tx, ann, [Span(T0, T0 + 30 * SECOND, "dusting")])
    assert "dusting: 5 windows (new)" in cli("personalise", "ann", "--dir", backend.folder)[2]
    cli("models", "--dir", backend.folder, "--rollback")
    assert classes() == {*EVERYDAY.classes, "dusting"}


@pytest.mark.parametrize("start", ["everyday", "starter"])
def test_tuning_changes_the_encoders_weights_and_nothing_else_in_the_plan(start, monkeypatch):
    pytest.importorskip("torch", reason="needs the deep extra")
    from wearsplit_cloud.training.learners.deep import fine_tuning

    monkeypatch.setattr(fine_tuning, "_STEPS", 5)
    monkeypatch.setattr(fine_tuning, "_HEAD_BATCHES", 1)
    before = load_model(start)
    trainer = transfer.TransferTrainer(before, make_dataset(1, NAMES), tune=True)
    model, _ = trainer.fit(trainer.labelled.labels != "")
    assert model.plan.id != before.plan.id
    assert replace(model.plan, arrays=before.plan.arrays).data == before.plan.data
    windows = trainer.labelled.windows[:8]
    in_onnx = open_onnx(model.encoder).run(None, {"window": windows})[0]
    assert np.abs(in_onnx - model.plan.extractor(windows)).max() < 1e-3


def test_evaluate_gives_the_score_that_is_on_the_card(own):
    scores = ws.evaluate(ws.Dataset(make_dataset(2, NAMES)), start="everyday").scores
    assert (scores["subjects"], scores["optimistic"]) == (2, False)
    assert scores["macro_f1"] == own.card["unseen_people"]["macro_f1"]


def test_a_score_on_a_set_that_the_encoder_learned_from_is_called_optimistic(own):
    data = ws.Dataset(replace(make_dataset(2, NAMES), name="paal"))
    assert ws.evaluate(data, start=own).scores["optimistic"]
    assert ws.evaluate(data, model=own).scores["optimistic"]


def test_what_cannot_go_with_from_is_refused(tmp_path, refused, model_file, monkeypatch):
    train = "train", write_dataset(tmp_path / "data", 1, NAMES), "--out", tmp_path / "m"
    assert "no encoder" in refused(*train, "--from", model_file)
    assert "add --from everyday" in refused(*train, "--tune")
    assert "either --recipe or --from" in refused(*train, "--from", "starter", "--recipe", "eyes")
    assert "keeps its model's" in refused(*train, "--from", "everyday", "--window", 4)
    monkeypatch.setattr(transfer, "find_spec", lambda name: None)
    assert "pip install torch" in refused(*train, "--from", "everyday", "--tune")
