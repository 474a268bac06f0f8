"""Reading a plain CSV: time beside pandas.read_csv, and time and memory at ten times the rows."""

import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas

from support.protocols import report
from wearsplit_shared.readers import open_recording


def write(path: Path, rows: int) -> Path:
    rng = np.random.default_rng(0)
    table = pandas.DataFrame(
        rng.normal([0, 0, 1, 0, 0, 0], 0.2, (rows, 6)).round(5),
        columns=[f"{s}_{a}" for s in ("acc", "gyro") for a in "xyz"],
    )
    table.insert(0, "time", (1_767_600_000 + np.arange(rows) / 100).round(2))
    table.assign(label="walking").to_csv(path, index=False)
    return path


def seconds(path: Path) -> list[float]:
    """Ours and pandas's, the best of three turns."""
    turns = []
    for _ in range(3):
        for read in (
            lambda: sum(map(len, open_recording(path).chunks())),
            lambda: pandas.read_csv(path),
        ):
            began = time.process_time()
            read()
            turns.append(time.process_time() - began)
    return [min(turns[0::2]), min(turns[1::2])]


def peak_mib(path: Path) -> float:
    code = (
        "import sys, wearsplit_edge.cli as c; c.main(sys.argv[1:]); "
        "print(open('/proc/self/status').read())"
    )
    status = subprocess.check_output([sys.executable, "-c", code, "inspect", path], text=True)
    return round(int(status.partition("VmHWM:")[2].split()[0]) / 1024, 1)


def main() -> None:
    with tempfile.TemporaryDirectory() as scratch:
        small, large = (write(Path(scratch) / f"{rows}.csv", rows) for rows in (200_000, 2_000_000))
        (short, _), (ours, theirs) = seconds(small), seconds(large)
        report(
            {
                "ours over pandas": round(ours / theirs, 2),
                "ten times the rows, time": round(ours / short, 1),
                "peak_mib": str([peak_mib(small), peak_mib(large)]),
            }
        )


if __name__ == "__main__":
    main()
