"""A folder or a zip that holds one person's files."""

import gc
import gzip
import io
import tracemalloc
import zipfile
from datetime import UTC, datetime

import numpy as np
import pandas as pd
import pytest

from support import research_files as files
from wearsplit_shared import WearsplitError
from wearsplit_shared.readers import ReadOptions, open_recording
from wearsplit_shared.readers.recording import LABEL
from wearsplit_shared.signal.samples import ACC, GYRO, gather

START, HOUR, DAY = 1_749_546_000, 3600, 86_400
RADAR = "key.projectId,key.userId,value.time,value.x,value.y,value.z"


def signal(seed, rows=600):
    return np.random.default_rng(seed).normal([0.2, -0.6, 0.8], 0.2, (rows, 3))


def table(acc, start_s, *, header="time,acc_x,acc_y,acc_z", row="{},{}", rate_hz=10):
    cells = (",".join(f"{each:.3f}" for each in values) for values in acc)
    rows = (row.format(f"{start_s + n / rate_hz:.3f}", each) for n, each in enumerate(cells))
    return "\n".join([header, *rows, ""]).encode()


def cwa(acc, start_s):
    return files.CWA_HEADER + files.cwa_blocks(acc, start_s)


def gt3x(acc, start_s):
    local_s = start_s - 4 * HOUR
    log = files.gt3x_log(acc, local_s, 30)
    return files.zipped({"log.bin": log, "info.txt": files.gt3x_info(local_s, 30)})


def parquet(acc, start_s):
    frame = pd.DataFrame(acc, columns=list(ACC)).assign(time=start_s + np.arange(len(acc)) / 50)
    return frame.to_parquet()


def radar(hour, user="u1", scale=1):
    return table(
        scale * signal(hour, 20), START + hour * HOUR, header=RADAR, row=f"p,{user},{{}},{{}}"
    )


@pytest.fixture(params=["folder", "zip"])
def bundle(request, tmp_path):
    def bundle(members, **options):
        path = tmp_path / "ann"
        if request.param == "zip":
            with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
                for name, content in members.items():
                    archive.writestr(name, content)
        else:
            for name, content in members.items():
                (path / name).parent.mkdir(parents=True, exist_ok=True)
                (path / name).write_bytes(content)
        return open_recording(path, ReadOptions(timezone="UTC", **options))

    return bundle


def acc_of(recording):
    return gather(recording.chunks(), ACC)


def left_out(recording):
    return [note for note in recording.notes if note.startswith("left out")]


def test_files_of_any_format_at_any_depth_are_joined_by_time_and_not_by_name(bundle):
    recording = bundle(
        {
            "a.csv.gz": gzip.compress(table(signal(6), START + 6 * DAY)),
            "b.parquet": parquet(signal(5), START + 5 * DAY),
            "c.bin": files.geneactiv_bin(signal(4), START + 4 * DAY + HOUR, 50),
            "d/e/f.gt3x": gt3x(signal(3), START + 3 * DAY),
            "g.zip": files.zipped({"CWA-DATA.CWA": cwa(signal(2), START + 2 * DAY)}),
            "h.gt3x.gz": gzip.compress(gt3x(signal(1), START + DAY)),
            "i/CWA-DATA.CWA": cwa(signal(0), START),
        }
    )
    acc = acc_of(recording)
    assert acc.times_us[::600].tolist() == [(START + day * DAY) * 10**6 for day in range(7)]
    assert acc.values == pytest.approx(np.concatenate([signal(n) for n in range(7)]), abs=0.008)
    assert (recording.joined_files, recording.channels) == (7, (*ACC, "temperature"))


def test_what_is_no_recording_is_passed_over_in_silence(bundle):
    junk = ["__MACOSX/._a.cwa", "._a.cwa", ".DS_Store", "Thumbs.db", "desktop.ini", "README.txt"]
    members = dict.fromkeys([*junk, "ann.report.html", "ann.days.csv"], b"\0\5\26\7")
    members |= {"diary.csv": b"start,end,label\n0,60,tea\n", "about.json": b'{"name": "Ann"}'}
    recording = bundle(members | {"a.cwa": cwa(signal(0), START)})
    assert (len(acc_of(recording)), recording.notes, recording.joined_files) == (600, [], 0)


@pytest.mark.parametrize("name", ["b.cwa", "b.gt3x", "b.csv"])
def test_an_unreadable_file_is_named_and_the_rest_are_read(bundle, name):
    days = {f"{day}.csv": table(signal(day), START + day * DAY) for day in (0, 2)}
    recording = bundle(days | {name: files.CWA_HEADER})
    assert (len(acc_of(recording)), recording.joined_files) == (1200, 2)
    assert [note.partition(":")[0] for note in left_out(recording)] == [f"left out {name}"]


