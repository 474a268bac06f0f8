"""Each format as a few made-up rows, laid out as its maker documents it."""

# ruff: noqa: E501 (headers stay on one line, as in the files)

import gzip
import io
import json
import struct
import zipfile
from contextlib import suppress
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from wearsplit_shared import WearsplitError
from wearsplit_shared.readers import open_recording
from wearsplit_shared.readers.delimited import numbers
from wearsplit_shared.readers.summary import summarise
from wearsplit_shared.signal.samples import ACC, GYRO, gather

START = datetime(2026, 1, 25, 8, tzinfo=UTC)
EPOCH = int(START.timestamp())
ROWS = 60


def rows(template, count=ROWS, step_ms=20):
    """The template sees the row number i, milliseconds ms, seconds s, epoch nanoseconds ns and
    the time t."""
    steps = ((i, int(i * step_ms)) for i in range(count))
    return "".join(
        template.format(
            i=i,
            ms=ms,
            s=ms / 1000,
            epoch=EPOCH + ms / 1000,
            ns=EPOCH * 10**9 + ms * 10**6,
            t=START + timedelta(milliseconds=ms),
            frac=f"{ms % 1000:03}",
        )
        + "\n"
        for i, ms in steps
    )


def zipped(**members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name.replace("__", "/") + ".csv", content)
    return buffer.getvalue()


def cwa():
    blocks = []
    for number in range(3):  # 50 packed samples a block at 50 Hz: x = 0, y = 0.6 g, z = -0.8 g
        stamp = 26 << 26 | 1 << 22 | 25 << 17 | 8 << 12 | number
        head = struct.pack("<2s12xI6xBBhH", b"AX", stamp, 0x49, 0x30, 0, 50)
        block = head + struct.pack("<I", 154 << 10 | (-205 & 1023) << 20) * 120
        blocks.append(block + struct.pack("<H", -sum(struct.unpack("<255H", block)) & 0xFFFF))
    return b"MD\xfc\x03".ljust(1024, b"\0") + b"".join(blocks)


