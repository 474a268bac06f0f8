"""Running the agent, for a program and for the command alike."""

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

log = logging.getLogger("wearsplit")


def run(
    config: str | os.PathLike[str],
    sources: Sequence[Generator],
    *,
    state: str | os.PathLike[str] | None = None,
) -> None:
    """Send features from your own sources, with the device file from `wearsplit enroll`.

    Each source is a generator function of `Samples`, and is called again after an exception. This
    returns when all have ended and everything is acknowledged, or on SIGINT or SIGTERM. `state` is
    the folder for the spool."""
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
