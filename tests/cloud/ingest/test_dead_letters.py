from dataclasses import replace

import pytest

from support.backend import batch_of
from support.signals import movement
from wearsplit_cloud.ingest import fair_queue
from wearsplit_cloud.ingest.dead_letters import Message
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.store import registry
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.protocol import messages


@pytest.fixture
def codes(model):
    return Pipeline(model.plan).push([movement("walking", 70)])


def test_a_batch_that_raises_is_kept_acknowledged_shown_and_taken_later(
    backend, model, codes, monkeypatch
):
    ann, plan = backend.enrol(), model.plan
    backend.send(ann, batch_of(codes[:3], plan))
    with monkeypatch.context() as broken:
        broken.setattr(Measurer, "push", lambda *_: 1 / 0)
        acks = backend.send(ann, *[batch_of(codes[3:7], plan, 3)] * 2)
        assert [(ack.end, ack.set_aside) for ack in acks] == [(7, True), (7, False)]
        assert "cannot be classified" in backend.worker.problem()
        backend.restart()
        backend.send(ann)  # it is tried again at the start, and must not end the worker
        assert b"wearsplit_shelved_batches 1.0" in backend.worker.metrics.text()

    assert backend.send(ann, batch_of(codes[7:], plan, 7))[0].set_aside is False
    assert backend.stored() == len(codes) - 4
    backend.restart()
    backend.send(ann, batch_of(codes[3:], plan, 3))
    assert [row.start_ms for row in backend.rows(ann)] == codes.starts_ms.tolist()
    assert (backend.stored(), backend.query("SELECT * FROM set_aside")) == (len(codes), [])


def test_after_a_rollback_a_backlog_goes_to_the_model_that_was_in_use_for_its_plan(
    backend, model, codes
):
    plan = Plan.parse(replace(model.plan, position="ankle").data)
    used = replace(model, plan=plan)
    rejected = replace(used, card={**model.card, "note": "lost its challenge"})
    backend.install(used)
    with backend.database.write() as tx:
        registry.add(tx, rejected)
        registry.roll_back(tx)
    backend.restart()
    backend.send(backend.enrol(), batch_of(codes, plan))
    assert rejected.id != used.id
    assert backend.query("SELECT model FROM ledger") == [(used.id,)]


def test_a_flood_is_slowed_and_nobody_else_waits(monkeypatch):
    monkeypatch.setattr(fair_queue, "MOST_TOKENS", 30)
    monkeypatch.setattr(fair_queue, "TOKENS_PER_S", 0.001)
    queue = fair_queue.FairQueue()
    for _ in range(1000):
        queue.put(Message.of(messages.topic("flood", "up"), b"x"))
    admitted = []
    for _ in range(6):
        queue.put(Message.of(messages.topic("ann", "up"), b"x"))
        admitted += (group := [message.device for message in queue.next_group()])
        assert "ann" in group
    assert (admitted.count("flood"), queue.slowed) == (30, 1)


def test_two_agents_with_one_device_file_are_both_told(backend, model, cli):
    ann = backend.enrol()
    welcomes = [backend.report(ann, plan=model.plan.id, run=run)[0][1] for run in "abab"]
    assert [b"shared" in each for each in welcomes] == [False, False, True, True]
    assert "device file" in cli("status", "--dir", backend.folder)[1]