PLAIN = "time,acc_x,acc_y,acc_z,label\n" + rows("{epoch:.2f},0.0,0.6,-0.8,café")
LOGGER = "time,seconds_elapsed,z,y,x\n"
ACTIGRAPH = (
    "--- Data File Created By ActiGraph GT3X+ date format dd/MM/yyyy at 50 Hz ---\nStart Time "
    "08:00:00\nStart Date 25/01/2026\nEpoch Period (hh:mm:ss) 00:00:00\n-----\n"
)
PHYPHOX = (
    '"Time (s)","Acceleration x (m/s^2)","Acceleration y (m/s^2)","Acceleration z (m/s^2)"\n'
    + rows("{s:.3f}E0,0.0E0,5.884E0,-7.845E0")
)
# Every file holds 0, 0.6, -0.8 g at 50 Hz.
FORMATS = {
    "plain": PLAIN,
    "csv accel_x_list": "accel_time_list,accel_x_list,accel_y_list,accel_z_list\n"
    + rows("{s},0,5.884,-7.845"),
    "csv milli-g": "Timestamp,x_acc,y_acc,z_acc\n" + rows("{ns},0,600,-800"),
    "csv split gravity": "t,userAcceleration.x,userAcceleration.y,userAcceleration.z,gravity.x,gravity.y,gravity.z\n"
    + rows("{ms},0,0.1,0,0,0.5,-0.8"),
    "csv date and time apart": "Date,Time,Accelerometer X,Accelerometer Y,Accelerometer Z\n"
    + rows("{t:%d %b %Y},{t:%I:%M:%S}.{frac} AM,0,0.6,-0.8"),
    "jins_meme": "// Data mode  : Full\n// Transmission speed  : 50Hz\n// Acceleration sensor's "
    "range "
    " "
    ": "
    "4g\n//\n//ARTIFACT,NUM,DATE,ACC_X,ACC_Y,ACC_Z\n"
    + rows(",{i},{t:%Y/%m/%d %H:%M:%S}.00,0,-4915,6554"),
    "sensor_logger android": LOGGER + rows("{ns},{s},-7.845,5.884,0"),
    "sensor_logger ios": zipped(
        Metadata="version,platform\n3,ios",
        Annotation="",
        Accelerometer=LOGGER + rows("{ns},{s},0,-1,0"),
        Gravity=LOGGER + rows("{ns},{s},7.845,-4.884,0"),
    ),
    "sensor_logger watch": "time,seconds_elapsed,gravityX,gravityY,gravityZ,accelerationX,accelerationY,accelerationZ\n"
    + rows("{ns},{s},0,-0.5,0.8,0,-0.1,0"),
    "sensor_logger json": json.dumps(
        [
            {"sensor": "AccelerometerUncalibrated", "time": ns, "x": "0", "y": "-0.6", "z": "0.8"}
            for ns in rows("{ns}").split()
        ]
    ),
    "phyphox": PHYPHOX,
    "phyphox tab": PHYPHOX.replace(",", "\t"),
    "phyphox semicolon": PHYPHOX.replace(",", ";"),
    "phyphox tab comma": PHYPHOX.replace(",", "\t").replace(".", ","),
    "phyphox semicolon comma": PHYPHOX.replace(",", ";").replace(".", ","),
    "phyphox zip": zipped(
        Raw=PHYPHOX,
        meta__time=f'"event","experiment time","system time"\n"START",0.0E0,{EPOCH}.0\n',
    ),
    "physics_toolbox": "\ntime;gFx;gFy;gFz;ax;ay;az;\n"
    + rows("{s:.3f};0.0;0.6;\u22120.8;0;0;0;").replace(".", ","),
    "metawear": "epoc (ms),timestamp (-0500),elapsed (s),x-axis (g),y-axis (g),z-axis (g)\n"
    + rows("{epoch:.3f},{t:%Y-%m-%dT%H-%M},{s:.0f},0,6e-1,-8e-1").replace(".", ""),
    "polar_sensor_logger": "Phone timestamp;sensor timestamp [ns];X [mg];Y [mg];Z [mg]\n"
    + rows("{t:%Y-%m-%dT%H:%M:%S}.{frac};5996000{ms:05}000000;0;600;-800"),
    "actigraph": ACTIGRAPH
    + "Accelerometer X,Accelerometer Y,Accelerometer Z\n"
    + rows("0,0.6,-0.8"),
    "actigraph bare": ACTIGRAPH + rows("0,0.6,-0.8"),
    "geneactiv": "Device Type,GENEActiv\0\0\nTime Zone,GMT +01\nResolution,0.0039\n\n"
    + rows("{t:%Y-%m-%d} 09:{t:%M:%S}:{frac},0,0.6,-0.8,48,0,24.5"),
    "axivity": rows("{t:%Y-%m-%d %H:%M:%S}.{frac},0.000000,0.601562,-0.800781"),
    "axivity_cwa": cwa(),
    "empatica_e4": f"{EPOCH}.0, {EPOCH}.0, {EPOCH}.0\n50.0, 50.0, 50.0\n" + rows("0,38,-51"),
    "shimmer": '"sep=;"\nMy_S_Timestamp_Unix_CAL;My_S_Accel_LN_X_CAL;My_S_Accel_LN_Y_CAL;My_S_Accel_LN_Z_CAL;\nms;m/(s^2);m/(s^2);m/(s^2);\n'
    + rows("{epoch:.3f}E3;0;5.884;-7.845;"),
    "movesense": json.dumps(
        {
            "data:": [
                {"acc": {"Timestamp": 80 * i, "ArrayAcc": [{"x": 0, "y": 5.884, "z": -7.845}] * 4}}
                for i in range(15)
            ]
        }
    ),
}


def acc_of(recording):
    return gather(recording.chunks(), ACC)


@pytest.mark.parametrize("name", FORMATS)
def test_each_format_is_recognised_by_content_and_converted(read, name):
    recording = read(FORMATS[name], timezone=None if name in ("geneactiv", "jins_meme") else "UTC")
    facts = summarise(recording)
    assert (facts["format"], facts["gravity"]) == (name.split()[0], "included")
    assert facts["rate_hz"] == pytest.approx(50, rel=1e-3)
    assert np.abs(acc_of(recording).values - [0, 0.6, -0.8]).max() < 0.01
    dated = not any("no date" in note for note in facts["notes"])
    assert facts["start"] == (
        "2026-01-25T08:00:00.000+00:00" if dated else "1970-01-01T00:00:00.000+00:00"
    )


