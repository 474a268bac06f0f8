"""A week at 100 Hz: reading beside other readers, `predict` beside the first release, and the
memory of `predict`, `report` and `train`. The week is one real hour of activities, repeated."""

import argparse
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import numpy as np

from support import research_files
from support.protocols import report
from support.recordings import active_wearer
from support.release import FIRST, unpack_release
from wearsplit_shared.readers import open_recording
from wearsplit_shared.signal.resample import catmull_rom
from wearsplit_shared.signal.samples import ACC, gather

START_S, RATE_HZ = 1_767_600_000, 100
READERS = {
    "ours": "from wearsplit_shared.readers import open_recording\n"
    "from wearsplit_shared.readers.delimited.text import in_bulk\n"
    "read = in_bulk()(lambda path: sum(map(len, open_recording(path).chunks())))",
    "scikit-digital-health": "from skdh.io import ReadCwa\n"
    "read = lambda path: len(ReadCwa().predict(file=path)['accel'])",
    "pygt3x": "from pygt3x.reader import FileReader\n"
    "read = lambda path: len(FileReader(path).__enter__().acceleration)",
}
TIMED = (
    "\nimport sys, time as t; a = t.process_time(); read(sys.argv[1]); print(t.process_time()-a)"
)
MEASURED = (
    "import sys, time, wearsplit_cloud.cli as cli; assert not cli.main(sys.argv[1:]); "
    "print(time.process_time(), open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
)


def an_hour(wisdm: Path, scratch: Path) -> np.ndarray:
    acc = gather(open_recording(active_wearer(wisdm, scratch / "hour.csv")).chunks(), ACC).values
    fine = catmull_rom(acc, np.arange(3600 * RATE_HZ) / 5 % (len(acc) - 1))
    return fine + np.random.default_rng(0).normal(0, 0.004, fine.shape)


def renumbered(blocks: bytes, first: int) -> bytes:
    """Number a .cwa's blocks on from `first`, as scikit-digital-health places them by number."""
    words = np.frombuffer(blocks, "<u2").reshape(-1, 256).copy()
    words[:, 5:7] = (first + np.arange(len(words))).astype("<u4").view("<u2").reshape(-1, 2)
    words[:, -1] = -words[:, :-1].sum(axis=1, dtype=np.int64) & 0xFFFF
    return words.tobytes()


def write(path: Path, hour: np.ndarray, days: int) -> Path:
    """Repeat `hour` for some days. For a binary file it may be any whole number of hours."""
    starts = range(START_S, START_S + 86_400 * days, len(hour) // RATE_HZ)
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.suffix == ".gt3x":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("info.txt", research_files.gt3x_info(START_S, RATE_HZ))
            with archive.open("log.bin", "w") as log:
                log.writelines(research_files.gt3x_log(hour, at, RATE_HZ) for at in starts)
    elif path.suffix == ".cwa":
        with path.open("wb") as file:
            file.write(research_files.CWA_HEADER[:36] + b"\x4a" + research_files.CWA_HEADER[37:])
            for at in starts:
                file.write(renumbered(research_files.cwa_blocks(hour, at), file.tell() // 512 - 2))
    else:
        ends = [f".{n % 100:02},{x:.3f},{y:.3f},{z:.3f}\n" for n, (x, y, z) in enumerate(hour)]
        with path.open("w") as file:
            file.write("time,acc_x,acc_y,acc_z\n")
            for at in starts:
                for second in range(3600):
                    file.write(
                        f"{at + second}".join(["", *ends[100 * second : 100 * second + 100]])
                    )
    return path


def run(*arguments: object, env: dict[str, str] | None = None) -> tuple[float, int]:
    """A `wearsplit` command's seconds of CPU, and its peak MiB."""
    command = [sys.executable, "-c", MEASURED, *map(str, arguments), "--timezone", "UTC"]
    done = subprocess.run(command, env=env, cwd="/", capture_output=True, text=True, check=True)
    seconds, kib = done.stdout.split()[-2:]
    return round(float(seconds), 1), int(kib) // 1024


def seconds_to_read(reader: str, path: Path) -> float | str:
    command = [sys.executable, "-c", READERS[reader] + TIMED, path]
    done = subprocess.run(command, capture_output=True, text=True)
    return f"failed: {done.stderr[-80:]}" if done.returncode else round(float(done.stdout), 2)


def binary_files(scratch: Path, hour: np.ndarray, days: int) -> None:
    for kind, peer in (("cwa", "scikit-digital-health"), ("gt3x", "pygt3x")):
        day, week = (write(scratch / f"{n}.{kind}", hour, n) for n in (1, days))
        report(
            {f"{kind}, s to read: {each}": seconds_to_read(each, week) for each in ("ours", peer)}
        )
        for command in ("predict", "report"):
            runs = [run(command, path, "--out", scratch / command) for path in (day, week)]
            report({f"{kind}, {command}: (CPU s, MiB) for a day, and all": str(runs)})


def table(scratch: Path, hour: np.ndarray, days: int) -> None:
    week = write(scratch / "data/ann/week.csv", hour, days)
    old, new = scratch / "old.csv", scratch / "new.csv"
    before, _ = run("predict", week, "--out", old, env=unpack_release(FIRST, scratch / "release"))
    for model in ("everyday", "starter"):
        now, _ = run("predict", week, "--out", new, "--model", model)
        report({f"predict with {model}": f"{now} s, {before / now:.2f} times as fast"})
    pairs = zip(old.read_text().splitlines(), new.read_text().splitlines(), strict=True)
    report({"rows that differ with starter": sum(not b.startswith(a) for a, b in pairs)})
    week.with_name("week.labels.csv").write_text("start,end,label\n0,600,a\n40000,40600,b\n")
    report({"train: (CPU s, MiB)": str(run("train", scratch / "data", "--out", scratch / "m"))})


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("wisdm", type=Path)
    parser.add_argument("--days", type=int, default=7)
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        signal = an_hour(args.wisdm, Path(folder))
        binary_files(Path(folder), signal, args.days)
        table(Path(folder), signal, args.days)
