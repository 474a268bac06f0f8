from dataclasses import replace

import pytest

from support.backend import Backend, batch_of
from support.wrist import as_samples, walk
from wearsplit_cloud import service
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.store import registry, shipped_model, taught
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.plan.plan import Plan

MODEL = load_model("everyday")
EARLIER = replace(MODEL, plan=replace(MODEL.plan.in_format_2(), still_g=0.012))


@pytest.fixture
def backend(tmp_path):
    return Backend(tmp_path, MODEL)


def offered(backend, device, following="", *, plans):
    return Plan.parse(backend.report(device, plan=following, plans=plans)[1][1])


def test_an_agent_of_format_2_keeps_its_steps_and_gains_intensity_when_it_is_upgraded(backend):
    ann = backend.enrol()
    older = offered(backend, ann, plans=2)
    assert (older.version, older.features) == (2, MODEL.plan.features)
    assert len(backend.report(ann, plan=older.id, plans=2)) == 1
    codes = Pipeline(older).push([as_samples(walk(21))])
    (ack,) = backend.send(ann, batch_of(codes, older))
    assert not (ack.set_aside or ack.call_back)

    newer = offered(backend, ann, older.id, plans=3)
    codes = Pipeline(newer).push([as_samples(walk(21)).shifted(60_000_000)])
    backend.send(ann, batch_of(codes, newer, stream="b" * 12))
    found = [(row.steps > 0, row.intensity) for row in backend.rows(ann)]
    assert found == [(True, "")] * 3 + [(True, "light")] * 3
    with backend.database.read() as tx:
        assert registry.ranking(tx)[0].model == MODEL.id


def test_lessons_follow_an_agent_that_is_upgraded(backend):
    older = offered(backend, ann := backend.enrol(), plans=2)
    with backend.database.write() as tx:
        taught.put(tx, ann, older.id, Exemplars.of(MODEL.reference.codes[:3], ["tea"] * 3), "test")
    newer = offered(backend, ann, older.id, plans=3)
    with backend.database.read() as tx:
        assert taught.by_plan(tx, ann)[newer.id].counts == {"tea": 3}


def test_an_older_agents_windows_are_read_by_the_model_in_use(backend):
    older = offered(backend, ann := backend.enrol(), plans=2)
    backend.install(replace(MODEL, calibration={**MODEL.calibration, "temperature": 1e6}))
    backend.send(ann, batch_of(Pipeline(older).push([as_samples(walk(21))]), older))
    used = backend.worker._registry.for_plan(older.id)
    assert (used.calibration["temperature"], len(backend.rows(ann))) == (1e6, 3)


def test_a_site_keeps_the_earlier_everyday_and_is_told_of_the_new_one(tmp_path, cli):
    backend = Backend(tmp_path, EARLIER)
    with backend.database.write() as tx:
        for model in (EARLIER, MODEL):  # `serve --model everyday`, before and after the upgrade
            service._install(tx, model, is_named_everyday=True)
        assert registry.ranking(tx)[0].model == EARLIER.id
    assert "--promote everyday" in cli("models", "--dir", backend.folder)[2]
    assert "--promote" not in cli("models", "--dir", backend.folder, "--promote", "everyday")[2]
    with backend.database.read() as tx:
        assert (registry.ranking(tx)[0].model, shipped_model.notice(tx)) == (MODEL.id, "")
