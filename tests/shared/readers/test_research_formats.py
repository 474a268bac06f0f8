"""Binary formats, whole, cut short and damaged."""

import io
import json
import struct
import sys
from contextlib import suppress
from itertools import islice

import fastavro
import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support import research_files as files
from support.research_files import gt3x_info, gt3x_log, gt3x_record, zipped
from wearsplit_shared import WearsplitError
from wearsplit_shared.readers.summary import summarise
from wearsplit_shared.signal.samples import ACC, gather

START = 1_749_546_000
SIGNAL = np.random.default_rng(0).normal([0.2, -0.6, 0.8], 0.3, (1200, 3))


def gt3x(log):
    return zipped({"info.txt": gt3x_info(START, 30), "log.bin": log})


def parquet(times):
    table = pd.DataFrame(SIGNAL, times, list(ACC))
    table.to_parquet(buffer := io.BytesIO(), row_group_size=500)
    return buffer.getvalue()


def avro():
    def record(name, **fields):
        return {
            "type": "record",
            "name": name,
            "fields": [{"name": n, "type": t} for n, t in fields.items()],
        }

    imu = {"physicalMin": -16, "physicalMax": 16, "digitalMin": -32_768, "digitalMax": 32_768}
    acc = dict(zip("xyz", np.rint(SIGNAL.T * 2048).astype(int).tolist(), strict=True))
    types = dict.fromkeys("xyz", {"type": "array", "items": "int"})  # noqa: RUF024
    types |= {"timestampStart": "long", "samplingFrequency": "float"}
    sensor = record("Sensor", imuParams=record("Imu", **dict.fromkeys(imu, "int")), **types)
    acc |= {"timestampStart": START * 10**6, "samplingFrequency": 64, "imuParams": imu}
    schema = record("File", rawData=record("Raw", accelerometer=sensor))
    fastavro.writer(
        buffer := io.BytesIO(), schema, [{"rawData": {"accelerometer": acc}}], sync_marker=bytes(16)
    )
    return buffer.getvalue()


TIMES = pd.date_range(pd.Timestamp(START, unit="s"), periods=1200, freq="20ms")
LOG = gt3x_log(SIGNAL, START, 30)
OLDEST = files.twelve_bits(np.rint(SIGNAL[:, [1, 0, 2]] * 341).astype(int))
# Each with its rate, and the hours by which its clock is ahead of UTC.
FILES = {
    "gt3x": (gt3x(LOG), 30, -4),
    "gt3x, packed": (gt3x(gt3x_log(SIGNAL, START, 30, packed=True)), 30, -4),
    "gt3x, oldest": (
        zipped({"info.txt": gt3x_info(START, 80, "NEO0"), "activity.bin": OLDEST}),
        80,
        9,
    ),
    "geneactiv": (files.geneactiv_bin(SIGNAL, START, 50), 50, 1),
    "cwa": (files.CWA_HEADER + files.cwa_blocks(SIGNAL, START), 100, 9),
    "parquet": (parquet(TIMES), 50, 9),
    "parquet, with a zone": (parquet(TIMES.tz_localize("-03:00")), 50, -3),
    "avro": (avro(), 64, 0),
}


@pytest.mark.parametrize("name", FILES)
def test_each_gives_the_signal_that_was_written(read, name):
    content, rate_hz, hours = FILES[name]
    acc = gather(read(content, timezone="Asia/Tokyo").chunks(), ACC)
    expected_s = START - 3600 * hours + np.arange(1200) / rate_hz
    assert acc.times_us == pytest.approx(expected_s * 1e6, abs=2)
    assert acc.values == pytest.approx(SIGNAL, abs=0.008)


def test_the_makers_own_example_of_the_oldest_layout(read):
    data = bytes.fromhex("006008EBD007009EBF007008EBF0")
    recording = read(zipped({"info.txt": gt3x_info(START, 30, "NEO0"), "activity.bin": data}))
    counts = gather(recording.chunks(), ACC).values * 341
    assert np.rint(counts).tolist() == [[8, 6, -323], [9, 7, -321], [8, 7, -321]]


