"""A day's bytes for an active wearer with the starter model; with --tshark, check the count too."""

import argparse
import signal
import subprocess
import tempfile
import time
from pathlib import Path

from protocols import report
from recordings import active_wearer
from wearsplit_cloud.cost.energy import load_setting
from wearsplit_cloud.inference.model import STARTER, load_model
from wearsplit_cloud.lab.cost_study import study
from wearsplit_cloud.lab.relay import Relay
from wearsplit_cloud.lab.rig import Rig
from wearsplit_shared.readers import open_recording


def against_tshark(folder: Path, recording: Path) -> dict[str, int]:
    with Rig(folder / "cloud", STARTER) as rig, Relay(rig.mqtt_port) as relay:
        command = [
            "tshark",
            "-l",
            "-i",
            "lo",
            "-f",
            f"tcp port {relay.port}",
            "-a",
            "duration:120",
            "-Tfields",
            "-e",
            "tcp.len",
        ]
        with subprocess.Popen(
            command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True
        ) as capture:
            time.sleep(8)
            rig.replay("counted", recording, relay)
            time.sleep(2)
            capture.send_signal(signal.SIGINT)
            return {
                "relay_bytes": relay.total_bytes,
                "tshark_bytes": sum(map(int, capture.communicate()[0].split())),
            }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wisdm", type=Path)
    parser.add_argument(
        "--tshark", action="store_true", help="needs the right to capture on loopback"
    )
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        path = active_wearer(args.wisdm, Path(scratch) / "wearer.csv")
        modes = study(
            open_recording(path), load_model("starter"), load_setting("lte", "pi-zero-2w"), 60, 60
        )["modes"]
        keys = ("bytes_per_day", "tcp_ip_bytes_per_day", "latency_p50_s", "joules_per_day")
        figures = {mode: str({key: each[key] for key in keys}) for mode, each in modes.items()}
        ratio = round(modes["raw"]["bytes_per_day"] / modes["features"]["bytes_per_day"], 1)
        report(
            figures
            | {"raw over features": ratio}
            | (against_tshark(Path(scratch), path) if args.tshark else {})
        )


if __name__ == "__main__":
    main()
