"""Compare what it costs to send a recording as raw samples and as features.

    python examples/raw_against_features.py RECORDING

It runs `wearsplit cost`, which sends the recording through a real broker on this computer. The
traffic is measured, and the energy is modelled. `wearsplit example` writes walk.csv to try."""

import json
import subprocess
import sys


def main(recording: str) -> None:
    command = [
        sys.executable,
        "-m",
        "wearsplit_cloud",
        "cost",
        recording,
        "--link",
        "lte",
        "--json",
    ]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=False)
    if done.returncode:
        sys.exit(done.returncode)
    modes = json.loads(done.stdout)["modes"]
    for name in ("raw", "features"):
        print(f"{name}: {modes[name]['bytes_per_day'] / 1e6:.1f} MB a day")
    print("cost.html has the battery, the latency and the other links.")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(sys.argv[1])
