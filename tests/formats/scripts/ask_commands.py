"""Runs under any release: prints each command's flags, and what the commands say of a site."""

import contextlib
import io
import json
import os
import re
import sys
from pathlib import Path

from wearsplit_cloud.cli import main as wearsplit
from wearsplit_edge.cli import main as wearsplit_edge

os.environ["COLUMNS"] = "200"
ROOT = Path(sys.argv[1])


def printed(program, *arguments):
    text = io.StringIO()
    with contextlib.redirect_stdout(text):
        try:
            code = program([str(each) for each in arguments])
        except SystemExit as stop:
            code = stop.code
    assert not code, arguments
    return re.sub(r"\x1b\[[\d;]*m", "", text.getvalue())


def flags(program, command_pattern):
    """The flags in the help of the program, and of each of its commands."""
    commands = re.findall(command_pattern, printed(program, "--help"), re.M)
    helps = {name: printed(program, *name.split(), "--help") for name in ["", *commands]}
    listed = r"^[│|] [ *]{0,4}(--[a-z-]+)|^  (--[a-z-]+)"
    return {
        name: dict.fromkeys(map("".join, re.findall(listed, text, re.M)), True)
        for name, text in helps.items()
    }


def asked(*arguments):
    return json.loads(printed(wearsplit, *arguments, "--dir", ROOT / "cloud", "--json"))


def exported(name):
    printed(wearsplit, "export", name, "--dir", ROOT / "cloud", "--missing", "--out", ROOT / "out")
    return [line.split(",")[:5] for line in (ROOT / "out").read_text().splitlines()]


answers = {
    "wearsplit": flags(wearsplit, r"^[│|] ([a-z][a-z-]+) {2,}"),
    "wearsplit-edge": flags(wearsplit_edge, r"^    ([a-z]+) {2,}"),
    "status": asked("status"),
    "models": asked("models"),
    "log": asked("log", "--last", 1000),
    "cost": asked("cost", "--device", "Ann", "--report", ROOT / "cost.html"),
    "export": {name: exported(name) for name in ("Ann", "Bob", "Cy", "Di")},
    "spool": json.loads(printed(wearsplit_edge, "status", "--state", ROOT / "Eve-state", "--json")),
}
del answers["spool"]["updated_s_ago"]
# This script's own exports are logged, and so would differ between two runs.
answers["log"]["events"] = [e for e in answers["log"]["events"] if e["action"] != "exported"]
print(json.dumps(answers))
