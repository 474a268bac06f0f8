from dataclasses import replace

import pytest

from support.desk import Desk
from support.signals import T0
from support.wrist import as_samples, lying, tumble, walk
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.store import wearers
from wearsplit_shared.measures.falls import Fall, Outcome
from wearsplit_shared.protocol import events
from wearsplit_shared.protocol.messages import Batch, Kind
from wearsplit_shared.signal import packing

AT_MS = T0 // 1000


def event(outcome, at_ms=AT_MS, **fields):
    body = events.encode([Fall(at_ms, 900, outcome)])
    return Batch(Kind.EVENTS, "e" * 12, "f" * 12, int(outcome), 1, body, **fields)


def turn_on(desk):
    ann = desk.enrol()
    with desk.database.write() as tx:
        wearers.change_care(tx, ann, "test", falls=True)
    return ann


def alerts(desk):
    return [
        (row.kind, row.cleared_ms is None, row.level) for row in desk.query("SELECT * FROM alerts")
    ]


@pytest.fixture
def ann(desk):
    return turn_on(desk)


def test_nothing_is_kept_until_it_is_turned_on(desk):
    (ack,) = desk.send(desk.enrol(), event(Outcome.POSSIBLE))
    assert (ack.set_aside, alerts(desk), desk.query("SELECT * FROM falls")) == (False, [], [])


def test_one_fall_is_one_row_and_one_alert_that_follows_its_outcome(desk, ann):
    desk.send(ann, event(Outcome.POSSIBLE), event(Outcome.POSSIBLE))
    desk.send(ann, event(Outcome.URGENT, shift_ms=9000), event(Outcome.POSSIBLE))
    assert alerts(desk) == [("possible_fall", True, "urgent")]
    assert "08:00 on Monday" in desk.query("SELECT text FROM alerts")[0].text
    desk.send(ann, event(Outcome.WITHDRAWN), event(Outcome.URGENT))
    assert alerts(desk) == [("possible_fall", False, "urgent")]
    assert len(desk.query("SELECT * FROM falls")) == 1


def test_a_fall_that_two_devices_feel_is_one_alert(desk, ann):
    desk.send(ann, event(Outcome.POSSIBLE))
    desk.send(desk.enrol(label="band"), event(Outcome.URGENT, AT_MS - 700))
    assert alerts(desk) == [("possible_fall", True, "urgent")]


def test_a_bad_event_is_set_aside_and_acknowledged(desk, ann):
    acks = desk.send(
        ann, replace(event(Outcome.POSSIBLE), body=b"\0"), event(Outcome.URGENT, 2**50)
    )
    assert ([ack.set_aside for ack in acks], alerts(desk)) == ([True, True], [])


def test_in_raw_mode_the_cloud_finds_the_fall(tmp_path):
    desk, samples = (
        Desk(tmp_path, load_model("everyday")),
        as_samples(walk(12), tumble(), lying(30)),
    )
    ann = turn_on(desk)
    for first, end in ((0, 700), (0, 700), (700, len(samples))):
        body = packing.pack([samples[first:end]])
        desk.send(ann, Batch(Kind.RAW, "b" * 12, desk.model.plan.id, first, end - first, body))
    assert alerts(desk) == [("possible_fall", True, "urgent")]
