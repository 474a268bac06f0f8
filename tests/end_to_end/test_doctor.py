import json
import os
import pty
import signal
import threading
import time
from contextlib import contextmanager
from dataclasses import replace

import numpy as np
import pytest

from support.signals import write_recording
from wearsplit_cloud.lab.rig import free_port
from wearsplit_edge.cli import main
from wearsplit_edge.doctor import cloud
from wearsplit_edge.feeds import live
from wearsplit_edge.sources import radio
from wearsplit_shared.protocol.device_file import DeviceFile
from wearsplit_shared.protocol.mqtt import Broker


@pytest.fixture
def doctor(tmp_path, capsys, monkeypatch):
    """Gives the last check, and what it says."""
    monkeypatch.setattr(live, "_TICK_S", 0.1)

    def run(*sources):
        flags = ["--config", tmp_path / "ann.toml", "--state", tmp_path / "state", "--seconds", 1]
        code = main(["doctor", "--json", *map(str, flags), *(f"--source={s}" for s in sources)])
        *earlier, last = json.loads(capsys.readouterr().out)["checks"]
        assert all(each["ok"] for each in earlier)
        assert code == (not last["ok"])
        return f"{'ok' if last['ok'] else 'wrong'} {last['check']}: {last['says']}"

    return run


@contextmanager
def board(size):
    """A serial port on which lines of acceleration come."""
    (ours, theirs), stop, rng = pty.openpty(), threading.Event(), np.random.default_rng(0)
    os.set_blocking(ours, False)

    def send():
        while not stop.wait(0.02):
            os.write(ours, b"0,%.3f,%.3f\n" % tuple(rng.normal((0, size), (0.01, 0.001))))

    (thread := threading.Thread(target=send)).start()
    yield f"serial:{os.ttyname(theirs)}"
    stop.set()
    thread.join()
    os.close(ours)
    os.close(theirs)


def test_the_first_thing_wrong_on_this_machine_is_named_with_its_cure(
    doctor, tmp_path, monkeypatch
):
    assert "wrong device file: there is no" in doctor()
    DeviceFile("abc", Broker("127.0.0.1", free_port())).save(tmp_path / "ann.toml")
    with monkeypatch.context() as patch:
        patch.setattr(time, "time", lambda: 1000.0)
        assert "wrong clock" in doctor()
    assert "wrong connection: there is no port" in doctor(f"serial:{tmp_path}/tty")
    (switch := tmp_path / "rfkill0").mkdir()
    for name, value in (("type", "bluetooth"), ("soft", "1"), ("hard", "0")):
        (switch / name).write_text(value)
    monkeypatch.setattr(radio, "SWITCHES", tmp_path)
    assert "rfkill unblock" in doctor("polar:A0:00:00:00:00:00")
    with board(1) as source:
        assert "wrong rate: acc comes at 2 Hz" in doctor(f"{source}?rate=2")
    with board(3) as source:
        assert "wrong unit: acceleration is 3.00 g" in doctor(f"{source}?unit=g")


def test_the_way_to_the_cloud_is_checked_without_leaving_a_trace(doctor, site, monkeypatch):
    config, walk = site.enrol(), write_recording(site.root / "walk.csv", [("walking", 20)])
    before = site.device()
    assert doctor(f"replay:{walk}").startswith("ok model: it fits")
    assert site.device() == before
    replace(config, broker=replace(config.broker, password="old")).save(site.root / "ann.toml")
    assert "download a new one" in doctor()
    config.save(site.root / "ann.toml")
    monkeypatch.setattr(cloud, "PATIENCE_S", 1)
    site.service.send_signal(signal.SIGSTOP)  # stopped, while its broker runs on
    assert "wrong service" in doctor()
    site.service.send_signal(signal.SIGCONT)
    site.stop()
    assert "wrong broker" in doctor()
