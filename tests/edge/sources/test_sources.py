"""Test each source over its real transport, against a stand-in that follows the maker's
protocol."""

import json
import os
import socket
import sys
import threading
import time
import tty
from http.client import HTTPConnection
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.processes import wait_for
from support.signals import movement
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.lab.rig import free_port
from wearsplit_edge.feeds.rate_monitor import RateMonitor
from wearsplit_edge.sources import sensor_logger, sink
from wearsplit_edge.sources.align import Aligner
from wearsplit_edge.sources.lines import Splitter
from wearsplit_shared import WearsplitError
from wearsplit_shared.signal.samples import ACC, GYRO, SECOND

TILTED = pytest.approx(np.array([0, 0.6, 0.8]), abs=0.001)


def plug_in(link, lines):
    """Start a pseudo-terminal that prints lines until it is unplugged. It has a stable name, like
    those in /dev/serial/by-id."""
    board, port = os.openpty()
    tty.setraw(port)
    link.unlink(missing_ok=True)
    link.symlink_to(os.ttyname(port))
    unplug = threading.Event()

    def print_lines():
        for line in lines:
            if unplug.wait(0.01):
                break
            os.write(board, line.encode())
        unplug.wait(30)
        os.close(board)
        os.close(port)

    threading.Thread(target=print_lines, daemon=True).start()
    return unplug


def test_serial_lines_with_a_clock_survive_noise_and_being_unplugged(listen, tmp_path):
    lines = [f"{20 * i},0,5.884,7.845\r\n" if i % 50 else "booting\xff, 1 2\n" for i in range(500)]
    unplug = plug_in(tmp_path / "tty", lines)
    heard = listen(f"serial:{tmp_path}/tty")
    samples = heard.until(40)
    assert samples.values[-1] == TILTED
    assert np.median(np.diff(samples.times_us)) == pytest.approx(20_000, rel=0.04)
    unplug.set()
    wait_for(lambda: heard.feed.health()["serial"] != "ok")
    unplug = plug_in(tmp_path / "tty", ["0\t0\t1000\n"] * 500)
    wait_for(lambda: heard.got().values[-1, 2] == 1)
    unplug.set()


def test_two_sources_at_different_rates_and_places(listen, tmp_path, monkeypatch):
    monkeypatch.setattr(sink, "SILENCE_S", 1.5)
    plugs = [plug_in(tmp_path / name, ["aX:0 aY:0.6 aZ:0.8\n"] * 150) for name in "ab"]
    heard = listen(f"serial:{tmp_path}/a?rate=100", f"serial:{tmp_path}/b?rate=50&as=chest")
    chest = heard.until(30, ("chest_acc_x", "chest_acc_y", "chest_acc_z"))
    assert (np.diff(heard.until(30).times_us)[0], np.diff(chest.times_us)[0]) == pytest.approx(
        (10_000, 20_000), rel=0.04
    )
    heard.until_state("silent")
    for plug in plugs:
        plug.set()


@pytest.fixture
def phone(listen, tmp_path, monkeypatch):
    monkeypatch.setattr(sensor_logger, "HOLD_S", 1)
    port, now_ns = free_port(), time.time_ns()

    def push(number, names, token=None, headers=None):
        values = {"accelerometeruncalibrated": (0, -0.6, -0.8), "gravity": (0, 5.884, 7.845)}
        payload = [
            {
                "name": name,
                "time": now_ns + (10 * number + i) * 10**7,
                "values": dict(zip("xyz", values.get(name, (0, 0, 1e-9)), strict=True)),
            }
            for i in range(10)
            for name in names
        ]
        payload.append({"name": "location", "time": now_ns, "values": {"latitude": 51.5}})
        body = json.dumps({"messageId": number, "sessionId": "s", "payload": payload})
        connection = HTTPConnection("127.0.0.1", port, timeout=10)
        path = "/" + (token or (tmp_path / sensor_logger.TOKEN_FILE).read_text())
        connection.request("POST", path, None if headers else body, headers or {})
        return connection.getresponse().status

    def start(options=""):
        heard = listen(f"sensor-logger:{port}{options}", wanted=ACC)
        wait_for(lambda: socket.socket().connect_ex(("127.0.0.1", port)) == 0)
        return heard, push

    return start


