"""A batch that begins beyond the end of its stream shows that delivered data has been lost."""

from dataclasses import replace

import pytest

from support.backend import batch_of
from support.signals import movement
from wearsplit_cloud.care.device_health import devices_health
from wearsplit_shared.plan.pipeline import Pipeline


@pytest.fixture
def batches(model):
    codes = Pipeline(model.plan).push([movement("walking", 200)])
    return [batch_of(codes[first : first + 10], model.plan, first) for first in (0, 10, 20)]


def notes(backend):
    with backend.database.read() as tx:
        return devices_health(tx, backend.wearer()).notes


def test_a_gap_is_logged_once_and_noted_on_the_device(backend, batches):
    ann = backend.enrol()
    backend.send(ann, batches[0], batches[0])
    assert notes(backend) == []
    backend.send(ann, batches[2], batches[2])
    (note,) = notes(backend)
    assert note.startswith("10 windows that it had delivered are not in the database")
    assert backend.query("SELECT wearer FROM events WHERE action = 'data missing'") == [(ann,)]
    assert backend.stored() == 20


def test_what_a_full_spool_dropped_is_not_blamed_on_a_restore(backend, batches):
    backend.report(ann := backend.enrol(), plan=backend.model.plan.id, dropped=10)
    backend.send(ann, batches[1])
    assert notes(backend) == []


def test_a_batch_that_was_set_aside_is_not_blamed_on_a_restore(backend, batches):
    backend.send(backend.enrol(), batches[0], replace(batches[1], body=b"x"), batches[2])
    assert notes(backend) == []
