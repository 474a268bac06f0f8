"""Clocks, blank rows and mixtures that could be misread in silence."""

from datetime import datetime, timedelta

import numpy as np
import pytest

from support.research_files import zipped
from wearsplit_shared import WearsplitError
from wearsplit_shared.readers import ReadOptions, open_recording
from wearsplit_shared.readers.formats.sensor_logger import Converter
from wearsplit_shared.readers.summary import summarise
from wearsplit_shared.signal.samples import ACC, G, Samples, gather

EPOCH, NINE = 1_749_546_000, "2025-06-10T09:00:00.000+00:00"
SECONDS = np.arange(400) / 25


def xyz(row, scale=1.0):
    values = np.array([0.1 * np.sin(row / 3), 0.6, -0.8]) * scale
    return ",".join(f"{each:.4f}" for each in values)


def table(stamps, header="time,x,y,z", cells=xyz):
    return "\n".join([header, *(f"{stamp},{cells(n)}" for n, stamp in enumerate(stamps)), ""])


def written(start, seconds):
    first = datetime.fromisoformat(start)
    return [(first + timedelta(seconds=s)).isoformat(" ", "milliseconds") for s in seconds]


def outline(recording):
    facts = summarise(recording)
    return facts["rows"], round(facts["rate_hz"]), facts["start"], " ".join(facts["notes"])


@pytest.mark.parametrize("rate", [None, 25])
@pytest.mark.parametrize(
    ("stamps", "note"),
    [
        ((EPOCH + SECONDS) * 1e3, ""),
        ((EPOCH + SECONDS) * 1e9, ""),
        (EPOCH - 978_307_200 + SECONDS, "since 2001"),
        ((EPOCH - 946_684_800 + SECONDS) * 1e9, "since 2000"),
        (25_569 + (EPOCH + 3600 + SECONDS) / 86_400, "spreadsheet"),
        (719_529 + (EPOCH + 3600 + SECONDS) / 86_400, "MATLAB"),
        (621_355_968e9 + (EPOCH + 3600 + SECONDS) * 1e7, ".NET"),
        (116_444_736e9 + (EPOCH + SECONDS) * 1e7, "Windows"),
    ],
)
def test_a_clock_keeps_its_date_whatever_it_counts_from(read, stamps, note, rate):
    recording = read(table(f"{s:.10f}" for s in stamps + 0), timezone="Europe/London", rate=rate)
    _, rate_hz, _, notes = outline(recording)
    assert next(recording.chunks()).times_us[0] == pytest.approx(EPOCH * 1e6, abs=1000)
    assert (rate_hz, note in notes) == (25, True)


@pytest.mark.parametrize("per_s", [1e3, 1e6, 1e9])
def test_a_clock_that_has_run_for_weeks_is_not_taken_for_a_date(read, per_s):
    _, rate_hz, _, notes = outline(
        read(table(f"{(1_300_000.013 + s) * per_s:.0f}" for s in SECONDS))
    )
    assert (rate_hz, "no date" in notes) == (25, True)


def test_a_date_long_ago_is_doubted(read):
    assert "another year" in outline(read(table(EPOCH - 631_065_600 + SECONDS)))[3]


@pytest.mark.parametrize("row", [0, 1, 200, 398, 399])
@pytest.mark.parametrize("wild", [0.0, EPOCH + 4e7])
def test_a_wild_stamp_is_left_out_and_named(read, row, wild):
    stamps = EPOCH + SECONDS
    stamps[row] = wild
    facts = summarise(read(table(stamps)))
    assert (facts["rows"], round(facts["duration_s"])) == (399, 16)
    assert ("1970" if not wild else "2026") in facts["notes"][-1]


def test_a_clock_that_is_reset_is_still_refused(read):
    with pytest.raises(WearsplitError, match="time goes back"):
        summarise(read(table(EPOCH + SECONDS % 8)))


@pytest.mark.parametrize("copies", [2, 3])
def test_repeated_rows_count_once(read, copies):
    header, *rows = table(EPOCH + SECONDS).splitlines(keepends=True)
    *facts, notes = outline(read(header + "".join(row * copies for row in rows)))
    assert (*facts, "repeat" in notes) == (400, 25, NINE, True)