def test_pushed_batches_are_put_in_order_and_only_planned_sensors_are_kept(phone):
    heard, push = phone()
    assert [
        push(number, ["accelerometeruncalibrated", "gyroscope"]) for number in (1, 0, 3, 2, 2)
    ] == [200] * 5
    samples = heard.until(40)
    assert np.diff(samples.times_us) == pytest.approx([10_000] * 39, abs=1)
    assert samples.values[0] == TILTED
    assert {chunk.channels for chunk in heard.chunks} == {ACC}


def test_a_push_needs_the_token_a_sane_size_and_known_signs(phone):
    heard, push = phone()
    assert push(0, ["accelerometeruncalibrated"], token="guess") == 403
    assert push(0, [], headers={"Content-Length": str(sensor_logger.MAX_BYTES + 1)}) == 413
    assert push(0, ["accelerometer", "gravity"]) == 499
    assert len(heard.got()) == 0
    heard.until_state("platform=")


def test_android_gravity_is_added_back(phone):
    heard, push = phone("?platform=android")
    push(0, ["accelerometer", "gravity"])
    assert heard.until(10).values[0] == TILTED


def test_phyphox_is_started_and_polled_without_repeats(listen):
    class Phone(BaseHTTPRequestHandler):
        rows = 0

        def do_GET(self):
            asked = parse_qs(urlsplit(self.path).query, keep_blank_values=True)
            Phone.rows += 20 if Phone.rows or "cmd" in asked else 0
            times = np.arange(Phone.rows) / 40
            after = float(asked.get("acc_time", [""])[0] or (times[-2] if Phone.rows else 0))
            new = times[times >= after].tolist()
            columns = {
                "acc_time": new,
                "accX": [0] * len(new),
                "accY": [5.884] * len(new),
                "accZ": [7.845] * len(new),
            }
            reply = {
                "buffer": {k: {"buffer": v} for k, v in columns.items() if k in asked},
                "status": {"session": "a"},
            }
            self.send_response(200)
            self.end_headers()
            self.wfile.write(json.dumps(reply).encode())

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Phone) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        samples = listen(f"phyphox:127.0.0.1:{server.server_port}").until(50)
        server.shutdown()
    assert samples.values[-1] == TILTED
    assert np.diff(samples.times_us) == pytest.approx([25_000] * (len(samples) - 1), rel=0.04)


def test_termux_output_spread_over_lines(listen, tmp_path, monkeypatch):
    program = tmp_path / "termux-sensor"
    program.write_text(
        f"#!{sys.executable}\nimport json, sys, time\n"
        "if sys.argv[1] == '-l': print(json.dumps({'sensors': ['Linear Accel', 'LSM6 "
        "Accelerometer', 'Light']}))\n"
        "for i in range(200 * (sys.argv[1:3] == ['-s', 'LSM6 Accelerometer'])):\n"
        "    print(json.dumps({'LSM6 Accelerometer': {'values': [0, 5.884, 7.845]}} if i else {}, "
        "indent=2), flush=True)\n"
        "    time.sleep(0.06)\n"
    )
    program.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    assert listen("termux").until(10).values[-1] == TILTED


