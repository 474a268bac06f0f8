import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from support.signals import write_dataset
from wearsplit_shared import times

AS_WINDOWS = Path(__file__).parents[1] / "support/as_windows.py"
FILE_WORK = """
import wearsplit as ws
from wearsplit_cloud.cli import main
from wearsplit_edge.cli import main as edge

for command in (
    "inspect data/p0/day.csv",
    "train data --from everyday --out zoë.model",
    "predict data/p0/day.csv --model zoë.model --out labels.csv --events falls.csv",
    "evaluate data --model zoë.model",
    "report data --jobs 1 --out pages",
):
    assert main(command.split()) == 0, command
assert edge(["inspect", "data/p0/day.csv"]) == 0
model = ws.train("data", recipe="compact").personalise("data/p0/day.csv", [(0, 40, "tête")])
assert "tête_min" in ws.report("data/p0", out="pages", model=model).days
"""
THE_REST = """
from wearsplit_cloud.cli import main
from wearsplit_edge.cli import main as edge

for command in ("serve --dir d", "demo", "enroll a --dir d --out a", "cost a", "status --dir d"):
    assert main(command.split()) == 2, command
for command in ("run --config a.toml --source stdin", "status --config a.toml", "scan"):
    assert edge(command.split()) == 2, command
"""


def as_windows(folder, script):
    (folder / "script.py").write_text(script, encoding="utf-8")
    command = [sys.executable, "-X", "warn_default_encoding", AS_WINDOWS, "script.py"]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=200)
    assert done.returncode == 0, done.stderr
    return done.stderr.splitlines()


@pytest.mark.slow
def test_work_on_files_needs_nothing_that_windows_lacks(tmp_path):
    write_dataset(tmp_path / "data", people=2)
    as_windows(tmp_path, FILE_WORK)
    assert "tête" in (tmp_path / "pages/day.days.csv").read_text(encoding="utf-8")


def test_the_rest_says_in_one_line_that_it_needs_linux(tmp_path):
    lines = as_windows(tmp_path, THE_REST)
    assert [": this needs Linux" in line for line in lines] == [True] * 8, lines
    assert [path.name for path in tmp_path.iterdir()] == ["script.py"]


@pytest.mark.parametrize(
    ("platform", "variable", "link", "zone"),
    [
        ("linux", "", "/usr/share/zoneinfo/Europe/Oslo", "Europe/Oslo"),
        ("linux", ":Asia/Tokyo", "/usr/share/zoneinfo/Europe/Oslo", "Asia/Tokyo"),
        ("linux", "nonsense", "/etc/localtime", "UTC"),
        ("darwin", "", "/private/var/db/timezone/tz/2024a/zoneinfo/Europe/Oslo", "Europe/Oslo"),
        ("darwin", "", "/usr/share/zoneinfo.default/Europe/Oslo", "Europe/Oslo"),
        ("win32", "", "C:\\etc\\localtime", "America/Lima"),
    ],
)
def test_the_computers_time_zone(monkeypatch, platform, variable, link, zone):
    system = SimpleNamespace(
        environ={"TZ": variable}, path=SimpleNamespace(realpath=lambda _: link)
    )
    monkeypatch.setattr(times, "os", system)
    monkeypatch.setattr(times, "sys", SimpleNamespace(platform=platform))
    tzlocal = SimpleNamespace(get_localzone_name=lambda: "America/Lima")
    monkeypatch.setitem(sys.modules, "tzlocal", tzlocal)
    assert times.system_timezone() == zone
