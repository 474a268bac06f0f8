"""Save the samples of live sources as a labelled recording in the plain format."""

import time
from collections.abc import Callable
from pathlib import Path

from wearsplit_edge.feeds.live import Live
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.plain import PlainWriter
from wearsplit_shared.signal.samples import SECOND, Samples, join

_HOLD_US = 15 * SECOND  # sources lag by different amounts, and the rows must come out in order
_FIRST_SAMPLE_S = 60


def record(
    feed: Live, path: Path, label: str, seconds: float | None, stopped: Callable[[], bool]
) -> int:
    """Write the feed's samples to a new file, and return how many were written.

    Recording lasts for `seconds`, counted from the moment when every source has delivered data. It
    ends earlier if `stopped` returns True or the feed ends."""
    if path.exists():
        raise WearsplitError(f"{path} exists already; choose another --out")
    held: list[Samples] = []

    def gather() -> None:
        time.sleep(feed.idle_s())
        if tick := feed.poll():
            held[:] = join([*held, *tick.chunks])

    feed.listen(None)
    deadline = time.monotonic() + _FIRST_SAMPLE_S
    while not (held and feed.channels):
        if stopped() or feed.done or time.monotonic() > deadline:
            states = "; ".join(f"{name}: {state}" for name, state in feed.health().items())
            raise WearsplitError(f"nothing was recorded ({states})")
        gather()
    channels, count = feed.channels or [], 0
    if len(set(channels)) < len(channels):
        raise WearsplitError(
            "two sources give the same channel; add ?as=chest, or another place, to one of them"
        )
    deadline = time.monotonic() + (seconds or float("inf"))
    path.parent.mkdir(parents=True, exist_ok=True)
    with path.open("x", newline="", encoding="utf-8") as file:
        writer = PlainWriter(file, channels, labelled=True)
        while True:
            ending = stopped() or feed.done or time.monotonic() >= deadline
            until_us = max((int(chunk.times_us[-1]) for chunk in held), default=0) + (
                1 if ending else -_HOLD_US
            )
            ready = [chunk[chunk.times_us < until_us] for chunk in held]
            held[:] = [chunk[chunk.times_us >= until_us] for chunk in held]
            writer.write(ready, label)
            file.flush()
            count += sum(map(len, ready))
            if ending:
                return count
            gather()
