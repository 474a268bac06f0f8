import json
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.utils import estimator_checks

import wearsplit as ws
from support.signals import T0, write_dataset, write_recording

ROOT = Path(__file__).parents[2]
STEPS = [("walking", 60), (None, 30), ("waving", 60), ("brushing", 40)]


@pytest.fixture
def path(tmp_path):
    return write_recording(tmp_path / "a.csv", STEPS)


@pytest.mark.slow
def test_the_manuals_examples_run_and_print_nothing(cli, refused, capsys):
    assert cli("example")[0] == 0
    assert "already" in refused("example")
    cloud, _ = (ROOT / "docs/python.md").read_text().split("## Your own wearable")
    names = {}
    for example in re.findall(r"```python\n(.*?)```", cloud, re.S):
        exec(example, names)
    assert capsys.readouterr() == ("", "")
    assert "pendulum" in set(names["mine"].label("walk.csv").activity)
    assert names["accuracies"].mean() > 0.5 < names["result"].scores["macro_f1"]


def test_importing_it_loads_nothing_heavy():
    code = "import sys, wearsplit, wearsplit_edge; print({'numpy', 'pandas'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_path_a_recording_and_a_frame_give_what_predict_writes(path, model_file, cli):
    model, recording = ws.load_model(model_file), ws.read(path)
    cli("predict", path, "--model", model_file, "--out", "out.csv", "--missing")
    written = pd.read_csv(
        "out.csv",
        parse_dates=["start", "end"],
        keep_default_na=False,
        na_values={"asleep": [""], "steps": [""]},
        dtype={"asleep": "Int64", "steps": "Int64"},
    )
    frame = recording.to_frame()
    assert frame.time[1] == pd.Timestamp("2026-01-05 08:00:00.040Z")
    assert list(frame.label.unique()) == ["walking", "waving", "brushing"]
    for data in (path, str(path), recording, frame, frame.set_index("time"), frame[::-1]):
        pd.testing.assert_frame_equal(model.label(data, missing=True), written, check_dtype=False)
    assert (written.activity == "missing").sum() == 1


def test_a_frame_that_cannot_be_right_is_refused(path, model_file):
    model, frame = ws.load_model(model_file), ws.read(path).to_frame()
    acc = ["acc_x", "acc_y", "acc_z"]
    for bad, cause in (
        (frame.drop(columns="time"), "`time`"),
        (frame.drop(columns="acc_z"), "needs acc_z"),
        (frame.assign(**frame[acc] * 9.81), "must be in g"),
        (frame[:10], "no such stretch"),
        (frame[acc].to_numpy(), "not ndarray"),
    ):
        with pytest.raises(ws.WearsplitError, match=cause):
            model.label(bad)


def test_spans_in_any_form_teach_the_same_and_are_saved_with_the_model(path, model_file, tmp_path):
    model, start = ws.load_model(model_file), pd.Timestamp(T0, unit="us", tz="UTC")
    dated = [(start + pd.Timedelta("90s"), start + pd.Timedelta("120s"), "waving")]
    (tmp_path / "spans.csv").write_text("start,end,label\n90,120,waving\n")
    forms = (
        dated,
        [(90, 120.0, "waving")],
        [("2026-01-05 09:01:30", "2026-01-05 09:02:00", "waving")],
        pd.DataFrame(dated, columns=["start", "end", "label"]),
        tmp_path / "spans.csv",
    )
    recording = ws.read(path, timezone="Europe/Paris")
    assert len({repr(model.personalise(recording, spans)) for spans in forms}) == 1
    model.personalise(recording, dated).save(tmp_path / "mine.model")
    labels = ws.load_model(tmp_path / "mine.model").label(path)
    assert set(labels.activity[11:21]) == {"waving"}
    assert "waving" not in model.classes
    for spans, cause in (([(0, 5, "x")], "no window"), ([(0, 5)], "start, end and label")):
        with pytest.raises(ws.WearsplitError, match=cause):
            model.personalise(recording, spans)


def test_errors_name_arguments_and_those_of_commands_name_flags(tmp_path, refused):
    (bare := tmp_path / "bare.csv").write_text("acc_x,acc_y,acc_z\n" + "0,0,1\n" * 50)
    data = write_dataset(tmp_path / "data")
    for attempt, argument in (
        (lambda: ws.read(bare), "pass rate="),
        (lambda: ws.read(bare, date_order="ydm"), "date_order= must"),
        (lambda: ws.evaluate(data, "compact", cv=9), "change cv="),
        (lambda: ws.evaluate(data), "recipe= or model="),
        (lambda: ws.train(data, window=100), "shorter window="),
    ):
        with pytest.raises(ws.WearsplitError, match=argument):
            attempt()
    assert "pass --rate" in refused("predict", bare, "--out", "out.csv")


def test_a_flag_in_a_files_name_stays_as_it_is(tmp_path, refused):
    (bare := tmp_path / "a --rate b.csv").write_text("acc_x,acc_y,acc_z\n" + "0,0,1\n" * 50)
    with pytest.raises(ws.WearsplitError, match=r"a --rate b\.csv: .* pass rate=$"):
        ws.read(bare)
    assert re.search(r"a --rate b\.csv: .* pass --rate$", refused("predict", bare, "--out", "o"))


def test_evaluate_gives_the_commands_scores_and_speaks_only_when_asked(
    tmp_path, model_file, cli, capsys
):
    data = write_dataset(tmp_path / "data")
    printed = json.loads(cli("evaluate", data, "--model", model_file, "--json")[1])
    result = ws.evaluate(data, model=model_file)
    assert result.scores | {"report": "evaluation.html"} == printed
    assert np.trace(result.confusion) / len(result.predictions) == pytest.approx(
        printed["accuracy"], abs=1e-4
    )
    assert capsys.readouterr() == ("", "")
    ws.train(data, verbose=True)
    assert "has no gyro" in capsys.readouterr().err


@pytest.mark.parametrize(
    "check",
    [
        "check_estimator_cloneable",
        "check_estimator_repr",
        "check_estimator_tags_renamed",
        "check_valid_tag_types",
        "check_mixin_order",
        "check_no_attributes_set_in_init",
        "check_do_not_raise_errors_in_init_or_set_params",
        "check_parameters_default_constructible",
        "check_get_params_invariance",
        "check_set_params",
    ],
)
def test_features_passes_the_checks_that_need_no_table_of_data(check):
    getattr(estimator_checks, check)("Features", ws.Features())


def test_features_are_those_that_the_classifier_gets(tmp_path, model, model_file):
    windows, labels, people = ws.load_dataset(write_dataset(tmp_path / "d")).windows(model_file)
    features = clone(ws.Features(ws.load_model(model_file))).set_output(transform="pandas")
    table = features.fit_transform(windows)
    assert (list(table), set(people)) == (list(model.plan.features), {"p0", "p1", "p2"})
    guesses = np.array(model.classes)[model.probabilities(table.to_numpy()).argmax(axis=1)]
    assert (guesses == labels).mean() > 0.95
    for bad in (windows[:, :, :-1], windows * np.nan):
        with pytest.raises(ValueError, match="X"):
            features.transform(bad)