@pytest.mark.parametrize(
    ("layout", "scale", "data"),
    [
        (0x32, 0, struct.pack("<3h", 128, -64, 256)),  # an AX3 has 256 counts per g
        (0x32, 3, struct.pack("<3h", 1024, -512, 2048)),  # an AX6 at 16 g has 2,048
        (0x32, 6, struct.pack("<3h", 8192, -4096, 16_384)),  # and at 2 g, 16,384
        (0x62, 4, struct.pack("<6h", 0, 0, 0, 2048, -1024, 4096)),
        (0x30, 3, struct.pack("<I", 128 | (1024 - 64) << 10 | 256 << 20 | 3 << 30)),
    ],
)
def test_an_axivitys_scale_holds_in_every_layout(read, layout, scale, data):
    brightest = 0x3FF
    content = files.CWA_HEADER + files.cwa_block(layout, scale << 13 | brightest, 1, data)
    assert gather(read(content).chunks(), ACC).values.tolist() == [[0.5, -0.25, 1]]


CALIBRATION = {
    "isCalibrated": False,
    "calibrationMethod": 2,
    "offsetX_30": -21,
    "offsetY_30": 8,
    "offsetZ_30": 33,
    "sensitivityXX_30": 25_310,
    "sensitivityYY_30": 24_470,
    "sensitivityZZ_30": 26_150,
    "sensitivityXY_30": 480,
    "sensitivityXZ_30": -730,
    "sensitivityYZ_30": 190,
}
RAW_COUNTS = np.tile([[256, 0, 0], [-40, 200, -150], [900, -1100, 700]], (10, 1))


def raw_gt3x(calibration, *, packed=False, info=None):
    log = gt3x_log(RAW_COUNTS / 256, START, 30, packed=packed)
    members = {"info.txt": info or gt3x_info(START, 30), "log.bin": log}
    return zipped(members | {"calibration.json": json.dumps(calibration)})


@pytest.mark.parametrize(
    "how",
    [{}, {"packed": True}, {"info": gt3x_info(START, 30, "CPW0").partition("Acceleration")[0]}],
    ids=["whole", "packed", "no scale"],
)
def test_raw_actigraph_counts_are_calibrated_as_by_the_makers_reader(read, how):
    from_pygt3x = [  # version 0.7.1, given this file
        [1.091062, -0.05257, -0.092627],
        [-0.111554, 0.791587, -0.707888],
        [3.802618, -4.617517, 2.694907],
    ]
    acc = gather(read(raw_gt3x(CALIBRATION, **how)).chunks(), ACC)
    assert acc.values[:3] == pytest.approx(np.array(from_pygt3x), abs=2e-6)


def test_an_actigraph_that_calibrates_itself_is_not_calibrated_twice(read):
    acc = gather(read(raw_gt3x(CALIBRATION | {"isCalibrated": True})).chunks(), ACC)
    assert (acc.values == RAW_COUNTS / 256).all()


@pytest.mark.parametrize(
    ("calibration", "cause"),
    [
        ([], "damaged"),
        (CALIBRATION | {"calibrationMethod": 1}, "method of calibration"),
        ({"isCalibrated": False, "calibrationMethod": 2}, "no usable values for 30 Hz"),
        *(
            (CALIBRATION | {"sensitivityXX_30": value}, "no usable values")
            for value in (0, None, "nan", 10**400)
        ),
    ],
)
def test_a_calibration_that_cannot_be_used_is_refused(read, calibration, cause):
    with pytest.raises(WearsplitError, match=f"{cause}.*export raw data as CSV"):
        read(raw_gt3x(calibration))


def plain(acc):
    rows = (f"{START + n / 50},{x},{y},{z}\n" for n, (x, y, z) in enumerate(acc))
    return "time,acc_x (g),acc_y (g),acc_z (g)\n" + "".join(rows)


