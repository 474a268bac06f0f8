import json
import os
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import numpy
import paho
import pytest

from support.processes import importing_from
from support.release import lost_keys

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def unpacked_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    subprocess.run(
        [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder],
        cwd=ROOT,
        check=True,
    )
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"


@pytest.mark.slow
def test_the_demo_runs_from_the_wheel_outside_the_checkout(unpacked_wheel, tmp_path):
    command = [sys.executable, "-m", "wearsplit_cloud", "demo", "--json"]
    run = subprocess.run(
        command,
        cwd=tmp_path,
        env=importing_from(unpacked_wheel, sysconfig.get_path("purelib")),
        capture_output=True,
        timeout=200,
    )
    assert run.returncode == 0, run.stderr
    figures = json.loads(run.stdout)
    assert lost_keys("demo", figures) == []
    assert figures["windows_sent"] == figures["windows_stored"] > 80
    assert figures["accuracy"] > 0.75
    assert figures["raw_labels_agree"]
    assert 64 * figures["windows_stored"] < figures["feature_bytes"] < figures["raw_bytes"] / 10
    assert (tmp_path / figures["picture"]).read_bytes().startswith(b"\x89PNG")


def test_without_the_cloud_extra_the_command_says_what_to_install(unpacked_wheel, tmp_path):
    for package in (numpy, paho):
        for folder in Path(package.__path__[0]).parent.glob(f"{package.__name__}*"):
            (tmp_path / folder.name).symlink_to(folder)
    environment = {"PYTHONPATH": os.pathsep.join([str(unpacked_wheel), str(tmp_path)])}
    run = subprocess.run(
        [sys.executable, "-S", "-m", "wearsplit_cloud", "demo"],
        env=environment,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 2
    assert "wearsplit[cloud]" in run.stderr
    assert len(run.stderr.splitlines()) == 1