SAVED_ANOTHER_WAY = {
    "gzip": lambda text: gzip.compress(text[:500].encode()) + gzip.compress(text[500:].encode()),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without bom": lambda text: text.encode("utf-16-be"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "semicolons": lambda text: text.replace(",", ";").replace(".", ","),
    "quoted decimal commas": lambda text: "\n".join(
        ",".join('"' + c.replace(".", ",") + '"' for c in line.split(","))
        for line in text.splitlines()
    ),
    "upper case": lambda text: text[:28].upper() + text[28:],
    "title": lambda text: "Ann's walk, 25 January 2026\n\n" + text,
    "empty rows": lambda text: text.replace("\n", "\n,,,,\n", 3).replace("é\n", "é\n\n", 7),
    "units row": lambda text: text.replace("\n", "\n(s),(g),,,\n", 1),
    "accents apart": lambda text: text.replace("é", "e\u0301"),
    "cut short": lambda text: text + f"{EPOCH + 9}.00,0.",
}


@pytest.mark.parametrize("way", SAVED_ANOTHER_WAY)
def test_the_same_table_saved_another_way_reads_the_same(read, way):
    expected = summarise(read(PLAIN)) | {"notes": None}
    assert summarise(read(SAVED_ANOTHER_WAY[way](PLAIN))) | {"notes": None} == expected


@pytest.mark.parametrize(
    ("content", "cause", "cure"),
    [
        ("aX,aY,aZ\n" + rows("0,0.6,-0.8"), "--rate", {"rate": 50}),
        ("t,ax,ay,az\n" + rows("{i},0,0.6,-0.8"), "--rate", {"rate": 50}),
        ("t,ax,ay,az\n" + rows("{s},0,9830,-13107"), "--unit", {"unit": "16384"}),
        ("t,p,q,r\n" + rows("{s},0,0.6,-0.8"), "--columns", {"columns": "acc_x=p,acc_y=q,acc_z=r"}),
        (rows("{s},7,0,0.6,-0.8"), "--columns", {"columns": "time,-,acc_x,acc_y,acc_z"}),
        (
            "time,ax,ay,az\n" + rows("01/02/2026 {t:%H:%M:%S}.{frac},0,0.6,-0.8"),
            "--date-order",
            {"date_order": "dmy"},
        ),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, content, cause, cure):
    with pytest.raises(WearsplitError, match=cause):
        read(content)
    facts = summarise(read(content, **cure))
    assert (facts["rate_hz"], facts["median_accel_g"]) == pytest.approx((50, 1), abs=0.01)


def test_rotation_of_unknown_unit_stops_only_a_model_that_needs_it(read, model):
    content = "t,ax,ay,az,gx,gy,gz\n" + rows("{s},0,0.6,-0.8,1,0,0")
    assert read(content).misfit(model.plan) is None
    assert "--unit" in read(content).doubts["gyro_x"]
    assert gather(read(content, unit="rad/s").chunks(), GYRO).values[0, 0] == pytest.approx(
        57.296, abs=1e-3
    )


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (
            "Time (s);X (m/s^2);Y (m/s^2);Z (m/s^2)\n"
            + rows("{i},53E+07;2,54E+08;4,31E+07;9,87E+09"),
            "spreadsheet",
        ),
        (PLAIN.encode("cp1252"), "code page"),
        (PLAIN + rows("{epoch:.0f},0,0,1,x").replace("17", "16"), "time goes back"),
        ("time,acc_x,acc_y,acc_z\n" + rows("{i},5,0,1,0,6,0,8"), "more cells"),
        (ACTIGRAPH.replace("at 50 Hz", "") + rows("0,12,40"), "counts per epoch"),
        ("Phone timestamp;HR [bpm]\n" + rows("{t:%Y-%m-%dT%H:%M:%S}.{frac};66"), "no acceleration"),
        ("0" * 5_000_000, "longer than"),
        (rows("1," * 300 + "1"), "limit is 256"),
        (zipped(Raw="\n" * 60_000_000), "unpacks to"),
        (gzip.compress(PLAIN.encode())[:-20], "cut short"),
    ],
    ids=lambda each: each if len(each) < 20 else "",
)
def test_what_cannot_be_read_is_refused_with_its_cause(read, content, cause):
    with pytest.raises(WearsplitError, match=cause):
        summarise(read(content))


def test_eighty_hertz_in_whole_milliseconds_is_not_read_as_83(read):
    assert summarise(read("t,ax,ay,az\n" + rows("{ms},0,0,1", 801, 12.5)))["rate_hz"] == 80.0


