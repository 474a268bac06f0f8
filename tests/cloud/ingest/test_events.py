from dataclasses import replace

import pytest

from support.backend import Backend
from support.signals import T0
from support.wrist import as_samples, lying, tumble, walk
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.store import wearers
from wearsplit_shared.measures.falls import Fall, FallOutcome
from wearsplit_shared.protocol import events
from wearsplit_shared.protocol.messages import Batch, Kind
from wearsplit_shared.signal import packing

AT_MS = T0 // 1000


def event(outcome, at_ms=AT_MS, **fields):
    body = events.encode([Fall(at_ms, 900, outcome)])
    return Batch(Kind.EVENTS, "e" * 12, "f" * 12, int(outcome), 1, body, **fields)


def turn_on(backend):
    ann = backend.enrol()
    with backend.database.write() as tx:
        wearers.change_settings(tx, ann, "test", falls=True)
    return ann


def alerts(backend):
    return [
        (row.kind, row.cleared_ms is None, row.level)
        for row in backend.query("SELECT * FROM alerts")
    ]


@pytest.fixture
def ann(backend):
    return turn_on(backend)


def test_nothing_is_kept_until_it_is_turned_on(backend):
    (ack,) = backend.send(backend.enrol(), event(FallOutcome.POSSIBLE))
    assert (ack.set_aside, alerts(backend), backend.query("SELECT * FROM falls")) == (False, [], [])


def test_one_fall_is_one_row_and_one_alert_that_follows_its_outcome(backend, ann):
    backend.send(ann, event(FallOutcome.POSSIBLE), event(FallOutcome.POSSIBLE))
    backend.send(ann, event(FallOutcome.URGENT, shift_ms=9000), event(FallOutcome.POSSIBLE))
    assert alerts(backend) == [("possible_fall", True, "urgent")]
    assert "08:00 on Monday" in backend.query("SELECT text FROM alerts")[0].text
    backend.send(ann, event(FallOutcome.WITHDRAWN), event(FallOutcome.URGENT))
    assert alerts(backend) == [("possible_fall", False, "urgent")]
    assert len(backend.query("SELECT * FROM falls")) == 1


def test_a_fall_that_two_devices_feel_is_one_alert(backend, ann):
    backend.send(ann, event(FallOutcome.POSSIBLE))
    backend.send(backend.enrol(label="band"), event(FallOutcome.URGENT, AT_MS - 700))
    assert alerts(backend) == [("possible_fall", True, "urgent")]


def test_a_bad_event_is_set_aside_and_acknowledged(backend, ann):
    acks = backend.send(
        ann, replace(event(FallOutcome.POSSIBLE), body=b"\0"), event(FallOutcome.URGENT, 2**50)
    )
    assert ([ack.set_aside for ack in acks], alerts(backend)) == ([True, True], [])


def test_in_raw_mode_the_cloud_finds_the_fall(tmp_path):
    backend, samples = (
        Backend(tmp_path, load_model("everyday")),
        as_samples(walk(12), tumble(), lying(30)),
    )
    ann = turn_on(backend)
    for first, end in ((0, 700), (0, 700), (700, len(samples))):
        body = packing.pack([samples[first:end]])
        backend.send(
            ann, Batch(Kind.RAW, "b" * 12, backend.model.plan.id, first, end - first, body)
        )
    assert alerts(backend) == [("possible_fall", True, "urgent")]
