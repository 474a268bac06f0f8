"""Binary formats, whole, cut short and damaged."""

import io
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
