import json
from dataclasses import replace

import pytest

import wearsplit as ws
from support.signals import KNOWN, make_dataset, small_recipe, write_dataset
from wearsplit_cloud.inference.model import load_model, open_onnx
from wearsplit_cloud.training.card import data_hash
from wearsplit_cloud.training.recipe import load_recipe
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_shared import __version__


def class_names(graph):
    return json.loads(open_onnx(graph).get_modelmeta().custom_metadata_map["classes"])


def tiny_network(**changes):
    pytest.importorskip("torch", reason="needs the deep extra")
    recipe = load_recipe("learned")
    small = {"widths": [4, 4], "strides": [4, 4], "epochs": 0, "min_steps": 2}
    return replace(recipe, classifier=recipe.classifier | small | changes)


@pytest.mark.parametrize("kind", ["mlp", "rbf_network", "encoder"])
def test_a_seed_repeats_a_run_to_the_byte_and_another_differs(kind, monkeypatch):
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "86400")
    recipe = tiny_network() if kind == "encoder" else small_recipe(classifier={"kind": kind})
    first, again, other = (Trainer(recipe, make_dataset(1), n).train(["p0"]) for n in (1, 1, 2))
    assert first.data == again.data
    assert first.classifier != other.classifier
    assert first.card["trained"] == "1970-01-02T00:00:00+00:00"
    assert class_names(first.encoder or first.classifier) == sorted(KNOWN)


def test_the_card_says_how_the_model_was_made_and_on_how_few_it_was_scored(tmp_path, cli):
    data, out = write_dataset(tmp_path / "data"), tmp_path / "m"
    _, printed, said = cli("train", data, "--window", 8, "--seed", 7, "--out", out, "--json")
    card = json.loads(printed)
    assert (card["seed"], card["versions"]["wearsplit"]) == (7, __version__)
    assert card["recipe_settings"]["window"]["window_s"] == 8
    assert card["recipe_settings"]["select"] == {"kind": "importance", "count": 102}
    moved = ws.load_dataset(data.rename(tmp_path / "moved"))
    assert card["data"]["sha256"] == data_hash(moved._inner)
    assert class_names(load_model(out).classifier) == sorted(KNOWN)
    assert "only 1 of the 3 people" in said


def test_the_hash_changes_with_one_sample_or_one_label():
    same, relabelled, nudged = (make_dataset(1) for _ in range(3))
    relabelled.sessions[0].spans[0] = relabelled.sessions[0].spans[0]._replace(label="limping")
    nudged.sessions[0].samples[0].values[0, 0] += 0.001
    assert len({data_hash(each) for each in (make_dataset(1), same, relabelled, nudged)}) == 3


def test_the_shipped_models_keep_their_ids():
    ids = [(model.id, model.plan.id) for model in map(load_model, ("everyday", "starter"))]
    assert ids == [("7eaacc587daf", "6f42b9e66f30"), ("a3a3b8035b72", "f3ea622d44b8")]


def test_a_bad_seed_or_stride_is_refused_before_training():
    with pytest.raises(ws.WearsplitError, match="seed= must be a whole number"):
        ws.train("nowhere", seed=-1)
    with pytest.raises(ws.WearsplitError, match="strides must be whole numbers from 1 to 4"):
        Trainer(tiny_network(strides=[2, 5]), make_dataset(1))


def test_a_finished_model_is_not_silently_scored_with_other_sensors_or_folds(model_file):
    data = ws.Dataset(make_dataset(1))
    with pytest.raises(ws.WearsplitError, match="cannot be changed"):
        ws.evaluate(data, model=model_file, channels="gyro")
    with pytest.warns(UserWarning, match="cv= has no effect"):
        assert ws.evaluate(data, model=model_file, channels="accel", cv=3).scores["subjects"] == 1
