"""A day's bytes and radio energy with `everyday`; with --tshark, check the relay's count too."""

import argparse
import signal
import subprocess
import tempfile
import time
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from support.processes import predicted
from support.protocols import report
from support.recordings import active_wearer
from wearsplit_cloud.cost.energy import load_hardware
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.lab.cost_study import study
from wearsplit_cloud.lab.relay import Relay
from wearsplit_cloud.lab.rig import Rig
from wearsplit_shared.readers import open_recording
from wearsplit_shared.readers.plain import PlainWriter
from wearsplit_shared.signal.samples import ACC, gather

KEYS = (
    "bytes_per_day",
    "billed_bytes_per_day",
    "joules_per_day",
    "device_joules_per_day",
    "device_battery_days",
    "messages_per_day",
    "dropped_billed_bytes_per_day",
    "dropped_joules_per_day",
)
STEPS_MG = (1, 2, 4, 8, 16, 32)
NIGHTS = ("p003", "p005", "p007")  # the first three of ichi14


def cost(path: Path, minutes: float, *only: str, batch_s: float | None = None) -> dict[str, Any]:
    setting = load_hardware("lte", "pi-zero-2w")
    return study(open_recording(path), load_model("everyday"), setting, batch_s, minutes, only)


def brief(figures: dict[str, Any]) -> str:
    return str({key: figures[key] for key in KEYS})


def coarser(path: Path, step_mg: int) -> Path:
    acc = gather([c for _, cs in open_recording(path).slices(10**9) for c in cs], ACC)
    rounded = np.round(np.round(acc.values * 1000 / step_mg) * step_mg / 1000, 3)
    with (out := path.with_name(f"{step_mg}mg.csv")).open("w", newline="") as file:
        PlainWriter(file, ACC).write([replace(acc, values=rounded)])
    return out


def raw_at_fair_resolutions(path: Path) -> dict[str, str]:
    """The recording keeps float noise, which no compressor can remove and no label needs."""
    model, found = load_model("everyday"), {}
    exact = [row.activity for row in predicted(path, model)]
    for step_mg in STEPS_MG:
        rounded = coarser(path, step_mg)
        labels = [row.activity for row in predicted(rounded, model)]
        changed = sum(a != b for a, b in zip(exact, labels, strict=True))
        figures = cost(rounded, 60, "raw_batched")["modes"]["raw_batched"]
        found[f"raw_batched at {step_mg} mg"] = (
            f"{changed} of {len(exact)} labels change; {brief(figures)}"
        )
    return found


def with_a_night(active: dict[str, Any], wrist: Path) -> dict[str, str]:
    """16 hours like the active one, and the first 8 of a night in a sleep laboratory."""
    found = {}
    for person in NIGHTS:
        night = cost(wrist / "ichi14" / person / "night_a.csv.gz", 480, "features")
        asleep = night["modes"]["features"]
        day = {key: round((2 * active[key] + asleep[key]) / 3) for key in KEYS}
        found[f"with {night['seconds'] / 3600:.1f} h of {person}'s night"] = brief(day)
    return found


def against_tshark(folder: Path, recording: Path) -> dict[str, int]:
    with Rig(folder / "cloud", Path("everyday")) as rig, Relay(rig.mqtt_port) as relay:
        command = ["tshark", "-l", "-i", "lo", "-f", f"tcp port {relay.port}"]
        command += ["-a", "duration:120", "-Tfields", "-e", "tcp.len"]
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
    parser.add_argument("wrist", type=Path)
    parser.add_argument(
        "--tshark", action="store_true", help="needs the right to capture on loopback"
    )
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        path = active_wearer(args.wisdm, Path(scratch) / "wearer.csv")
        result = cost(path, 60)
        every_minute = cost(path, 60, "features", batch_s=60)["modes"]["features"]
        report(
            {mode: brief(figures) for mode, figures in result["modes"].items()}
            | {"features every minute": brief(every_minute), "latency": str(result["latency"])}
            | {f"from the wearable, {way}": str(each) for way, each in result["wearable"].items()}
            | raw_at_fair_resolutions(path)
            | with_a_night(result["modes"]["features"], args.wrist)
            | (against_tshark(Path(scratch), path) if args.tshark else {})
        )


if __name__ == "__main__":
    main()
