import csv
import json

import numpy as np
import pytest

import wearsplit as ws
from support import research_files as files
from support.signals import routine, write_recording
from support.wrist import as_codes, as_samples, lying, walk, write
from wearsplit_cloud import measures
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.study import analysis
from wearsplit_shared.plan.pipeline import Pipeline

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
    monkeypatch.setattr(analysis, "encode_recording", lambda *_: codes)
    path = write_recording(tmp_path / "a.csv", [("walking", 20)])
    tables = ws.report(path, out=tmp_path / "a.html", timezone="UTC")
    _, whole, cut = rows_in(tmp_path / "a.days.csv")
    assert (whole["night_doubt"], cut["night_doubt"]) == ("", "cut short by the end of the data")
    page, hours = (tmp_path / "a.html").read_text(), float(whole["sleep_h"])
    assert 6.5 < hours <= 7
    assert f"Nights found: 1, with a mean of <strong>{hours:.1f} hours" in page
    assert f"{cut['sleep_h']} ‡" in page
    assert "‡ 2025-06-12: cut short by the end of the data." in page
    assert (tables.people.nights[0], tables.people.sleep_h[0]) == (1, hours)
    assert tables.nights.onset_at[0].startswith("2025-06-11T00:")
    assert tables.nights.wake_at[0].startswith("2025-06-11T07:")


def test_the_time_before_not_worn_can_be_set_and_such_time_has_no_enmo(tmp_path):
    path = write(tmp_path / "a.csv", as_samples(lying(400)))
    on, off = (ws.report(path, not_worn=minutes).days.iloc[0] for minutes in (90, 5))
    assert (on.not_worn_h, off.not_worn_h) == (0, 0.11)
    assert (on.enmo_mg < 5, np.isnan(off.enmo_mg), np.isnan(off.inactive_min)) == (True,) * 3


@pytest.mark.parametrize(
    ("flag", "value", "words"),
    [
        ("--not-worn", "nan", "at least a minute"),
        ("--valid-hours", "25", "at most 24"),
        ("--cut-points", "100,40,400", "rising"),
        ("--day-timezone", "Mars", "no time zone"),
    ],
)
def test_a_bad_setting_is_refused_before_any_work(refused, flag, value, words):
    assert words in refused("report", "nowhere.csv", flag, value)


def shaking(seconds, enmo_mg):
    """Half of the samples are above 1 g, by twice the ENMO."""
    return np.outer(np.tile([1 + enmo_mg / 500] * 10 + [0.9] * 10, 5 * seconds // 2), [0, 0.6, 0.8])


def test_enmo_and_intensities_are_calibrated_and_follow_the_cut_points(tmp_path):
    poses = [np.tile(sign * axis, (1500, 1)) for axis in np.eye(3) for sign in (1, -1)]
    true = np.concatenate([*poses, shaking(120, 20), shaking(180, 60), shaking(660, 150)])
    path = write(tmp_path / "a.csv", as_samples(1.05 * true + 0.03, start_us=10**6 * (LATE - 3000)))
    tables = ws.report(path, out=tmp_path, timezone="UTC", valid_hours=0.25)
    (day,), (person,) = tables.days.itertuples(), tables.people.itertuples()
    assert day.enmo_mg == pytest.approx((2 * 20 + 3 * 60 + 11 * 150) / 19, rel=0.01)
    assert (day.inactive_min, day.light_min, day.mvpa_min) == pytest.approx((5, 3, 11), abs=0.1)
    assert (day.mvpa_bouts, day.valid, day.incomplete, person.enmo_mg) == (1, 1, 1, day.enmo_mg)
    assert (person.calibration_before_mg > 40, person.calibration_after_mg < 1) == (True, True)
    assert "After calibration from 18 still periods" in (tmp_path / "a.report.html").read_text()
    strict = ws.report(path, timezone="UTC", cut_points=(70, 200, 500))
    assert strict.days[["light_min", "mvpa_min", "valid"]].values.tolist() == [[11, 0, 0]]
    assert "200 mg and over" in strict.dictionary.set_index("column").meaning["mvpa_min"].iloc[0]


def test_a_clock_that_was_set_in_another_zone(tmp_path):
    signal = files.cwa_blocks(walk(60, rate_hz=100), LATE + 3000)  # at 00:40 by its clock
    (path := tmp_path / "a.cwa").write_bytes(files.CWA_HEADER + signal)
    tables = ws.report(path, timezone="Europe/London", day_timezone="America/New_York")
    assert tables.people.start_at[0] == "2025-06-10T19:40:00-04:00"
    assert tables.days.date.tolist() == ["2025-06-10"]


def test_the_page_has_every_activity_and_none_takes_a_fixed_column(tmp_path):
    path = write(tmp_path / "a.csv", as_samples(shaking(60, 60), walk(60)))
    model = ws.load_model().personalise(path, [(0, 30, "knitting"), (30, 60, "light")])
    tables = ws.report(path, out=tmp_path, model=model)
    page = (tmp_path / "a.report.html").read_text()
    assert all(f">{name}</th>" in page for name in ("Knitting", "Light", "Unknown"))
    day = tables.days.iloc[0]
    assert day.knitting_min + day.activity_light_min == pytest.approx(1, abs=0.2)
    assert tables.days.columns.is_unique
