from itertools import count

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.signals import T0, movement
from wearsplit_edge.delivery.gaps import Gaps
from wearsplit_edge.delivery.spool import Stream
from wearsplit_edge.delivery.stream_writer import StreamWriter, Unwritten
from wearsplit_edge.sources.lateness import LatenessCheck
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.messages import Clock, Kind
from wearsplit_shared.signal.samples import SECOND

MINUTES = 8
WALK = movement("walking", 60 * MINUTES)
PIECES = [WALK[at : at + 1500] for at in range(0, len(WALK), 1500)]


def starts_s(plan, pieces):
    out, names = Unwritten(), count()

    def new_writer():
        stream = Stream(f"{next(names):012}", Kind.FEATURES, plan.id, Clock.SYNCED)
        return StreamWriter(plan, lambda _: stream, out)

    gaps = Gaps(new_writer(), new_writer)
    for piece in pieces:
        gaps.push([piece])
    gaps.finish()
    gaps.present.seal()
    codes = [messages.decode_codes(part.body, part.count)[0] for _, part in out.parts]
    return np.sort(np.concatenate([each.starts_ms for each in codes]) - T0 // 1000) / 1000


@given(st.permutations(range(MINUTES)), st.lists(st.integers(0, MINUTES - 1), max_size=4))
def test_in_any_order_and_with_repeats_each_window_is_made_once(model, order, repeats):
    late = starts_s(model.plan, [PIECES[each] for each in (*order[:5], *repeats, *order[5:])])
    assert late.tolist() == starts_s(model.plan, PIECES).tolist()


def test_one_sample_from_the_far_future_costs_nothing(model):
    stray = PIECES[3][:1].shifted(10**9 * SECOND)
    assert len(starts_s(model.plan, [*PIECES[:3], stray, *PIECES[3:]])) == len(
        starts_s(model.plan, PIECES)
    )


@pytest.mark.parametrize(("seconds_a_second", "verdict"), [(20, "late"), (1, "current")])
def test_old_dates_that_catch_up_are_late_and_those_that_do_not_are_a_slow_clock(
    seconds_a_second, verdict
):
    check, found = LatenessCheck(), {"late": 0, "current": 0}
    for second in range(12):
        samples = movement("walking", seconds_a_second, T0 + second * seconds_a_second * SECOND)
        for name, chunks in check.push(samples, T0 + (3600 + second) * SECOND)._asdict().items():
            found[name] += len(chunks)
    assert found == {"late": 0, "current": 0} | {verdict: 12}
