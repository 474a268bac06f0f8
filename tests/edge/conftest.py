import time

import pytest

from support.processes import wait_for
from wearsplit_edge.clock import SteadyClock
from wearsplit_edge.feeds import live
from wearsplit_edge.sources.base import Spec
from wearsplit_shared.readers import ReadOptions
from wearsplit_shared.signal.samples import ACC, gather


class Listener:
    def __init__(self, sources, state, wanted):
        self.feed = live.Live(
            [Spec.parse(source, ReadOptions(), state) for source in sources], SteadyClock()
        )
        self.feed.listen(wanted)
        self.chunks = []

    def got(self, channels=ACC):
        time.sleep(self.feed.idle_s())
        if tick := self.feed.poll():
            self.chunks += tick.chunks
        return gather(self.chunks, channels)

    def until(self, count, channels=ACC):
        wait_for(lambda: len(self.got(channels)) >= count, 30)
        return self.got(channels)

    def until_state(self, text):
        wait_for(lambda: any(text in state for state in self.feed.health().values()), 30)


@pytest.fixture
def listen(tmp_path, monkeypatch):
    monkeypatch.setattr(live, "_TICK_S", 0.05)
    listeners = []

    def start(*sources, wanted=None):
        listeners.append(Listener(sources, tmp_path, wanted))
        return listeners[-1]

    yield start
    for listener in listeners:
        listener.feed.close()
