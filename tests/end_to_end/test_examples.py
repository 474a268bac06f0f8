import re
import runpy
import sys
from pathlib import Path

import pandas as pd
import pytest

import wearsplit as ws
from support.signals import KNOWN, write_dataset, write_recording
from support.wrist import as_samples, walk, write

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("XDG_STATE_HOME", str(tmp_path))


@pytest.fixture
def example(monkeypatch, capsys):
    def run(name, *arguments):
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
        return capsys.readouterr().out

    return run


def test_a_study_to_a_table(tmp_path, capsys):
    for name, days in (("ann", 3), ("bob", 2)):
        (tmp_path / "study" / name).mkdir(parents=True)
        for day in range(days):
            samples = as_samples(walk(60), start_us=10**6 * (1_749_556_800 + 86_400 * day))
            write(tmp_path / "study" / name / f"{day}.csv", samples)
    main = runpy.run_path(str(EXAMPLES / "study_to_table.py"))["main"]
    main.__globals__["VALID_HOURS"] = 0.01
    main("study", "table.csv")
    (row,) = pd.read_csv("table.csv").itertuples()
    assert (row.person, row.valid_days, row.steps) == ("ann", 3, pytest.approx(108, rel=0.1))
    assert "Left out bob: too few valid days." in capsys.readouterr().out


@pytest.mark.slow
def test_training_on_your_own_labels(tmp_path, example):
    write_dataset(tmp_path / "data")
    assert "Macro-F1 on unseen people" in example("own_labels", "data", "my.model")
    assert set(ws.load_model("my.model").classes) == set(KNOWN)


@pytest.mark.slow
def test_raw_against_features(tmp_path, example):
    write_recording(tmp_path / "a.csv", [("walking", 130)])
    raw, features = re.findall(r"([\d.]+) MB", example("raw_against_features", "a.csv"))
    assert float(raw) > 2 * float(features) > 0


def test_your_own_wearable(site, example):
    site.enrol()
    example("own_wearable", "ann.toml")
    assert len(site.rows()) >= 11