WRITERS = {
    "gt3x": lambda acc: gt3x(gt3x_log(acc, START, 30)),
    "geneactiv": lambda acc: files.geneactiv_bin(acc, START, 50),
    "cwa": lambda acc: files.CWA_HEADER + files.cwa_blocks(acc, START),
    "table": plain,
}


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("size_g", [0.5, 0.9, 1.3, 3])
def test_a_median_far_from_1_g_is_noted_however_the_file_is_read(read, name, size_g):
    content = WRITERS[name](size_g * SIGNAL / np.linalg.norm(SIGNAL, axis=1, keepdims=True))
    inspected, sliced = read(content), read(content)
    summarise(inspected)
    list(sliced.slices())
    expected = [] if size_g in (0.9, 1.3) else [f"its median acceleration is about {size_g} g"]
    for recording in (inspected, sliced):
        assert [note.split(",")[0] for note in recording.notes if "median" in note] == expected


@pytest.mark.parametrize("idles", [True, False])
def test_idle_sleep_is_stillness_and_any_other_gap_is_missing(read, idles):
    pause = gt3x_record(3, START + 40, b"\x08") + gt3x_record(3, START + 1000, b"\x09")
    log = LOG + pause * idles + bytes(7) + gt3x_log(SIGNAL, START + 1000, 30)
    acc = gather(read(gt3x(log)).chunks(), ACC)
    assert (len(acc), (acc.values == acc.values[1199]).all(axis=1).sum()) == (
        (2400 + 960 * 30, 2 + 960 * 30) if idles else (2400, 2)
    )


@pytest.mark.parametrize("at", [189 * 5, 189 * 5 + 7, 189 * 5 + 100])
def test_a_damaged_record_costs_its_own_second_and_is_mentioned(read, at):
    facts = summarise(read(gt3x(LOG[:at] + bytes([LOG[at] ^ 0x55]) + LOG[at + 1 :])))
    assert 1140 <= facts["rows"] <= 1170
    assert facts["notes"] == ["damaged or unfinished records were left out"]


def test_a_long_log_is_the_same_across_reads(read):
    signal = np.tile(SIGNAL, (150, 1))
    acc = gather(read(gt3x(gt3x_log(signal, START, 30))).chunks(), ACC)
    assert (acc.values == np.rint(signal * 256) / 256).all()


def test_a_geneactiv_page_that_is_cut_short_gives_its_whole_samples(read):
    assert summarise(read(FILES["geneactiv"][0][: -2 - 12 * 100 - 5]))["rows"] == 1099


@pytest.mark.parametrize("name", [*FILES, "the log alone"])
@given(data=st.data())
def test_damage_gives_samples_in_order_or_a_plain_refusal(read, name, data):
    content = bytearray(FILES[name][0] if name in FILES else LOG)
    places = st.integers(0, len(content) - 1) | st.integers(0, 600) | st.integers(-600, -1)
    for at, byte in data.draw(st.lists(st.tuples(places, st.integers(0, 255)), max_size=6)):
        content[at] = byte
    content = bytes(content[: data.draw(st.none() | places)])
    with suppress(WearsplitError):
        acc = gather(islice(read(content if name in FILES else gt3x(content)).chunks(), 50), ACC)
        assert (np.diff(acc.times_us) >= 0).all()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"Device Identity" + bytes(500_000), "more than 65,536 bytes"),
        (b"Obj\x01" + bytes(16_000_000), "16,000,000 bytes at most"),
        (zipped({"info.txt": gt3x_info(START, 10**6), "log.bin": LOG}), "sample rate"),
    ],
    ids=["page", "avro", "rate"],
)
def test_limits(read, content, cause):
    with pytest.raises(WearsplitError, match=cause):
        read(content)


@pytest.mark.parametrize(("name", "library"), [("parquet", "pyarrow"), ("avro", "fastavro")])
def test_without_the_extra_it_is_named(read, monkeypatch, name, library):
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(WearsplitError, match=r"wearsplit\[formats\]"):
        read(FILES[name][0])
