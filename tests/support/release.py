"""Earlier releases, taken from git history and run beside the code under test."""

import io
import json
import subprocess
import sys
import tarfile
from pathlib import Path

import pytest

from support.processes import importing_from

FIRST, SECOND = "6536776", "588cf52"
ROOT = Path(__file__).parents[2]
SCRIPTS = ROOT / "tests/formats/scripts"


def _git(*arguments):
    return subprocess.run(["git", "-C", ROOT, *arguments], capture_output=True)


def _in_history():
    try:
        return all(_git("cat-file", "-e", commit).returncode == 0 for commit in (FIRST, SECOND))
    except FileNotFoundError:
        return False


needs_history = pytest.mark.skipif(not _in_history(), reason="needs git, and the whole history")


def unpack_release(commit, folder):
    """Unpack it. Returns the environment in which Python finds its code and its test helpers."""
    with tarfile.open(fileobj=io.BytesIO(_git("archive", commit).stdout)) as archive:
        archive.extractall(folder, filter="data")
    return importing_from(*(folder / part for part in ("shared", "edge", "cloud", "tests")))


def run_script(name, *arguments, env=None):
    """Run one of tests/formats/scripts, and return the JSON that it prints."""
    command = [sys.executable, SCRIPTS / name, *map(str, arguments)]
    run = subprocess.run(command, env=env, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return json.loads(run.stdout)


def changes(old, new, path="answer"):
    """Where `new` lacks something of `old`, or says it differently. It may have further keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        lacking = [f"{path} lacks {key}" for key in old if key not in new]
        shared = [key for key in old if key in new]
        return lacking + [c for key in shared for c in changes(old[key], new[key], f"{path}.{key}")]
    if isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        pairs = enumerate(zip(old, new, strict=True))
        return [c for index, pair in pairs for c in changes(*pair, f"{path}[{index}]")]
    return [] if old == new else [f"{path} was {old!r:.200} and is {new!r:.200}"]


def key_paths(value, path=""):
    """Every key of a JSON value, as a path that leaves out positions in lists."""
    if isinstance(value, list):
        return {found for item in value for found in key_paths(item, path)}
    if isinstance(value, dict):
        own = {f"{path}/{key}": item for key, item in value.items()}
        return {*own, *(found for key, item in own.items() for found in key_paths(item, key))}
    return set()


def lost_keys(command, answer):
    """The keys that this command printed in the first release, and that `answer` lacks."""
    released = json.loads((ROOT / "tests/formats/printed_keys.json").read_text())[command]
    return sorted(set(released) - key_paths(answer))