@pytest.mark.parametrize(
    ("before", "after", "hours"),
    [
        ("2025-03-30 00:59:52", "2025-03-30 03:59:52", 3),  # it ran through the skipped hour
        ("2025-10-26 01:59:52", "2025-10-26 04:59:52", 3),  # and past the repeated one
        ("2025-03-30 00:30:00", "2025-03-30 03:30:00", 2),  # nothing shows, so a note says so
    ],
)
def test_a_logger_that_ignores_summer_time_keeps_its_offset_after_a_gap(read, before, after, hours):
    stamps = written(before, SECONDS) + written(after, SECONDS)
    facts = summarise(read(table(stamps), timezone="Europe/London"))
    assert facts["duration_s"] == pytest.approx(3600 * hours + 15.96)
    assert ("ignores summer time" if hours == 3 else "during a gap") in facts["notes"][-1]


def test_a_year_of_two_digits_may_come_first(read):
    text = table(stamp[2:] for stamp in written("2025-06-10 09:00", SECONDS))
    assert outline(read(text, timezone="UTC", date_order="ymd"))[2] == NINE
    assert "--date-order ymd" in outline(read(text, timezone="UTC"))[3]


@pytest.mark.parametrize("blank", ["0,0,0", "-999,-999,-999", "-1,-1,-1", "0.1,-9999,0.9"])
@pytest.mark.parametrize("first", [0, 100])
def test_rows_that_mean_no_reading_are_missing(read, blank, first):
    text = table(EPOCH + SECONDS, cells=lambda n: blank if first <= n < first + 150 else xyz(n))
    facts = summarise(read(text))
    assert (facts["rows"], facts["median_accel_g"]) == (250, pytest.approx(1, abs=0.01))


def test_without_gravity_zero_is_a_reading(read):
    text = table(EPOCH + SECONDS, cells=lambda n: xyz(n, 0.1 * (n % 2)))
    assert summarise(read(text, unit="g"))["rows"] == 400


@pytest.mark.parametrize("run", [1, 50])
@pytest.mark.parametrize("other", ["GYRO", "android.sensor.linear_acceleration"])
def test_of_several_sensors_in_one_table_acceleration_is_read(read, run, other):
    def cells(row):
        return f"Accelerometer,{xyz(row, G)}" if row // run % 2 else f"{other},{xyz(row, 0.2)}"

    facts = summarise(read(table(EPOCH + SECONDS, "time,what,x,y,z", cells)))
    assert (facts["rows"], facts["median_accel_g"]) == (200, pytest.approx(1, abs=0.01))


@pytest.mark.parametrize(("heading", "run"), [("subject", 1), ("device_id", 50), ("k", 1)])
def test_several_people_in_one_table_are_refused_by_their_column(read, heading, run):
    text = table(
        EPOCH + SECONDS,
        f"time,{heading},acc_x,acc_y,acc_z",
        lambda n: f"{n // run % 2},{xyz(n, (-1) ** (n // run))}",
    )
    with pytest.raises(WearsplitError, match=f"several people.*'{heading}'"):
        summarise(read(text))


@pytest.mark.parametrize("units", [",-,-,-", "text,G-force,G-force,G-force"])
def test_a_row_of_units_is_not_the_header(read, units):
    assert outline(read(table(EPOCH + SECONDS, f"time,x,y,z\n{units}")))[:3] == (400, 25, NINE)


SENSORLOG = "loggingTime(txt)," + ",".join(f"accelerometerAcceleration{a}(G)" for a in "XYZ")
XSENS_DOT = (
    "StartTime: ,2025-06-10_17:00:00_000 GMT+8\n\nPacketCounter,SampleTimeFine,Acc_X,Acc_Y,Acc_Z"
)
RADAR = "key.userId,value.time,value.timeReceived,value.x,value.y,value.z"
LOCAL = written("2025-06-10 09:00", SECONDS)
MAKERS = {
    "mhealth": table(LOCAL, "HEADER_TIME_STAMP,X_ACCELERATION_METERS_PER_SECOND_SQUARED,Y,Z"),
    "sensorlog": table((f"{each}+00:00" for each in LOCAL), SENSORLOG, lambda n: xyz(n, -1)),
    "radar_base": table((f"ann,{EPOCH + s},{EPOCH + 99}" for s in SECONDS), RADAR),
    "xsens": table(
        (f"{n},{(40_000 * n - 10**6) % 2**32}" for n in range(400)), XSENS_DOT, lambda n: xyz(n, G)
    ),
    "activpal": table(
        (f"{25_569 + (EPOCH + s) / 86_400:.12f}" for s in SECONDS), "", lambda _: "127,165,76"
    ),
    "geneactiv": table(LOCAL, "Device Type,GENEActiv\nTime Zone,\n", lambda n: f"{xyz(n)},9,0,25"),
}