def test_stamps_in_whole_seconds_are_spread_evenly(read):
    steps = np.diff(
        acc_of(read("time,ax,ay,az\n" + rows("{t:%Y-%m-%dT%H:%M:%S}Z,0,0,1", 30_000))).times_us
    )
    assert (len(steps), steps.min(), steps.max()) == (
        29_999,
        pytest.approx(20_000, abs=1),
        pytest.approx(20_000, abs=1),
    )


@pytest.mark.parametrize(
    ("day", "before", "after"),
    [
        ("2026-03-29", "00:59:59", "02:00:00"),
        ("2026-10-25", "01:59:59", "01:00:00"),
        ("2026-03-29", "00:59:59", "01:00:00"),
    ],
    ids=["spring", "autumn", "a logger that ignores summer time"],
)
def test_local_times_run_on_through_a_change_of_summer_time(read, day, before, after):
    stamps = [f"{before}.8", f"{before}.9", f"{after}.0", f"{after}.1"]
    times = acc_of(
        read(
            "time,ax,ay,az\n" + "".join(f"{day} {s},0,0,1\n" for s in stamps),
            timezone="Europe/London",
        )
    ).times_us
    assert np.diff(times).tolist() == [100_000] * 3
    assert times[2] == datetime.fromisoformat(f"{day}T01:00Z").timestamp() * 1e6


def test_an_assumed_zone_is_named(read):
    assert any("--timezone" in note for note in read(FORMATS["axivity"]).notes)


def test_a_phyphox_pause_becomes_a_gap(read):
    events = (
        "event,experiment time,system "
        f"time\nSTART,0,{EPOCH}\nPAUSE,0.5,{EPOCH}.5\nSTART,0.5,{EPOCH + 100}.5\n"
    )
    facts = summarise(read(zipped(Raw=PHYPHOX, meta__time=events)))
    assert (facts["gaps"], facts["duration_s"]) == (1, 101.18)


def test_a_folder_of_sensor_files_is_one_recording_on_the_sensors_clock(tmp_path):
    (tmp_path / "ACC.txt").write_text(FORMATS["polar_sensor_logger"])
    (tmp_path / "GYRO.txt").write_text(
        FORMATS["polar_sensor_logger"].replace("[mg]", "[dps]").replace("T08:00", "T08:01")
    )
    chunks = list(open_recording(tmp_path).chunks())
    assert np.array_equal(gather(chunks, ACC).times_us, gather(chunks, GYRO).times_us)


@settings(max_examples=400)
@given(st.sampled_from(sorted(FORMATS)), st.data())
def test_truncated_or_damaged_input_is_read_or_refused_but_never_crashes(read, name, data):
    content = bytearray(FORMATS[name].encode() if isinstance(FORMATS[name], str) else FORMATS[name])
    place = st.integers(0, len(content))
    for at, junk, length in data.draw(
        st.lists(
            st.tuples(
                place,
                st.binary(max_size=3) | st.sampled_from([b",", b"\n", b'"', b"9e99", b"nan"]),
                st.integers(0, 30),
            ),
            max_size=3,
        )
    ):
        content[at : at + length] = junk
    with suppress(WearsplitError):
        assert summarise(read(bytes(content[: data.draw(place | st.none())])))["rows"] > 0


@given(
    st.lists(
        st.lists(
            st.sampled_from(["", "-", ".", "nan", " 1", "1e-5", "+2", "x", "1.2.3"])
            | st.from_regex(r"-?[0-9]{0,20}(\.[0-9]{0,18})?", fullmatch=True),
            min_size=2,
            max_size=2,
        ),
        min_size=1,
        max_size=4,
    )
)
@settings(max_examples=200)
def test_the_quick_parser_agrees_with_python_or_steps_aside(table):
    columns = numbers.parse(
        "".join(f"{a},{b},é\n" for a, b in table),
        ",",
        ".",
        3,
        {0: numbers.NUMBER, 1: numbers.NUMBER, 2: numbers.TEXT},
    )
    try:
        expected = [[float(cell or "nan") for cell in row] for row in table]
    except ValueError:
        assert columns is None
    else:
        np.testing.assert_allclose(np.column_stack([columns[0], columns[1]]), expected, rtol=1e-15)
        assert columns[2].tolist() == ["é"] * len(table)