def test_jins_stream_in_pieces_with_a_second_measurement_and_a_reconnect(listen):
    def measurement(range_g):
        head = (
            "// Transmission speed  : 100Hz\r\n// Acceleration sensor's range  : "
            f"{range_g}g\r\n//ARTIFACT,NUM,DATE,ACC_X,ACC_Y,ACC_Z,EOG_H,EOG_V\r\n"
        )
        return head + "".join(f",{1000 * range_g + i},x,0,0,-16384,7,-160\r\n" for i in range(20))

    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(20)
        heard = listen(f"jins:{server.getsockname()[1]}")
        for range_g in (2, 4):
            with server.accept()[0] as client:
                data = measurement(range_g).encode()
                for start in range(0, len(data), 7):
                    client.sendall(data[start : start + 7])
        assert heard.until(40).values[[0, -1], 2].tolist() == [1, 2]
    assert heard.got(("velocity_eog_h", "velocity_eog_v")).values[0].tolist() == [7, -160]


def test_iio_applies_offset_and_scale_and_waits_for_its_driver(listen, tmp_path):
    heard = listen(f"iio:{tmp_path}/iio:device0")
    heard.until_state("found no accelerometer")
    files = {
        "accel_x_raw": -10,
        "accel_y_raw": 590,
        "accel_z_raw": 790,
        "accel_offset": 10,
        "accel_scale": 0.00980665,
    }
    files |= {f"anglvel_{axis}_raw": 100 for axis in "xyz"} | {"anglvel_scale": np.pi / 100}
    (tmp_path / "new").mkdir()
    for name, value in files.items():
        (tmp_path / "new" / f"in_{name}").write_text(f"{value}\n")
    (tmp_path / "new").rename(tmp_path / "iio:device0")
    assert heard.until(25).values[0] == TILTED
    assert heard.got(GYRO).values[0] == pytest.approx([180] * 3)


def test_iio_sets_its_rate_and_applies_its_mount_matrix(listen, tmp_path):
    files = {"x_raw": 600, "y_raw": 0, "z_raw": 800, "scale": 0.00980665, "sampling_frequency": 1.6}
    files |= {
        "sampling_frequency_available": "12.5 26 52 104",
        "mount_matrix": "0,-1,0; 1,0,0; 0,0,1",
    }
    for name, value in files.items():
        (tmp_path / f"in_accel_{name}").write_text(f"{value}\n")
    assert listen(f"iio:{tmp_path}").until(25).values[0] == TILTED
    assert (tmp_path / "in_accel_sampling_frequency").read_text() == "52\n"


def test_a_sensor_that_is_too_slow_says_so_until_it_is_not():
    monitor, notes = RateMonitor(load_model("everyday").plan.framing), []
    for minute, rate_hz in enumerate((12.5, 1, 1.5, 50)):
        monitor.push([movement("walking", 60, minute * 60 * SECOND, rate_hz)])
        notes.append(monitor.note[:17])
    assert notes == ["", "acc comes at 1 Hz", "acc comes at 1 Hz", ""]


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("usb:1", "no source 'usb'"),
        ("serial", "needs to know"),
        ("jins:x:y", "not a port"),
        ("iio?speed=1", "no option 'speed'"),
        ("stdin?rate=-1", "positive"),
    ],
)
def test_a_wrong_source_is_refused_at_once(listen, source, cause):
    with pytest.raises(WearsplitError, match=cause):
        listen(source)


def test_a_drifting_or_reset_device_clock_stays_near_ours_and_never_runs_back():
    align, now_us, out = Aligner(), 10**15, []
    for second in range(3000):  # 1% fast, and restarting from zero half way
        device_us = (second % 1500 + np.arange(10) / 10) * 1.01 * SECOND
        out.append(align(device_us.astype(np.int64), now_us := now_us + SECOND))
        assert abs(out[-1][-1] - now_us) < 2 * SECOND
    assert np.diff(np.concatenate(out[:1500])).min() > 90_000


@given(st.lists(st.binary(max_size=20)))
def test_lines_do_not_depend_on_how_the_bytes_arrive(pieces):
    split = Splitter()
    assert [line for piece in pieces for line in split(piece)] == Splitter()(b"".join(pieces))
