"""Run the agent on emulated aarch64, and compare what it sends with this machine's codes.

Needs Debian 12 with qemu-user-static, and the demo extra. It downloads Debian's arm64 Python and
the aarch64 numpy wheel into a scratch folder, and changes nothing else. With `--arch armhf` it runs
on 32-bit ARM instead, with Debian's numpy, as the installer does there.
"""

import argparse
import json
import shutil
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

import numpy as np

from wearsplit_cloud.broker.credentials import enrol
from wearsplit_cloud.datasets import watch
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.lab.example import write_recording
from wearsplit_cloud.lab.rig import Rig
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.measures.offline import encode_recording
from wearsplit_cloud.store import blocks
from wearsplit_shared.readers import open_recording

CHECKOUT = Path(__file__).resolve().parents[1]
EMULATORS = {"arm64": "qemu-aarch64-static", "armhf": "qemu-arm-static"}
ARMHF_LIBRARIES = "usr/lib/arm-linux-gnueabihf/openblas-pthread"


def unpack_python(root: Path, arch: str) -> None:
    """Unpack Python and numpy. apt keeps its state here, so the system gains no architecture."""
    for folder in ("lists/partial", "cache/archives/partial"):
        (root / folder).mkdir(parents=True)
    (root / "status").touch()
    settings = {
        "APT::Architecture": arch,
        "APT::Architectures": arch,
        "Dir::State::Lists": root / "lists",
        "Dir::State::Status": root / "status",
        "Dir::Cache": root / "cache",
        "Debug::NoLocking": "true",
        "APT::Update::Post-Invoke::": "true",
    }
    apt = ["apt-get", "-qq", *(f"-o{name}={value}" for name, value in settings.items())]
    subprocess.run([*apt, "update"], check=True)
    subprocess.run(
        [
            *apt,
            "install",
            "--download-only",
            "--no-install-recommends",
            "-y",
            "python3.11",
            "libstdc++6",
            *(["libopenblas0", "python3-numpy"] if arch == "armhf" else []),
        ],
        check=True,
    )
    for package in (root / "cache/archives").glob("*.deb"):
        subprocess.run(["dpkg-deb", "-x", package, root], check=True)
    wheels = [
        "--platform=manylinux_2_28_aarch64",
        "--python-version=3.11",
        "--only-binary=:all:",
        f"--target={root / 'site'}",
    ]
    subprocess.run(
        [
            sys.executable,
            "-m",
            "pip",
            "install",
            "-q",
            *wheels,
            *([f"numpy=={version('numpy')}"] if arch == "arm64" else []),
            "paho-mqtt",
        ],
        check=True,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="starter")
    parser.add_argument("--arch", choices=EMULATORS, default="arm64")
    args = parser.parse_args()
    model = load_model(args.model)
    with tempfile.TemporaryDirectory() as scratch:
        root = Path(scratch)
        unpack_python(root, args.arch)
        model.save(root / "model")
        write_recording(watch.load().sessions[:40], root / "watch.csv")
        python = [
            shutil.which(EMULATORS[args.arch]) or EMULATORS[args.arch],
            "-L",
            root,
            root / "usr/bin/python3.11",
        ]
        paths = [root / "site", CHECKOUT / "shared", CHECKOUT / "edge"]
        paths.append(root / "usr/lib/python3/dist-packages")
        environment = {
            "PYTHONHOME": f"{root}/usr",
            "PYTHONPATH": ":".join(map(str, paths)),
            "PATH": "/usr/bin",
            "LD_LIBRARY_PATH": str(root / ARMHF_LIBRARIES),  # no package's script has linked BLAS
            "PYTHONDONTWRITEBYTECODE": "1",
        }
        machine = subprocess.check_output(
            [*python, "-c", "import os; print(os.uname().machine)"], env=environment, text=True
        )
        with Rig(root / "cloud", root / "model") as rig:
            with rig.database.write() as tx:
                enrol(tx, "arm", root / "arm.toml")
            agent = [
                "-m",
                "wearsplit_edge",
                "run",
                "--config",
                root / "arm.toml",
                "--state",
                root / "state",
            ]
            subprocess.run(
                [*python, *agent, "--source", f"replay:{root}/watch.csv", "--speed", "0"],
                env=environment,
                check=True,
                timeout=900,
            )
            with rig.database.read() as tx:
                rows, codes = blocks.with_codes(tx, rig.device("arm").id, model.plan.id, 0, 2**62)
        here = encode_recording(open_recording(root / "watch.csv"), model.plan)
    same_codes = np.mean((codes == here.codes).all(axis=1))
    same_labels = np.mean(rows.shown == Measurer(model).whole(here).shown)
    print(
        json.dumps(
            {
                "machine": machine.strip(),
                "windows": len(rows),
                "same_codes": same_codes,
                "same_labels": same_labels,
            }
        )
    )
    raise SystemExit(bool(min(same_codes, same_labels) < 0.99))


if __name__ == "__main__":
    main()
