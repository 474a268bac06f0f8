import json
import os
import shutil
import subprocess
import sys
import sysconfig
import zipfile
from pathlib import Path

import numpy
import paho
import pytest

from support.processes import importing_from
from support.release import SECOND, lost_keys, needs_history, unpack_release
from wearsplit_shared import __version__

ROOT = Path(__file__).parents[2]


def build_wheel(source, folder):
    command = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(command, cwd=source, check=True)
    return next(folder.glob("*.whl"))


@pytest.fixture(scope="module")
def unpacked_wheel(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    with zipfile.ZipFile(build_wheel(ROOT, folder)) as wheel:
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
        timeout=500,
    )
    assert run.returncode == 0, run.stderr
    figures = json.loads(run.stdout)
    assert lost_keys("demo", figures) == []
    assert figures["windows_sent"] == figures["windows_stored"] > 80
    assert figures["accuracy"] > 0.75
    assert figures["raw_labels_agree"]
    assert figures["link"].startswith("http://127.0.0.1:8080/demo/")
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


def as_git_url(source, repository):
    """Commit the package's files as the next commit of a repository, and give its URL."""
    repository.mkdir(exist_ok=True)
    for name in ("shared", "edge", "cloud"):
        shutil.rmtree(repository / name, ignore_errors=True)
        shutil.copytree(source / name, repository / name)
    for name in ("pyproject.toml", "README.md", "LICENSE", ".gitignore"):
        shutil.copy(source / name, repository)
    git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.org"]
    for arguments in (["init"], ["add", "."], ["commit", "-m", "A release"]):
        subprocess.run([*git, *arguments], cwd=repository, check=True, capture_output=True)
    return f"git+{repository.as_uri()}"


@pytest.mark.slow
@needs_history
@pytest.mark.parametrize("origin", ["wheel", "git URL"])
def test_pip_replaces_the_last_release_with_this_one(tmp_path, origin):
    subprocess.run([sys.executable, "-m", "venv", tmp_path / "venv"], check=True)
    (packages,) = (tmp_path / "venv/lib").glob("*/site-packages")
    # It borrows numpy and hatchling from here, so that nothing is downloaded.
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(program, *arguments):
        command = [tmp_path / "venv/bin" / program, *arguments]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)

    def install(source, *flags):
        if origin == "wheel":
            target = build_wheel(source, tmp_path / f"dist-{source.name}")
        else:
            target = as_git_url(source, tmp_path / "repository")
        run("pip", "install", "--no-index", "--no-deps", "--no-build-isolation", *flags, target)
        return run("wearsplit-edge", "--version").strip()

    unpack_release(SECOND, tmp_path / "release")
    assert install(tmp_path / "release") == "0.1.0"
    assert install(ROOT, "--upgrade") == __version__ != "0.1.0"
    assert (packages / "wearsplit_cloud/alerts/engine.py").exists()
    assert not (packages / "wearsplit_cloud/jobs/check_alerts.py").exists()
