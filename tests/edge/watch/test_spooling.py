"""From the real program on the stand-in watch to the agent's spool."""

from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest

from support.bangle import StandIn, needs_node
from support.bangle.desk import Desk
from support.wrist import as_samples, lying, tumble, walk
from wearsplit_cloud.inference.model import load_model
from wearsplit_edge.delivery.spool import Spool
from wearsplit_edge.delivery.spooler import Spooler
from wearsplit_edge.feeds.base import Tick
from wearsplit_edge.watch.watch import NOTE
from wearsplit_shared.measures import epoch_summary
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.protocol import events, messages
from wearsplit_shared.protocol.messages import Kind

pytestmark = needs_node
PLAN, OTHER_PLAN = load_model("everyday").plan, load_model("starter").plan
WRIST = as_samples(walk(700), tumble(), lying(60), walk(900)).values[1::4]


class SpoolingDesk(Desk):
    """It commits after every third message."""

    def __init__(self, stand_in, spool):
        self.spool, self._heard = spool, 0
        spool.write({"plan": PLAN.data})
        super().__init__(stand_in)
        self.saves = False

    def restart_agent(self, saved=None):
        super().restart_agent(self.spool.note(NOTE, {}))
        feed = SimpleNamespace(recording=None, watch=self.watch)
        self.spooler = Spooler(self.spool, PLAN, Kind.FEATURES, self, feed)

    def heard(self):
        late, self.chunks, self._heard = self.chunks, [], self._heard + 1
        self.spooler.push(Tick(self.now_us(), [], late, True, self.watch.backlog_s))
        if self._heard % 3 == 0 and self.spooler.commit({NOTE: self.watch.save()}):
            self.watch.confirm(self.watch.receipt)


def spooled(folder, meanwhile):
    """The codes of each stream, and the events, of 25 minutes."""
    with StandIn() as bangle, closing(Spool(folder, 10**7)) as spool:
        bangle.wear(WRIST)
        desk, end_s = SpoolingDesk(bangle, spool), bangle.now_s + 1500
        desk.wait(60)
        meanwhile(desk)
        desk.wait(end_s - bangle.now_s)
        desk.spooler.commit({})
        parts = [messages.decode_codes(part.body, part.count)[0] for _, part in spool._in_order()]
        found = [events.decode(body, 1)[0] for (body,) in spool._read("SELECT body FROM events")]
        return parts, found


def go_shopping(desk):
    desk.leave()
    desk.wait(1200)
    desk.come_back()
    desk.wait(12)
    assert desk.watch.backlog_s


def starts_ms(parts):
    return np.sort(np.concatenate([part.starts_ms for part in parts]))[:290].tolist()


@pytest.fixture(scope="module")
def at_home(tmp_path_factory):
    return spooled(tmp_path_factory.mktemp("home"), lambda desk: None)


@pytest.mark.parametrize("mishap", ["none", "killed", "leaves again"])
def test_an_outing_gives_the_windows_steps_and_fall_of_staying_in(at_home, tmp_path, mishap):
    def outing(desk):
        go_shopping(desk)
        if mishap == "killed":
            desk.restart_agent()
        elif mishap == "leaves again":
            desk.leave()
            desk.wait(100)
            desk.come_back()

    (parts, falls), (home_parts, home_falls) = spooled(tmp_path, outing), at_home
    assert starts_ms(parts) == starts_ms(home_parts)
    both = Codes.join(parts), Codes.join(home_parts)
    steps = [epoch_summary.unpack(each.codes).steps.sum() for each in both]
    assert steps[0] == pytest.approx(steps[1], rel=0.01)
    assert [fall.outcome for fall in falls] == [fall.outcome for fall in home_falls] != []
    assert falls[0].at_ms == pytest.approx(home_falls[0].at_ms, abs=200)


def test_a_new_plan_in_the_middle_of_a_backlog_leaves_no_gap(at_home, tmp_path):
    def outing(desk):
        go_shopping(desk)
        desk.spooler.switch(OTHER_PLAN)

    assert starts_ms(spooled(tmp_path, outing)[0]) == starts_ms(at_home[0])