@pytest.mark.parametrize("maker", MAKERS)
def test_a_makers_table(read, maker):
    recording = read(MAKERS[maker], timezone="UTC")
    acc = gather(recording.chunks(), ACC)
    assert (recording.format, len(acc)) == (maker, 400)
    assert acc.times_us == pytest.approx((EPOCH + SECONDS) * 1e6, abs=2)
    assert acc.values[0] == pytest.approx([0, 0.6, -0.8], abs=0.01)


def test_a_counter_wraps_and_its_rate_is_in_the_preamble(read):
    text = table(
        (n % 2**16 for n in range(65_500, 65_900)),
        "// Sample rate: 25.0Hz\nCounter,Acc_X,Acc_Y,Acc_Z",
        lambda n: xyz(n, G),
    )
    assert summarise(read(text))["duration_s"] == 15.96


def test_a_file_for_each_hour_makes_one_recording(tmp_path):
    for name, hour in (("b.csv", 0), ("a.csv", 1)):
        rows = (f"ann,{EPOCH + 3600 * hour + s},0" for s in SECONDS)
        (tmp_path / name).write_text(table(rows, RADAR))
    assert outline(open_recording(tmp_path, ReadOptions()))[:3] == (800, 25, NINE)


def logger_file(cells):
    stamps = (f"{(EPOCH + s) * 1e9:.0f},{s}" for s in SECONDS)
    return table(stamps, "time,seconds_elapsed,x,y,z", cells)


@pytest.mark.parametrize(
    ("platform", "watch"),
    [
        ("ios", {"WatchAccelerometerUncalibrated": lambda n: xyz(n, -1)}),
        ("android", {"WatchTotalAcceleration": lambda n: xyz(n, G)}),
        (
            "android",
            {
                "WatchAccelerometer": lambda n: xyz(n, 0.1 * G),
                "WatchGravity": lambda n: xyz(n, 0.9 * G),
            },
        ),
    ],
)
def test_sensor_loggers_watch_comes_before_the_phone(read, platform, watch):
    files = watch | {"TotalAcceleration": lambda _: "0,0,9.8"}
    members = {f"{name}.csv": logger_file(cells) for name, cells in files.items()}
    recording = read(zipped(members | {"Metadata.csv": f"version,platform\n3,{platform}\n"}))
    assert gather(recording.chunks(), ACC).values[0] == pytest.approx([0, 0.6, -0.8], abs=0.01)


@pytest.mark.parametrize(("sign", "unit"), [(-1, -1), (1, G)])
def test_an_iphone_is_the_right_way_up_whether_or_not_it_standardises(sign, unit):
    def readings(z):
        return Samples(ACC, [0, 1], [[0, 0, z]] * 2)

    found = {"accelerometer": readings(0.001), "gravity": readings(sign * G)}
    (acc,) = Converter("ios")(found | {"accelerometeruncalibrated": readings(unit)})
    assert acc.values[0, 2] == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"\x0e\x10\0\0\0\0\0\0.FIT", "a FIT file.*CSV"),
        (b"0".ljust(256), "EDF.*CSV"),
        (b"RIFF\0\0\0\0WAVE", "WAV.*CSV"),
        (b"SQLite format 3\0", r"\.agd"),
        (
            table(SECONDS, "S_Timestamp_CAL," + ",".join(f"S_Accel_LN_{a}_UNCAL" for a in "XYZ")),
            "uncalibrated",
        ),
    ],
)
def test_what_is_known_but_not_read_is_named(read, content, cause):
    with pytest.raises(WearsplitError, match=cause):
        read(content)
