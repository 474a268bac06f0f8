import csv
import json

import pytest

from support.signals import write_recording
from wearsplit_cloud.inference.model import load_model
from wearsplit_edge.cli import main

STEPS = [("walking", 40), ("resting", 30), (None, 20), ("brushing", 30), ("waving", 30)]


@pytest.fixture
def labels(tmp_path, capsys):
    path = write_recording(tmp_path / "a.csv", STEPS)

    def run(*flags):
        source = ["--source", f"replay:{path}", "--speed", "0", "--state", str(tmp_path / "state")]
        code = main(["run", "--labels", *source, *map(str, flags)])
        out, err = capsys.readouterr()
        return [json.loads(line) for line in out.splitlines()] if code == 0 else err

    return run


@pytest.mark.parametrize("name", ["everyday", "starter", "own"])
def test_the_edge_gives_the_clouds_unsmoothed_labels(labels, cli, tmp_path, model_file, name):
    model = model_file if name == "own" else name
    lines = labels("--model", model)
    cli("predict", tmp_path / "a.csv", "--model", model, "--out", "cloud.csv")
    rows = list(csv.DictReader((tmp_path / "cloud.csv").read_text().splitlines()))
    assert len({row["best"] for row in rows}) > 1
    assert [(each["start"], each["end"], each["best"]) for each in lines] == [
        (row["start"], row["end"], row["best"]) for row in rows
    ]
    assert not (tmp_path / "state").exists()


def test_a_shipped_models_plan_is_enough_and_another_asks_for_its_model(labels, tmp_path, model):
    (plan := tmp_path / "plan.bin").write_bytes(load_model("starter").plan.data)
    assert labels("--model", plan) == labels("--model", "starter") != labels()
    plan.write_bytes(model.plan.data)
    assert "give its model file" in labels("--model", plan)


def test_a_file_that_is_no_model_is_named(labels, tmp_path, model_file):
    (cut := tmp_path / "cut.model").write_bytes(model_file.read_bytes()[:-200])
    assert "cut.model: it is damaged or not a model" in labels("--model", cut)
