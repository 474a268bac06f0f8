import os
import shutil
import subprocess
import sys
import time
from pathlib import Path

import pytest

from wearsplit_cloud.broker.die_with_parent import killed_with_parent
from wearsplit_cloud.lab.rig import free_port
from wearsplit_edge.doctor import cloud
from wearsplit_shared import WearsplitError
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.device_file import DeviceFile
from wearsplit_shared.protocol.messages import Down
from wearsplit_shared.protocol.mqtt import Broker, Link

MOSQUITTO = shutil.which("mosquitto") or shutil.which("mosquitto", path="/usr/sbin")
DEPLOY = Path(__file__).parents[2] / "deploy"


def install(root, *arguments, **environment):
    return subprocess.run(
        [DEPLOY / "install.sh", *arguments],
        env=os.environ | {"DESTDIR": str(root)} | environment,
        capture_output=True,
        text=True,
    )


def test_the_installer_lays_out_private_files_and_refuses_nonsense(tmp_path):
    (tmp_path / "d.toml").write_text("secret")
    assert (
        install(tmp_path, "edge", tmp_path / "d.toml", "iio", "serial:/dev/x?a=1&b=2").returncode
        == 0
    )
    assert (
        tmp_path / "etc/wearsplit/edge.env"
    ).read_text() == "SOURCES='--source iio --source serial:/dev/x?a=1&b=2'\n"
    assert (tmp_path / "etc/wearsplit/device.toml").stat().st_mode & 0o077 == 0
    assert "no such file" in install(tmp_path, "edge", tmp_path / "none", "iio").stderr


def test_the_installer_warns_without_a_watchdog_and_keeps_one_through_an_upgrade(tmp_path):
    assert "nothing will notice" in install(tmp_path, "cloud").stderr
    assert "must look like" in install(tmp_path, "cloud", WEARSPLIT_WATCHDOG="monitor").stderr
    assert install(tmp_path, "cloud", WEARSPLIT_WATCHDOG="https://monitor.invalid/a").stderr == ""
    assert install(tmp_path, "cloud", "--name", "care.local").stderr == ""
    kept = tmp_path / "etc/wearsplit/watchdog.env"
    assert kept.read_text() == "WEARSPLIT_WATCHDOG='https://monitor.invalid/a'\n"
    assert kept.stat().st_mode & 0o077 == 0


def system(folder, *, bits, python_is_old=False):
    """Return a PATH on which this is another system, and the user is not root."""
    (folder := folder / "bin").mkdir(exist_ok=True)
    scripts = {"getconf": f"echo {bits}", "id": "echo 1000", "python3": f"exit {python_is_old:d}"}
    for name, script in scripts.items():
        (folder / name).write_text(f"#!/bin/sh\n{script}\n")
        (folder / name).chmod(0o755)
    return f"{folder}:{os.environ['PATH']}"


@pytest.mark.parametrize(
    ("traits", "cause"),
    [
        ({"bits": 32}, "needs a 64-bit system"),
        ({"bits": 64, "python_is_old": True}, "needs Python 3.11"),
        ({"bits": 64}, "run this with sudo"),
    ],
)
def test_the_installer_refuses_a_system_that_cannot_run_the_service(tmp_path, traits, cause):
    assert cause in install("", "cloud", PATH=system(tmp_path, **traits)).stderr


@pytest.mark.parametrize("bits", [32, 64])
def test_a_32_bit_agent_gets_debians_numpy(tmp_path, bits):
    (device_file := tmp_path / "d.toml").touch()
    steps = install(tmp_path, "edge", device_file, "iio", PATH=system(tmp_path, bits=bits)).stdout
    assert ("python3-numpy" in steps) == ("--system-site-packages" in steps) == (bits == 32)


@pytest.mark.skipif(not MOSQUITTO, reason="needs Debian's mosquitto")
@pytest.mark.parametrize("setting", ["message_size_limit", "max_packet_size"])
def test_the_doctor_names_a_broker_that_drops_the_plan(tmp_path, monkeypatch, setting):
    def answer(*_):
        welcome = messages.encode_json(time=time.time(), plan="a1a2a3a4a5a6")
        for kind, body in ((Down.WELCOME, welcome), (Down.PLAN, bytes(500_000))):
            service.publish(messages.topic("abc", "down"), messages.down(kind, body))

    broker, config = Broker("127.0.0.1", free_port(), tls=False), tmp_path / "mosquitto.conf"
    config.write_text(f"{setting} 131072\nlistener {broker.port} 127.0.0.1\nallow_anonymous true\n")
    service = Link(broker, "service", [messages.topic("abc", "status")], answer)
    monkeypatch.setattr(cloud, "PATIENCE_S", 3)
    with subprocess.Popen(killed_with_parent(MOSQUITTO, "-c", str(config))) as process:
        try:
            with service:
                deadline = time.monotonic() + 20
                while not service.up and time.monotonic() < deadline:
                    time.sleep(0.05)
                with cloud.CloudCheck(DeviceFile("abc", broker)) as check:
                    check.reach_broker()
                    with pytest.raises(WearsplitError, match="may be dropping large messages"):
                        check.reach_service()
        finally:
            process.terminate()


@pytest.mark.skipif(not shutil.which("systemd-analyze"), reason="needs Debian's systemd")
def test_the_units_are_valid_and_hardened(tmp_path):
    for unit in (DEPLOY / "systemd").iterdir():
        (tmp_path / unit.name).write_text(
            unit.read_text().replace("/opt/wearsplit/bin", str(Path(sys.executable).parent))
        )
    verify = subprocess.run(
        ["systemd-analyze", "verify", *tmp_path.iterdir()], capture_output=True, text=True
    )
    assert (verify.returncode, "wearsplit" in verify.stderr) == (0, False), verify.stderr
    for service in tmp_path.glob("*.service"):  # an exposure of 2.5 at most, out of 10
        subprocess.run(
            ["systemd-analyze", "security", "--offline=true", "--threshold=25", service], check=True
        )
