import csv
import json
from dataclasses import replace

import numpy as np
import pytest
from sklearn.ensemble import RandomForestClassifier
from sklearn.preprocessing import StandardScaler

from support.release import lost_keys
from support.signals import KNOWN, make_dataset, small_recipe, write_dataset, write_recording
from wearsplit_cloud.inference.model import open_onnx, run_classifier
from wearsplit_cloud.measures.offline import as_text
from wearsplit_cloud.training.data.balance import smote
from wearsplit_cloud.training.data.windows import folds
from wearsplit_cloud.training.onnx.export import check_parity, export
from wearsplit_cloud.training.scores import Predictions
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_shared import WearsplitError
from wearsplit_shared.signal.samples import Samples


def test_train_evaluate_and_predict_from_a_folder(tmp_path, cli):
    data, out = write_dataset(tmp_path / "data"), tmp_path / "m.model"
    card = json.loads(cli("train", data, "--recipe", "compact", "--out", out, "--json")[1])
    assert lost_keys("train", card) == []
    scores = json.loads(
        cli("evaluate", write_dataset(tmp_path / "again"), "--model", out, "--json")[1]
    )
    assert (scores["subjects"], scores["windows"]) == (3, 3 * 6 * 8)
    assert scores["bytes_per_window"] <= 64
    recording = write_recording(tmp_path / "new.csv", [("walking", 30)], seed=9)
    assert cli("predict", recording, "--model", out, "--out", tmp_path / "out.csv")[0] == 0
    rows = list(csv.DictReader((tmp_path / "out.csv").read_text().splitlines()))
    assert list(rows[0]) == [
        *("start", "end", "activity", "confidence", "best"),
        *("asleep", "steps", "wear", "intensity"),
    ]
    assert (rows[0]["start"], rows[0]["end"]) == (
        "2026-01-05T08:00:00.000+00:00",
        "2026-01-05T08:00:10.000+00:00",
    )
    assert [row["best"] for row in rows] == ["walking"] * 5


def test_evaluating_a_recipe_scores_every_person_once(tmp_path, cli):
    code, out, _ = cli(
        "evaluate",
        write_dataset(tmp_path / "d"),
        "--recipe",
        "compact",
        "--folds",
        "loso",
        "--window",
        5,
        "--stride",
        5,
        "--json",
    )
    scores = json.loads(out)
    assert (code, scores["subjects"], scores["windows"]) == (0, 3, 3 * 6 * 9)
    assert scores["macro_f1"] > 0.9


def test_a_held_out_person_has_no_influence_on_the_model():
    data, recipe = make_dataset(), small_recipe(augment={"copies": 1, "tilt_deg": 5})
    (*others, last) = data.sessions
    wild = replace(
        last, samples=[Samples(s.channels, s.times_us, s.values * 7) for s in last.samples]
    )
    first, second = (
        Trainer(recipe, replace(data, sessions=[*others, each])).train(["p0", "p1", "p2"])
        for each in (last, wild)
    )
    assert (first.plan.id, first.classifier, first.smoothing) == (
        second.plan.id,
        second.classifier,
        second.smoothing,
    )


def test_folds_part_the_people_and_keep_lookalikes_together():
    groups = folds(list("abcdefgh"), 3, [["a", "h"]])
    assert sorted(person for group in groups for person in group) == list("abcdefgh")
    assert any({"a", "h"} <= set(group) for group in groups)


def test_a_persons_macro_f1_covers_the_classes_that_they_performed():
    people, truth, best = (np.array(list(text)) for text in ("ppppqq", "aabbcc", "abbzcc"))
    scores = Predictions(
        people, people, truth, best, best, *np.ones((3, 6)), np.ones((6, 1)), ("a",)
    ).summary()
    assert scores["macro_f1"] == pytest.approx(((2 / 3 + 1 / 2) / 2 + 1) / 2, abs=1e-4)


def test_smote_copes_with_classes_of_three_windows_and_of_one():
    y = np.repeat([0, 1, 2], [40, 3, 1])
    x, balanced = smote(np.random.default_rng(0).normal(size=(44, 2)) + 10 * y[:, None], y)
    assert np.bincount(balanced).tolist() == [40, 40, 40]
    assert np.abs(x - 10 * balanced[:, None]).max() < 4


def test_an_export_that_differs_is_refused(model):
    features = model.plan.quantiser.decode(model.reference.codes)
    check_parity(model.classifier, features, model.probabilities(features))
    with pytest.raises(WearsplitError, match="ONNX export differs"):
        check_parity(model.classifier, features, model.probabilities(features) * 0.9)


def test_mistakes_get_one_line(tmp_path, refused, model_file):
    data, out = write_dataset(tmp_path / "d", people=2), tmp_path / "m"
    (tmp_path / "cut.model").write_bytes(model_file.read_bytes()[:-200])
    (tmp_path / "r.toml").write_text("[window]\nsensors=['acc']\nrate=20\n")
    short = write_recording(tmp_path / "short.csv", [("walking", 4)])
    assert "damaged or not a model" in refused(
        "predict", short, "--model", tmp_path / "cut.model", "--out", out
    )
    assert "needs 10 s" in refused("predict", short, "--model", model_file, "--out", out)
    assert "also the input" in refused("predict", short, "--model", model_file, "--out", short)
    assert "no recipe 'nope'" in refused("train", data, "--recipe", "nope", "--out", out)
    assert "there is no key window.rate" in refused(
        "train", data, "--recipe", tmp_path / "r.toml", "--out", out
    )
    assert "needs gyro" in refused("train", data, "--channels", "gyro", "--out", out)
    assert "a person for each" in refused("evaluate", data, "--recipe", "compact", "--folds", 5)
    assert "two activities" in refused(
        "train", write_dataset(tmp_path / "one", 1, KNOWN[:1]), "--out", out
    )
    assert "found no recordings" in refused("train", data / "p0", "--out", out)
    assert "--out" in refused("train", data)
    assert "holds no wearsplit data" in refused("export", "ann", "--dir", tmp_path, "--out", out)
    assert not out.exists()


def test_labels_stay_text_in_a_spreadsheet():
    assert [as_text(each) for each in ("=1+1", "@x", "walking")] == ["'=1+1", "'@x", "walking"]


def test_a_forest_on_counts_exports_although_its_thresholds_fall_on_values():
    rng = np.random.default_rng(0)
    counts = (rng.integers(0, 40, (1000, 8)) * 0.37).astype(np.float32)
    scaler, labels = StandardScaler().fit(counts), rng.integers(0, 3, len(counts))
    forest = RandomForestClassifier(20, random_state=0).fit(scaler.transform(counts), labels)
    probabilities = run_classifier(open_onnx(export(scaler, forest, counts)), counts)
    assert np.mean(probabilities.argmax(axis=1) == labels) > 0.99


def test_scoring_a_model_on_renamed_people_does_not_claim_that_they_are_unseen(
    tmp_path, model_file, cli
):
    data = write_dataset(tmp_path / "renamed", people=2)
    assert (
        json.loads(cli("evaluate", data, "--model", model_file, "--json")[1])["optimistic"] is None
    )
