import json
import subprocess
import sys
import time

import numpy as np

from support.processes import wait_for
from support.signals import movement
from wearsplit_cloud.datasets import load_dataset
from wearsplit_edge.cli import main
from wearsplit_shared.signal.samples import ACC, gather


def as_lines(samples):
    return "".join(f"{x:.3f},{y:.3f},{z:.3f}\n" for x, y, z in samples.values).encode()


def test_lines_on_stdin_are_classified_at_the_present_time_and_status_tells(site, capsys):
    def status():
        return main(
            ["status", "--state", str(site.root / "ann-state"), "--json"]
        ) == 0 and json.loads(capsys.readouterr().out)

    site.enrol()
    agent = site.agent("stdin?rate=25", stdin=subprocess.PIPE)
    agent.stdin.write(as_lines(movement("walking", 31)))
    agent.stdin.flush()
    wait_for(
        lambda: (
            (now := status()) and now["sensors"] == {"stdin": "ok"} and now["link"] == "connected"
        )
    )
    agent.stdin.close()
    assert agent.wait(30) == 0
    assert [row.best for row in site.rows()] == ["walking"] * 5
    assert abs(site.rows()[-1].end_ms / 1000 - time.time()) < 60
    assert (status()["running"], status()["backlog_windows"]) == (False, 0)


def test_a_recording_made_with_record_is_ready_for_training(tmp_path):
    samples, out = movement("walking", 20), tmp_path / "data/ann/walk.csv"
    command = [
        sys.executable,
        "-m",
        "wearsplit_edge",
        "record",
        "--label",
        "walking",
        "--source",
        "stdin",
        "--rate",
        "25",
        "--out",
        out,
    ]
    subprocess.run(command, input=as_lines(samples), check=True, timeout=60)
    (session,) = load_dataset(tmp_path / "data").sessions
    assert np.array_equal(gather(session.samples, ACC).values, samples.values)
    assert [span.label for span in session.spans] == ["walking"]
    again = subprocess.run(command, input=b"", capture_output=True, timeout=60)
    assert (again.returncode, b"exists already" in again.stderr) == (2, True)
