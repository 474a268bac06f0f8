"""`report` beside scikit-digital-health and wristpy: do the figures agree, and how fast is it?

The real files are nurses' shifts and nights in a sleep laboratory. No whole real day is at hand, so
for L5, M10 and speed the real samples of a night and of shifts are also SPLICED into days. The
other tools run in a Python of their own: pip install scikit-digital-health wristpy."""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from datetime import date
from pathlib import Path

import numpy as np
import pandas as pd

import long_files
import wearsplit as ws
from support.protocols import report
from wearsplit_shared.readers import open_recording
from wearsplit_shared.signal.resample import catmull_rom
from wearsplit_shared.signal.samples import ACC, gather

PEERS = Path(__file__).parent / "support/peers.py"
# The others are given no sleep or wear. Like for like, we have none either, and they are given our
# calibration, so that only the arithmetic is left to differ.
RUNS = {"each as it is": {}, "like for like": {"model": "starter", "not_worn": 1e6}}
LEAST_HOURS = 1  # of a day, for it to be compared
# A difference is taken as a share of the other tool's figure, or of this much if that is smaller.
LEAST = {"_min": 10, "_mg": 1, "_gradient": 0}


def samples(path: Path, rate_hz: int) -> np.ndarray:
    acc = gather(open_recording(path).chunks(), ACC)
    own_hz = 1e6 * 100 / np.median(acc.times_us[100:] - acc.times_us[:-100])
    return catmull_rom(acc.values, np.arange(0, len(acc) - 1, own_hz / rate_hz))


def spliced_day(night: Path, shifts: Path, rate_hz: int) -> np.ndarray:
    """Seven hours of a night, and then one nurse's shifts, repeated until midnight."""
    asleep = np.resize(samples(night, rate_hz), (7 * 3600 * rate_hz, 3))
    awake = np.concatenate([samples(path, rate_hz) for path in sorted(shifts.iterdir())])
    return np.concatenate([asleep, np.resize(awake, (17 * 3600 * rate_hz, 3))])


def write_days(folder: Path, nights: list[Path], nurses: list[Path]) -> list[Path]:
    folder.mkdir()
    for night, shifts in zip(nights, nurses, strict=False):
        frame = pd.DataFrame(spliced_day(night, shifts, 32), columns=ACC)
        frame.insert(0, "time", 20_000 * 86_400 + np.arange(len(frame)) / 32)
        frame.to_csv(folder / f"{shifts.name}.csv", index=False, float_format="%.5f")
    return sorted(folder.iterdir())


def compare(paths: list[Path], python: str, rows_to: Path | None) -> dict[str, dict[str, str]]:
    ours = {str(p): [ws.report(p, timezone="UTC", **run) for run in RUNS.values()] for p in paths}
    given = json.dumps({path: calibration_of(tables[0]) for path, tables in ours.items()})
    command = [python, PEERS, "agreement"]
    theirs = json.loads(subprocess.check_output(command, input=given.encode()))
    figures = {}
    for run, name in enumerate(RUNS):
        rows = [(p, *row) for p in ours for row in paired(ours[p][run], theirs[p][run])]
        table = pd.DataFrame(rows, columns=["file", "tool", "both", "column", "ours", "theirs"])
        if rows_to:
            table.assign(run=name).to_csv(rows_to, mode="a", header=not rows_to.exists())
        figures[name] = summary(table.dropna())
    return figures


def calibration_of(tables: ws.Report) -> tuple[list[float], list[float]]:
    person = tables.people.iloc[0]
    return [person[f"gain_{a}"] for a in "xyz"], [person[f"offset_{a}_mg"] / 1000 for a in "xyz"]


def paired(ours: ws.Report, theirs: dict) -> Iterator[tuple]:
    for day in ours.days[ours.days.worn_h + ours.days.still_h >= LEAST_HOURS].itertuples():
        number = str((date.fromisoformat(day.date) - date(1970, 1, 1)).days)
        for tool, found in theirs.items():
            calibrated = bool(ours.people.calibrated[0]), found["calibrated"]
            for column, figure in found["days"][number].items():
                yield tool, calibrated, column, getattr(day, column), figure


def summary(table: pd.DataFrame) -> dict[str, str]:
    figures = {}
    for (tool, column), own in table.groupby(["tool", "column"], sort=False):
        least = next(value for ending, value in LEAST.items() if column.endswith(ending))
        apart = 100 * (own.ours - own.theirs).abs() / own.theirs.abs().clip(lower=least)
        figures[f"{tool}, {column}"] = (
            f"{len(own)} days; median {apart.median():.2f}%, largest {apart.max():.2f}%; "
            f"{(apart > 2).sum()} over 2%; largest gap {(own.ours - own.theirs).abs().max():.2f}"
        )
        if column == "enmo_mg":
            for (by_us, by_it), part in apart.groupby(own.both):
                key = f"{tool}, {column}, calibrated by us: {by_us}, by it: {by_it}"
                figures[key] = f"{len(part)} days; largest {part.max():.2f}%"
    return figures


def cpu_seconds(*command: object) -> float:
    """A command's seconds of CPU, with its imports."""
    process = subprocess.Popen(list(map(str, command)), stderr=subprocess.DEVNULL)
    _, status, used = os.wait4(process.pid, 0)
    assert status == 0, command
    return used.ru_utime + used.ru_stime


def speed(name: str, day: np.ndarray, python: str, scratch: Path) -> dict[str, str]:
    one, seven = (long_files.write(scratch / f"{n}.cwa", day, n) for n in (1, 7))
    ours = [sys.executable, "-m", "wearsplit_cloud", "report", "--out", scratch / "out"]
    runs = [(cpu_seconds(*ours, one), cpu_seconds(python, PEERS, "speed", one)) for _ in range(3)]
    our_s, their_s = np.median(runs, axis=0)
    peaks = [long_files.run("report", path, "--out", scratch / "out")[1] for path in (one, seven)]
    return {
        f"{name}: CPU s, ours and theirs": f"{our_s:.1f}; {their_s:.1f}; {our_s / their_s:.3f}",
        f"{name}: our MiB for a day and a week": f"{peaks[0]}; {peaks[1]}",
    }


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wrist", type=Path, help="a folder with the sets nurses and ichi14")
    parser.add_argument("peers", help="a Python that has the other tools")
    parser.add_argument("--wisdm", type=Path, help="also time a day that is never at rest")
    parser.add_argument("--only", choices=["agreement", "speed"])
    parser.add_argument("--rows", type=Path, help="a CSV to add each compared figure to")
    args = parser.parse_args()
    nurses = sorted(path for path in (args.wrist / "nurses").iterdir() if path.is_dir())
    nights = sorted((args.wrist / "ichi14").glob("*/*.csv*"))[:8]
    with tempfile.TemporaryDirectory() as folder:
        scratch = Path(folder)
        if args.only != "speed":
            for name, paths in {
                "real shifts": [path for nurse in nurses for path in sorted(nurse.iterdir())],
                "real nights": nights,
                "spliced days": write_days(scratch / "days", nights[:4], nurses),
            }.items():
                report({name: compare(paths, args.peers, args.rows)})
        if args.only != "agreement":
            noise = np.random.default_rng(0).normal(0, 0.004, (8_640_000, 3))
            day = spliced_day(nights[0], nurses[0], 100) + noise
            report(speed("a spliced day", day, args.peers, scratch))
            if args.wisdm:
                hour = long_files.an_hour(args.wisdm, scratch)
                report(speed("never at rest", hour, args.peers, scratch))
