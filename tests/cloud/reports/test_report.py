import csv
import json

import numpy as np
import pytest

from support import research_files as files
from support.signals import routine, write_recording
from support.wrist import as_codes, as_samples, lying, walk, write
from wearsplit_cloud import measures
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.reports import recording, recording_days
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.readers import ReadOptions

LATE = 1_749_599_400  # 23:50 on 10 June 2025, by the device's clock


def rows_in(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def test_a_folder_gives_a_page_and_days_for_each_file_and_a_bad_one_stops_nothing(tmp_path, cli):
    (folder := tmp_path / "study").mkdir()
    signal = np.concatenate([walk(600, rate_hz=30), lying(1200, 30)])
    members = {"info.txt": files.gt3x_info(LATE, 30), "log.bin": files.gt3x_log(signal, LATE, 30)}
    (folder / "=<b>ann.gt3x").write_bytes(files.zipped(members))
    (folder / "bad.cwa").write_bytes(files.CWA_HEADER)
    write_recording(folder / "cy.csv", [("walking", 30)])
    code, _, err = cli("report", folder, "--out", "out", "--jobs", 2)
    assert (code, "bad.cwa: it has no intact" in err, "1 of 3" in err) == (2, True, True)
    evening, night = rows_in(tmp_path / "out/=<b>ann.days.csv")
    assert (evening["date"], evening["valid"], night["steps"]) == ("2025-06-10", "0", "0")
    assert int(evening["steps"]) == pytest.approx(600 * 1.8, rel=0.08)
    assert (float(night["still_h"]), float(evening["rate_hz"])) == pytest.approx(
        (0.32, 30), rel=0.04
    )
    assert "&lt;b&gt;ann" in (tmp_path / "out/=<b>ann.report.html").read_text()
    everyone = rows_in(tmp_path / "out/all recordings.days.csv")
    assert [row["file"] for row in everyone] == ["'=<b>ann.gt3x"] * 2 + ["cy.csv"]


def test_one_file_with_a_model_that_has_no_measures(tmp_path, cli):
    path = write_recording(tmp_path / "a.csv", [("walking", 60)])
    assert cli("report", path, "--out", "page.html", "--model", "starter")[0] == 0
    assert rows_in(tmp_path / "page.days.csv")[0]["steps"] == ""
    assert json.loads(cli("inspect", path, "--json")[1])["rate_hz"] == 25


def test_times_cut_to_the_minute_get_the_same_advice_from_predict(tmp_path, refused):
    rows = [f"2025-06-20 09:0{n // 1500},0,0.6,{0.8 + n % 7 / 100}" for n in range(4500)]
    (tmp_path / "a.csv").write_text("\n".join(["time,x,y,z", *rows]))
    assert "--rate" in refused("predict", "a.csv", "--out", "o.csv")


@pytest.mark.parametrize("name", ["starter", "everyday"])
def test_many_windows_at_once_give_what_one_at_a_time_does(name, monkeypatch):
    steps = [("walking", 300), ("resting", 400), (None, 30), ("resting", 100), ("waving", 300)]
    model, (chunks, _) = load_model(name), routine(steps, rate_hz=100)
    at_once, live = Pipeline(model.plan).push(chunks), Pipeline(model.plan)
    singly = [live.push([c[at : at + 500]]) for c in chunks for at in range(0, len(c), 500)]
    assert at_once.codes.tobytes() == b"".join(each.codes.tobytes() for each in singly)
    whole = list(measures.Measurer(model).whole(at_once, not_worn_minutes=4).rows())
    monkeypatch.setattr(measures, "_PIECE_WINDOWS", 17)
    assert list(measures.Measurer(model).whole(at_once, not_worn_minutes=4).rows()) == whole


def test_a_night_that_the_data_cuts_short_is_marked_and_left_out_of_the_mean(tmp_path, monkeypatch):
    parts = [("walk", 20), ("sleep", 420), ("walk", 20), ("gap", 980), ("walk", 20), ("sleep", 200)]
    codes = as_codes(load_model("everyday"), *parts, start_ms=1000 * LATE)
    monkeypatch.setattr(recording_days, "encode_recording", lambda *_: codes)
    pages = {write_recording(tmp_path / "a.csv", [("walking", 20)]): tmp_path / "a.html"}
    (done,) = recording.report_all(pages, "everyday", ReadOptions(timezone="UTC"), 1)
    _, whole, cut = rows_in(tmp_path / "a.days.csv")
    assert (whole["night_doubt"], cut["night_doubt"]) == ("", "cut short by the end of the data")
    page, hours = done.page.read_text(), float(whole["sleep_h"])
    assert 6.5 < hours <= 7
    assert f"Nights found: 1, with a mean of <strong>{hours:.1f} hours" in page
    assert f"{cut['sleep_h']} ‡" in page
    assert "‡ 2025-06-12: cut short by the end of the data." in page


def test_the_time_before_not_worn_can_be_set(tmp_path):
    pages = {write(tmp_path / "a.csv", as_samples(lying(400))): tmp_path / "a.html"}
    for minutes, hours in ((90, 0), (5, 0.11)):
        (done,) = recording.report_all(pages, "everyday", ReadOptions(), 1, minutes)
        assert done.rows[0]["not_worn_h"] == hours
    with pytest.raises(WearsplitError, match="at least a minute"):
        next(recording.report_all(pages, "everyday", ReadOptions(), 1, float("nan")))