def test_damage_late_in_a_file_costs_only_the_rest_of_that_file(bundle):
    damaged = table(signal(0, 9000), START) + b"x,y,z,?\n" + table(signal(0), START + HOUR)
    recording = bundle({"a.csv": damaged, "b.csv": table(signal(1), START + DAY)})
    assert acc_of(recording).values[-600:] == pytest.approx(signal(1), abs=0.001)
    assert left_out(recording)[0].startswith("left out the rest of a.csv: line 9002")


def test_a_small_overlap_is_read_once(bundle):
    recording = bundle({"a.csv": table(signal(0), START), "b.csv": table(signal(1), START + 57)})
    acc = acc_of(recording)
    assert np.diff(acc.times_us).tolist() == [100_000] * 1169
    assert acc.values == pytest.approx(np.concatenate([signal(0), signal(1)[30:]]), abs=0.001)
    assert any("overlaps" in note and "b.csv" in note for note in recording.notes)


def test_an_hours_overlap_points_to_summer_time(bundle):
    days = {
        f"{n}.csv": table(signal(n, 2880), START + 23 * HOUR * n, rate_hz=1 / 30) for n in (0, 1)
    }
    recording = bundle(days)
    assert len(acc_of(recording)) == 2 * 2880 - 120
    assert any("summer time" in note and "--timezone" in note for note in recording.notes)


def test_a_file_of_pulse_for_each_day_goes_with_one_of_acceleration(bundle):
    def pulse(day):
        return table([[70]] * 10, START + day * DAY, header="time,heart_rate", rate_hz=1)

    recording = bundle({"a.cwa": cwa(signal(0), START), "1.csv": pulse(0), "2.csv": pulse(1)})
    assert (len(gather(recording.chunks(), ("heart_rate",))), recording.joined_files) == (20, 0)


LONG = np.rint(signal(0, 12_000) * 256) / 256
COPIES = {
    "a duplicate": ("a (1).cwa", cwa(LONG, START)),
    "an earlier download": ("0.cwa", cwa(LONG[:6000], START)),
    "an export": ("a.cwa.csv", table(LONG, START, rate_hz=100)),
    "an excerpt": ("walk.csv", table(LONG[7000:8000], START + 70, rate_hz=100)),
}


@pytest.mark.parametrize("copy", COPIES)
def test_the_same_samples_in_a_second_file_are_read_once(bundle, copy):
    name, content = COPIES[copy]
    recording = bundle({"a.cwa": cwa(LONG, START), name: content})
    assert acc_of(recording).values == pytest.approx(LONG, abs=0.008)
    assert recording.notes == [f"{name} repeats the samples of a.cwa, and is not read"]


def test_an_actilife_export_has_the_zone_of_the_gt3x_beside_it(bundle):
    preamble = (
        "--- Data File Created By ActiGraph GT3X+ date format yyyy-MM-dd at 30 Hz ---\n"
        "Start Time 05:00:00\nStart Date 2025-06-10\n"
        "Accelerometer X,Accelerometer Y,Accelerometer Z"
    )
    export = table(LONG[:600], 0, header=preamble, row="{1}")
    acc = acc_of(bundle({"a.gt3x": gt3x(LONG[:600], START), "aRAW.csv": export}))
    assert (len(acc), acc.times_us[0]) == (600, START * 1e6)


@pytest.mark.parametrize(
    ("other", "start_s"),
    [
        (signal(1, 12_000), START),
        (signal(1, 12_000), START + 90),
        (signal(1, 120), START + 118),
        (np.concatenate([LONG[:6000], signal(1, 6000)]), START),
    ],
    ids=["at once", "later", "within the other's end", "alike only at first"],
)
def test_files_that_really_overlap_are_refused_by_name(bundle, other, start_s):
    with pytest.raises(WearsplitError, match=r"left\.csv and right\.cwa overlap"):
        acc_of(
            bundle({"left.csv": table(LONG, START, rate_hz=100), "right.cwa": cwa(other, start_s)})
        )


@pytest.mark.parametrize("start_s", [0, 100, START])
def test_an_undated_file_has_no_place_among_others(bundle, start_s):
    with pytest.raises(WearsplitError, match=r"a\.csv and b\.csv .* no date"):
        bundle({"a.csv": table(signal(0), 0), "b.csv": table(signal(1), start_s)})


