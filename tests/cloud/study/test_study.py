import io
import shutil

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

import wearsplit as ws
from support import research_files as files
from support.wrist import as_codes, as_samples, walk, write
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.study import analysis, run

NOON = 1_749_556_800  # on 10 June 2025
TABLES = ("days", "nights", "people", "dictionary")


def walking(path, start_s=NOON, seconds=60):
    path.parent.mkdir(parents=True, exist_ok=True)
    return write(path, as_samples(walk(seconds), start_us=10**6 * start_s))


def logged(seconds):
    return files.CWA_HEADER + files.cwa_blocks(walk(seconds, rate_hz=100), NOON)


@pytest.fixture
def study(tmp_path):
    walking(tmp_path / "study/ann/first.csv")
    walking(tmp_path / "study/ann/second.csv", NOON + 86_400)
    (tmp_path / "study/bob.zip").write_bytes(files.zipped({"CWA-DATA.CWA": logged(120)}))
    (tmp_path / "study/cy #3.cwa").write_bytes(logged(180))
    for name in ("Thumbs.db", "protocol.pdf", "participants.csv", ".DS_Store"):
        (tmp_path / "study" / name).write_bytes(b"\0")
    return tmp_path / "study"


def test_a_study_gives_the_same_described_tables_as_files_and_in_python(study, tmp_path, cli):
    (study / "dee").mkdir()
    (study / "dee/notes.txt").write_text("lost in the post")
    code, _, err = cli("report", "study", "--out", "out", "--timezone", "UTC", "--jobs", 1)
    assert (code, "1 of 4" in err, "protocol.pdf" in err, "[4/4]" in err) == (2, True, True, True)
    tables = ws.report(study, timezone="UTC", jobs=1)
    for name in TABLES:
        frame = pd.read_csv(io.StringIO(getattr(tables, name).to_csv(index=False)))
        pd.testing.assert_frame_equal(frame, pd.read_csv(f"out/all recordings.{name}.csv"))
    assert tables.days.person.tolist() == ["ann", "ann", "bob", "cy #3"]
    assert tables.days.steps.tolist() == pytest.approx([108, 108, 216, 324], rel=0.1)
    assert tables.people.problem.astype(bool).tolist() == [False, False, False, True]
    described = tables.dictionary.groupby("table").column.apply(list)
    assert all(described[name] == list(getattr(tables, name)) for name in TABLES[:3])
    assert 'href="./cy%20%233.report.html"' in (tmp_path / "out/all recordings.html").read_text()


def test_an_interrupted_run_goes_on_and_redoes_only_what_changed(study, tmp_path, monkeypatch):
    report_on, worked = run.report_on, []

    def counted(person, *arguments):
        if person.name == "cy #3" and "interrupted" not in worked:
            worked.append("interrupted")
            raise KeyboardInterrupt
        worked.append(person.name)
        return report_on(person, *arguments)

    def again(**settings):
        worked[:] = ["interrupted"]
        return ws.report(study, out=study, jobs=1, **settings).days, worked[1:]

    whole = ws.report(study, jobs=1).days
    monkeypatch.setattr(run, "report_on", counted)
    with pytest.raises(KeyboardInterrupt):
        ws.report(study, out=study, jobs=1)
    days, names = again()
    assert (days.equals(whole), names, again()[1]) == (True, ["cy #3"], [])
    walking(study / "ann/third.csv", NOON + 2 * 86_400)
    (study / "bob.report.html").unlink()
    assert again()[1] == ["ann", "bob"]
    (study / ".wearsplit-report/ann.json").write_text("{")
    assert again()[1] == ["ann"]
    assert again(valid_hours=10)[1] == ["ann", "bob", "cy #3"]


def test_files_that_follow_each_other_stay_apart_with_a_hint_until_joined(tmp_path, cli):
    walking(tmp_path / "ann/1.csv")
    walking(tmp_path / "ann/2.csv", NOON + 60)
    assert "pass --join" in cli("report", "ann", "--jobs", 1)[2]
    assert pd.read_csv("all recordings.days.csv").file.tolist() == ["1.csv", "2.csv"]
    assert cli("report", "ann", "--join")[0] == 0
    assert pd.read_csv("ann.days.csv")[["gaps", "worn_h"]].values.tolist() == [[0, 0.03]]


def test_the_folder_of_one_session_is_one_recording(tmp_path):
    (folder := tmp_path / "session").mkdir()
    rows = "\n".join(",".join(map(str, row)) for row in np.rint(64 * walk(60, rate_hz=32)))
    (folder / "ACC.csv").write_text(f"{NOON}.0, {NOON}.0, {NOON}.0\n32.0, 32.0, 32.0\n{rows}")
    (folder / "HR.csv").write_text(f"{NOON}.0\n1.0\n70\n71\n")
    (folder / "info.txt").write_text("about these files")
    assert ws.report(folder).people[["person", "problem"]].values.tolist() == [["session", ""]]


def test_the_hours_of_two_radar_users_in_one_folder_are_refused(tmp_path, refused):
    (tmp_path / "acc").mkdir()
    for hour, user in ((12, "u1"), (13, "u2")):
        samples = enumerate(walk(20), 50 * (NOON + 3600 * (hour - 12)))
        rows = [f"p,{user},s,{n / 50},0,{x},{y},{z}" for n, (x, y, z) in samples]
        head = "key.projectId,key.userId,key.sourceId,value.time,value.timeReceived"
        lines = [f"{head},value.x,value.y,value.z", *rows]
        (tmp_path / f"acc/20250610_{hour}00.csv").write_text("\n".join(lines))
    assert "key.userId" in refused("report", "acc")


def test_people_whose_names_hold_dots_keep_them(tmp_path):
    for name in ("P1.1", "P1.2", "j.smith"):
        walking(tmp_path / "study" / name / "a.csv", seconds=20)
    assert ws.report(tmp_path / "study", jobs=1).people.person.tolist() == [
        "P1.1",
        "P1.2",
        "j.smith",
    ]


def test_the_rhythm_of_a_person_comes_from_their_valid_days(tmp_path, monkeypatch):
    def day(in_bed):
        return [("sleep", in_bed), ("walk", 20), ("busy", 1420 - in_bed)]

    parts = [*day(480), *day(360), ("walk", 600)]
    codes = as_codes(load_model("everyday"), *parts, start_ms=1000 * (NOON - 43_200))
    monkeypatch.setattr(analysis, "encode_recording", lambda *_: codes)
    tables = ws.report(walking(tmp_path / "a.csv"), timezone="UTC")
    (person,) = tables.people.itertuples()
    assert (tables.days.valid.tolist(), tables.days.incomplete.tolist()) == ([1, 1, 0], [0, 0, 1])
    assert (person.steps, person.peak_cadence_30) == pytest.approx((20 * 108, 72), rel=0.01)
    assert person.sleep_regularity_index == pytest.approx(100 - 200 * 2 / 24, abs=3)


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_files(study, tmp_path, cli):
    assert cli("report", "study", "--out", "here")[0] == 0
    local = {"dashboard_address": None, "worker_dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1", **local) as cluster:
        assert cli("report", "study", "--out", "there", "--dask", cluster.scheduler_address)[0] == 0
        assert cluster.scheduler.n_tasks >= 3
    shutil.rmtree(tmp_path / "here/.wearsplit-report")
    for path in (tmp_path / "here").iterdir():
        assert path.read_bytes() == (tmp_path / "there" / path.name).read_bytes()
