import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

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
