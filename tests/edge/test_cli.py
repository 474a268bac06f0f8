import json
import subprocess
import sys
from importlib.metadata import requires

import pytest

from support.release import lost_keys
from support.signals import write_recording
from wearsplit_cloud.lab.rig import free_port
from wearsplit_edge import agent
from wearsplit_edge.cli import main
from wearsplit_shared.protocol.device_file import DeviceFile
from wearsplit_shared.protocol.mqtt import Broker


def test_inspect_reports_the_files_figures(tmp_path, capsys):
    path = write_recording(tmp_path / "a.csv", [("resting", 20), (None, 100), ("resting", 20)])
    assert main(["inspect", str(path), "--json"]) == 0
    facts = json.loads(capsys.readouterr().out)
    assert lost_keys("inspect", facts) == []
    assert (facts["format"], facts["rows"], facts["rate_hz"], facts["duration_s"]) == (
        "plain",
        1000,
        25,
        139.96,
    )
    assert (facts["channels"], facts["gravity"]) == (["acc_x", "acc_y", "acc_z"], "included")
    assert facts["median_accel_g"] == pytest.approx((0.1**2 + 0.2**2 + 0.97**2) ** 0.5, abs=0.002)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"time,acc_x,acc_y,acc_z\n", "no rows of numbers"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)), "not a recording"),
        (b"price,count\n1,2\n3,4\n", "no acceleration"),
        (b"time,acc_x,acc_y\n0,0,1\n0.1,0,1\n", "lacks acc_z"),
        (
            b"time,acc_x,acc_y,acc_z\n0,0,0,1\n0.1,0,oops,1\n0.2,0,0,1\n",
            "line 3: 'oops' is not a number",
        ),
    ],
)
def test_a_wrong_file_gets_one_line(tmp_path, capsys, content, cause):
    (tmp_path / "a.csv").write_bytes(content)
    assert main(["inspect", str(tmp_path / "a.csv")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert "a.csv" in line
    assert cause in line


def test_an_unreachable_broker_gets_one_line(tmp_path, capsys, monkeypatch):
    monkeypatch.setattr(agent, "_FIRST_CONTACT_S", 1)
    DeviceFile("abc", Broker("127.0.0.1", port := free_port(), tls=False)).save(tmp_path / "d.toml")
    source = f"replay:{write_recording(tmp_path / 'a.csv', [('walking', 20)])}"
    assert (
        main(
            [
                "run",
                "--config",
                str(tmp_path / "d.toml"),
                "--source",
                source,
                "--state",
                str(tmp_path),
            ]
        )
        == 2
    )
    (line,) = capsys.readouterr().err.splitlines()
    assert f"cannot reach the broker at 127.0.0.1:{port}" in line


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("version = 1", "version = 7", "upgrade"),
        ("# batch_s", "bacth_s", "bacth_s"),
        ("# batch_s = 60", 'batch_s = "x"', "batch_s must be"),
    ],
)
def test_a_bad_device_file_names_its_fault(tmp_path, capsys, old, new, cause):
    path = tmp_path / "d.toml"
    DeviceFile("abc", Broker("127.0.0.1", 1)).save(path)
    path.write_text(path.read_text().replace(old, new))
    assert main(["run", "--config", str(path), "--source", "replay:x"]) == 2
    assert cause in capsys.readouterr().err


def test_the_base_install_is_numpy_and_paho_and_the_agent_needs_no_more():
    assert sorted(
        r.split(">")[0].split("<")[0] for r in requires("wearsplit") if "extra" not in r
    ) == ["numpy", "paho-mqtt"]
    code = (
        "import sys; before = set(sys.modules); import wearsplit_edge.cli;"
        "print(*sorted({m.split('.')[0] for m in set(sys.modules) - before} - "
        "sys.stdlib_module_names))"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    ).stdout
    assert [name for name in loaded.split() if not name.startswith(("_", "cython"))] == [
        "numpy",
        "paho",
        "wearsplit_edge",
        "wearsplit_shared",
    ]
