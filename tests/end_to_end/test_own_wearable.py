import re
import subprocess
import sys
from pathlib import Path

import pytest

from support.processes import labels_of, predicted, wait_for
from support.signals import routine, write_recording
from wearsplit_edge import run
from wearsplit_shared import WearsplitError

STEPS = [("walking", 40), ("brushing", 40), ("sitting", 40)]


def test_a_source_that_fails_is_called_again_and_its_windows_arrive_once(site, model, tmp_path):
    calls = []

    def my_band():
        calls.append(1)
        for number, chunk in enumerate(routine(STEPS)[0]):
            if (len(calls), number) == (1, 2):
                raise OSError("out of range")
            yield chunk

    site.enrol()
    run(tmp_path / "ann.toml", sources=[my_band], state=tmp_path / "state")
    expected = predicted(write_recording(tmp_path / "a.csv", STEPS), model)
    assert (len(calls), labels_of(site.rows())) == (2, labels_of(expected))
    with pytest.raises(WearsplitError, match="generator functions"):
        run(tmp_path / "ann.toml", sources=[my_band()])


def test_the_manuals_example_runs_until_it_is_stopped(site, tmp_path):
    manual = (Path(__file__).parents[2] / "docs/python.md").read_text()
    (example,) = re.findall(r"```python\n(.*?)```", manual.split("## Your own wearable")[1], re.S)
    site.enrol()
    environment = {"XDG_STATE_HOME": str(tmp_path)}
    with subprocess.Popen([sys.executable, "-c", example], cwd=tmp_path, env=environment) as agent:
        try:
            wait_for(lambda: site.device().report.sensors == {"my_band": "ok"})
        finally:
            agent.terminate()
    assert agent.returncode == 0
