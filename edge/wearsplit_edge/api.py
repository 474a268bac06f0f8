"""Run the agent, whether from a user's program or from the `wearsplit-edge` command."""

import logging
import os
import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path

from wearsplit_edge.agent import Agent
from wearsplit_edge.clock import SteadyClock
from wearsplit_edge.delivery.spool import Spool
from wearsplit_edge.feeds.base import Feed
from wearsplit_edge.feeds.live import Live
from wearsplit_edge.sources.generator import Generator
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.protocol.device_file import DeviceFile
from wearsplit_shared.protocol.messages import Kind
from wearsplit_shared.system import require_posix

log = logging.getLogger("wearsplit")


def run(
    config: str | os.PathLike[str],
    sources: Sequence[Generator],
    *,
    state: str | os.PathLike[str] | None = None,
) -> None:
    """Run the agent on your own sources, and send their features to the wearsplit service.

    Args:
        config: The path of the device file that `wearsplit enroll` wrote.
        sources: Generator functions that take no arguments and yield `Samples`. Each runs in its
            own thread. One that raises is called again, after a pause that grows to 15 s. Samples
            that are dated from 1970 may be older than those that came before them.
        state: The folder for the spool, which keeps data until the service acknowledges it. The
            default is `wearsplit/DEVICE` under `$XDG_STATE_HOME`, or else under `~/.local/state`.

    Returns:
        None, once every source has ended and everything is acknowledged. In the main thread it
        also returns on Ctrl-C or SIGTERM, and undelivered data waits in the spool for the next run.

    Raises:
        WearsplitError: If `sources` is not a list of functions, the device file is invalid, `state`
            belongs to another agent, or the agent has no saved plan and gets no usable one.
        OSError: If the device file cannot be read.

    Example:
        import time

        from wearsplit_edge import Samples, run

        def my_band():
            while True:
                x, y, z = 0.0, 0.0, 1.0  # read your sensor here, in g
                yield Samples(("acc_x", "acc_y", "acc_z"), [time.time_ns() // 1000], [[x, y, z]])
                time.sleep(0.04)

        run("ann.toml", sources=[my_band])
    """
    require_posix()
    if not (isinstance(sources, Sequence) and sources and all(map(callable, sources))):
        raise WearsplitError("sources must be a list of generator functions, such as [my_band]")
    device_file, clock = DeviceFile.load(Path(config)), SteadyClock()
    folder = Path(state) if state else state_folder(device_file.device)
    run_feed(device_file, Live(sources, clock), clock, folder)


def state_folder(device: str) -> Path:
    home = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local/state")
    return home / "wearsplit" / device


def run_feed(
    config: DeviceFile, feed: Feed, clock: SteadyClock, state: Path, kind: Kind = Kind.FEATURES
) -> None:
    with closing(Spool(state, int(config.spool_mb * 1e6))) as spool:
        agent = Agent(config, spool, feed, kind, clock)
        with stopped_by_signals(agent.stop):
            is_delivered = agent.run()
        if is_delivered:
            log.info("everything is acknowledged")
        else:
            log.info("stopped; %d windows wait in the spool for the next start", spool.windows)


@contextmanager
def stopped_by_signals(stop: Callable[[], None]) -> Iterator[None]:
    is_main = threading.current_thread() is threading.main_thread()  # no other may have handlers
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    before = {number: signal.signal(number, lambda *_: stop()) for number in numbers}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
