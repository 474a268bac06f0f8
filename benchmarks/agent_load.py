"""The agent's CPU and memory on a 100 Hz six-axis stream: live on stdin, and over a day's
replay."""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

import numpy as np

from support.memory import cpu_s, memory_mib
from support.processes import Site, wait_for
from support.protocols import report
from wearsplit_cloud.datasets import watch


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--model", default="everyday")
    parser.add_argument("--seconds", type=int, default=120, help="of the live part")
    parser.add_argument("--hours", type=int, default=24, help="of the replay")
    args = parser.parse_args()
    values = np.repeat(
        np.concatenate([s.samples[0].values for s in watch.load().sessions])[:180_000], 2, axis=0
    )
    lines = [",".join(f"{value:.3f}" for value in row) + "\n" for row in values]  # an hour
    with tempfile.TemporaryDirectory() as scratch, Site(Path(scratch), args.model) as site:
        site.enrol("live")
        agent = site.agent(
            "stdin?rate=100", name="live", stdin=subprocess.PIPE, text=True, bufsize=1
        )
        wait_for(lambda: site.device("live").report.plan)
        began = time.monotonic()
        for number, line in enumerate(lines[: 100 * (args.seconds + 5)]):
            if number == 500:
                before = cpu_s(agent.pid), time.monotonic()
            time.sleep(max(began + number / 100 - time.monotonic(), 0))
            agent.stdin.write(line)
        share = (cpu_s(agent.pid) - before[0]) / (time.monotonic() - before[1])
        figures = {
            "live_percent_of_a_core": round(100 * share, 3),
            "live_peak_mib": memory_mib(agent.pid, "VmHWM"),
        }
        agent.stdin.close()
        with (path := site.root / "day.csv").open("w") as file:
            file.write("acc_x,acc_y,acc_z,gyro_x,gyro_y,gyro_z\n")
            file.writelines(["".join(lines)] * args.hours)
        site.enrol("day")
        agent, sizes = site.agent(f"replay:{path}", "--speed", 0, "--rate", 100, name="day"), []
        while agent.poll() is None:
            sizes.append((memory_mib(agent.pid), memory_mib(agent.pid, "VmHWM")))
            time.sleep(0.25)
        quarters = [float(part[:, 0].max()) for part in np.array_split(np.array(sizes), 4)]
        report(
            figures
            | {
                "replay_windows": len(site.rows("day")),
                "replay_mib_by_quarter": str(quarters),
                "replay_peak_mib": max(peak for _, peak in sizes),
            }
        )


if __name__ == "__main__":
    main()
