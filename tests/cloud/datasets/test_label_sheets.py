"""Labels as people type them. Nothing that was labelled is dropped without a word."""

import json

import pytest

from support.signals import T0, movement, write_recording
from wearsplit_cloud.datasets import load_dataset, sessions
from wearsplit_cloud.datasets.label_sheets import read_sheet
from wearsplit_shared import WearsplitError
from wearsplit_shared.readers import ReadOptions
from wearsplit_shared.signal.samples import SECOND

DAY = 25_569 + T0 / 86_400e6  # 08:00 on 5 January 2026


@pytest.fixture
def spans(tmp_path):
    def read(text):
        (path := tmp_path / "labels.csv").write_text(text)
        found = read_sheet(path, ReadOptions(timezone="UTC"), T0).spans
        return [(round((a - T0) / SECOND), round((b - T0) / SECOND), name) for a, b, name in found]

    return read


@pytest.mark.parametrize(
    "text",
    [
        "date,start,end,label\n2026-01-05,08:00,8:01 am,tea",
        "Start Date,End Date,Activity\n2026-01-05 08:00:00,2026-01-05 08:01:00,tea",
        "Start date;Start time;End date;End time;Behaviour\n5.1.2026;08:00;5.1.2026;08:01;tea",
        "Ann's diary\n\nstart,end,label,notes,observer,room\n0,60,tea,fine,staff,hall\n,,,,,",
        "2026-01-05T08:00Z\t2026-01-05T08:01Z\ttea",
        f"start,end,label\n{DAY},{DAY + 60 / 86_400},tea",
        f"day,from,to,what\n{int(DAY)},08:00,08:01,tea",
        f"start (ms),end (ms),label\n{T0 // 1000},{T0 // 1000 + 60_000},tea",
        f"start,duration_min,label\n{DAY},1,tea",
        f"start,duration (s),label\n{DAY},60,tea",
        f"date,start,end,label\n{int(DAY)},{8 / 24},{8 / 24 + 1 / 1440},tea",
        f"date,start,minutes,label\n{int(DAY)},{8 / 24},1,tea",
        "onset;duration (min);event\n0,0;1,0;tea",
    ],
)
def test_a_minute_of_tea(spans, text):
    assert spans(text) == [(0, 60, "tea")]


def test_day_numbers_may_be_days_apart(spans):
    assert spans(f"start,end,label\n{DAY},{DAY + 2},away") == [(0, 2 * 86_400, "away")]


@pytest.mark.parametrize("rows", ["50000.5,60,a", "46100,60,a", f"{DAY},60,a\n10,60,b"])
def test_seconds_that_merely_look_like_day_numbers_stay_seconds(spans, rows):
    start_s = round(float(rows.partition(",")[0]))
    assert spans(f"start,duration_s,label\n{rows}")[0] == (start_s, start_s + 60, "a")


def test_a_night_ends_on_the_next_day_and_a_later_date_settles_the_order(spans):
    found = spans("date,start,end,label\n05/01/2026,23:00,07:00,a\n13/01/2026,08:00,09:00,b")
    assert found[0] == (15 * 3600, 23 * 3600, "a")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("when,doing\n0,tea", "need the columns start, end and label"),
        ("start,end,label\n0,60,a\n60,,b", "line 3: a row needs"),
        ("start,end,label\n#VALUE!,60,a", "line 2: cannot read '#VALUE!'"),
        ("start,end,label\n08:00,08:01,a", "line 2: '08:00' needs a date"),
        ("date,start,end,label\n2026-01-05,09:00,08:30,a", "does not end after"),
    ],
)
def test_what_cannot_be_read_is_named_with_its_line(spans, text, cause):
    with pytest.raises(WearsplitError, match=cause):
        spans(text)


def unlabelled(path, seconds=120):
    write_recording(path, [("walking", seconds)])
    path.write_text(path.read_text().replace("walking", ""))


def test_training_says_what_it_could_not_use_and_the_inner_span_holds(tmp_path, cli):
    unlabelled(tmp_path / "d/ann/Day.csv")
    unlabelled(tmp_path / "d/ann/other.csv")
    rows = "60,90,eating\n0,90,at home\n90,95,sip\n95,120,not_worn\n900,990,gardening"
    (tmp_path / "d/ann/day.labels.csv").write_text(f"start,end,label\n{rows}")
    day, other = load_dataset(tmp_path / "d").sessions
    assert (day.spans[0].end_us - T0, other.spans) == (60 * SECOND, [])
    _, out, err = cli("train", "d", "--out", "m", "--json")
    assert sorted(json.loads(out)["classes"]) == ["at home", "eating"]
    assert all(text in err for text in ("overlap", "'not_worn' names a state", "gardening, sip"))


def test_seconds_from_the_start_of_no_known_recording_are_refused(tmp_path):
    for name in ("a", "b"):
        unlabelled(tmp_path / f"ann/{name}.csv", 20)
    (tmp_path / "ann/c.labels.csv").write_text("start,end,label\n0,20,tea")
    with pytest.raises(WearsplitError, match="but of which"):
        load_dataset(tmp_path)


def test_of_a_long_recording_only_what_is_near_a_label_is_kept(tmp_path, monkeypatch):
    monkeypatch.setattr(sessions, "MOST_ROWS_IN_FULL", 10_000)
    write_recording(path := tmp_path / "ann/a.csv", [("sitting", 2000), ("walking", 60)])
    path.write_text(path.read_text().replace("sitting", ""))
    path.with_name("a.labels.csv").write_text("start,end,label\n0,60,tea")
    (session,) = load_dataset(tmp_path).sessions
    assert sum(map(len, session.samples)) == pytest.approx(2 * 360 * 25, abs=2)
    assert {span.label for span in session.spans} == {"tea", "walking"}


def test_personalise_joins_spellings_keeps_inner_spans_and_names_the_unused(backend, cli, tmp_path):
    backend.live(backend.enrol(), [movement("walking", 200)])
    rows = [
        (60, 120, "Sweeping"),
        (0, 150, "Walking"),
        (150, 200, "sweeping"),
        (900, 990, "digging"),
    ]
    lines = [f"{T0 // SECOND + a},{T0 // SECOND + b},{name}" for a, b, name in rows]
    (tmp_path / "labels.csv").write_text("\n".join(["start,end,label", *lines]))
    err = cli("personalise", "ann", "--dir", backend.folder, "--labels", "labels.csv")[2]
    assert all(
        s in err for s in ("sweeping: 20 windows (new)", "walking: 16 windows\n", "digging: no")
    )
