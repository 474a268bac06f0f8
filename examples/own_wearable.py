"""Run the agent on a wearable of your own, which here is a simulated band.

    python examples/own_wearable.py DEVICE.toml

DEVICE.toml comes from `wearsplit enroll`. Enrol a wearer just for this, as the samples are made up.
To use a real band, replace `download` with the call that reads it."""

import math
import sys
import time
from collections.abc import Iterator

import numpy as np

from wearsplit_edge import Samples, run

RATE_HZ, COUNTS_PER_G = 25, 4096


def download() -> list[tuple[int, int, int]]:
    """Return the last minute of a simulated walk, in the band's own counts."""
    swings = (math.sin(2 * math.pi * 1.8 * row / RATE_HZ) for row in range(60 * RATE_HZ))
    return [(round(-3900 - 900 * swing), round(-1000 + 300 * swing), 600) for swing in swings]


def my_band() -> Iterator[Samples]:
    """Yield samples in g, with their times in microseconds. A live band would do so in a loop."""
    counts, now_us = np.array(download()), time.time_ns() // 1000
    times_us = now_us + np.arange(-len(counts), 0) * 1_000_000 // RATE_HZ
    yield Samples(("acc_x", "acc_y", "acc_z"), times_us, counts / COUNTS_PER_G)


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    run(sys.argv[1], sources=[my_band])  # returns once the source ends and all is delivered