def test_each_files_labels_keep_their_names(bundle):
    def day(number, label):
        header = "time,acc_x,acc_y,acc_z,label"
        return table(signal(number), START + number * DAY, header=header, row=f"{{}},{{}},{label}")

    plain = table(signal(9), START - DAY)
    recording = bundle({"a.csv": day(0, "tea"), "b.csv": day(1, "walk"), "c.csv": plain})
    indices = gather(recording.chunks(), (LABEL,)).values[:, 0]
    assert [recording.labels[int(each)] for each in indices] == ["tea"] * 600 + ["walk"] * 600


def dated_day_first(day):
    start = datetime(2025, 6, day, 9, tzinfo=UTC)
    rows = (f"{start:%d/%m/%Y %H:%M}:{n / 10:04.1f},0.1,0.6,-0.8\n" for n in range(100))
    return f"time,x,y,z\n{''.join(rows)}".encode()


def test_one_days_file_settles_the_order_of_anothers_date(bundle):
    recording = bundle({f"{day}.csv": dated_day_first(day) for day in (10, 13)})
    assert acc_of(recording).times_us[::100].tolist() == [START * 1e6, (START + 3 * DAY) * 1e6]


def test_days_whose_order_nothing_settles_are_not_left_out(bundle):
    with pytest.raises(WearsplitError, match="--date-order"):
        bundle({f"{day}.csv": dated_day_first(day) for day in (6, 7)})


def test_two_e4_sessions_are_joined_with_their_skin_temperature(bundle):
    def session(start_s):
        acc = f"{start_s},{start_s},{start_s}\n32,32,32\n" + "0,-32,56\n" * 320
        return files.zipped({"ACC.csv": acc, "TEMP.csv": f"{start_s}\n4\n" + "33.25\n" * 40})

    recording = bundle({"b.zip": session(START), "a.zip": session(START + DAY)})
    skin = gather(recording.chunks(), ("temperature",))
    assert (len(acc_of(recording)), len(skin), recording.joined_files) == (640, 80, 2)


def test_radar_bases_hours_are_one_recording_however_many(bundle):
    hours = {f"{hour}.csv": radar(hour) for hour in range(201)}
    recording = bundle(hours | {"schema-acc.json": b'{"type": "record", "name": "Acc"}'})
    assert (len(acc_of(recording)), left_out(recording), recording.joined_files) == (4020, [], 0)


def test_radar_bases_topics_say_which_sensor_is_which(bundle):
    members = {f"android_phone_acceleration/{hour}.csv": radar(hour) for hour in (0, 1)}
    members |= {f"android_phone_gyroscope/{hour}.csv": radar(hour, scale=2) for hour in (0, 1)}
    recording = bundle(members, unit="deg/s")
    assert acc_of(recording).values[:20] == pytest.approx(signal(0, 20), abs=0.001)
    assert gather(recording.chunks(), GYRO).values[20:] == pytest.approx(
        2 * signal(1, 20), abs=0.001
    )


@pytest.mark.parametrize("together", [False, True])
def test_two_radar_base_users_are_refused(bundle, together):
    second = radar(1) + radar(2, "u2").partition(b"\n")[2] if together else radar(2, "u2")
    with pytest.raises(WearsplitError, match=r"several people.*key\.userId.*u1.*u2"):
        acc_of(bundle({"a.csv": radar(0), "b.csv": second}))


def test_ordering_reads_only_the_start_of_each_file(tmp_path, monkeypatch):
    class Counted(io.FileIO):
        def readinto(self, buffer):
            sizes.append(size := super().readinto(buffer))
            return size

    sizes, block = [], files.cwa_blocks(signal(0, 120), START)
    for day in range(2):
        head = cwa(signal(day, 120 * 512), START + day * DAY)
        (tmp_path / f"{day}.cwa").write_bytes(head + block * 20_000)
    monkeypatch.setattr(type(tmp_path), "open", lambda path, _: io.BufferedReader(Counted(path)))
    assert open_recording(tmp_path).joined_files == 2
    assert 0 < sum(sizes) < 2_000_000  # of 20 MB


def test_an_open_bundle_holds_none_of_its_tables(tmp_path):
    for day in range(10):
        (tmp_path / f"{day}.csv").write_bytes(table(signal(day), START + day * DAY))
    open_recording(tmp_path)  # so that what it imports is not counted
    tracemalloc.start()
    recording = open_recording(tmp_path)
    gc.collect()
    held, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert held < 10_000 * recording.joined_files
