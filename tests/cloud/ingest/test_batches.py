import itertools
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.backend import batch_of
from support.processes import labels_of, predicted
from support.signals import routine, write_recording
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.messages import Batch, Down, Kind
from wearsplit_shared.signal import packing
from wearsplit_shared.signal.samples import join

STEPS = [
    ("walking", 40),
    ("resting", 100),
    ("brushing", 33),
    (None, 12),
    ("sitting", 30),
    ("waving", 20),
]
(SAMPLES,) = join(routine(STEPS)[0])
NAMES = (f"wearer {number}" for number in itertools.count())


@pytest.fixture
def codes(model):
    return Pipeline(model.plan).push([SAMPLES], final=True)


@settings(max_examples=20)
@given(st.sets(st.integers(1, len(SAMPLES) - 1), max_size=12))
def test_live_raw_and_predict_agree_however_the_stream_is_chunked(backend, model, tmp_path, cuts):
    expected = predicted(write_recording(tmp_path / "a.csv", STEPS), model)
    edges, live, raw = (
        [0, *sorted(cuts), len(SAMPLES)],
        backend.enrol(next(NAMES)),
        backend.enrol(next(NAMES)),
    )
    pipeline, number = Pipeline(model.plan), 0
    for first, last in itertools.pairwise(edges):
        chunk, final = SAMPLES[first:last], last == len(SAMPLES)
        if len(codes := pipeline.push([chunk], final=final)):
            backend.send(live, batch_of(codes, model.plan, number))
            number += len(codes)
        backend.send(
            raw,
            Batch(
                Kind.RAW,
                "b" * 12,
                model.plan.id,
                first,
                len(chunk),
                packing.pack([chunk]),
                final=final,
            ),
        )
    assert {"walking", "brushing", "sitting"} <= {row.activity for row in expected}
    for device in (live, raw):
        assert labels_of(backend.rows(device)) == labels_of(expected)
        assert np.allclose(
            [r.confidence for r in backend.rows(device)],
            [r.confidence for r in expected],
            atol=0.002,
        )


def test_resent_batch_is_stored_once(backend, model, codes):
    ann = backend.enrol()
    short, longer = batch_of(codes[:5], model.plan), batch_of(codes[:9], model.plan)
    acks = backend.send(ann, short, short) + backend.send(ann, longer, short)
    assert [ack.end for ack in acks] == [5, 5, 9, 5]
    assert [row.start_ms for row in backend.rows(ann)] == codes.starts_ms[:9].tolist()


def test_raw_samples_resent_in_a_longer_batch_count_once(backend, model, codes):
    ann = backend.enrol()
    for count in (700, 700, len(SAMPLES), 700):
        backend.send(
            ann,
            Batch(
                Kind.RAW,
                "b" * 12,
                model.plan.id,
                0,
                count,
                packing.pack([SAMPLES[:count]]),
                final=count > 700,
            ),
        )
    assert [row.start_ms for row in backend.rows(ann)] == codes.starts_ms.tolist()


def test_the_ledger_has_each_messages_bytes_windows_and_latency(backend, model, codes):
    batch = batch_of(codes[:5], model.plan, age_ms=700, round_trip_ms=80)
    backend.send(backend.enrol(), batch, batch)
    first, repeat = backend.query("SELECT * FROM ledger ORDER BY id")
    assert (first.bytes, first.windows, first.link_ms) == (len(batch.encode()), 5, 40)
    assert first.wait_ms == 700 + (0 + 5000 + 10_000 + 15_000 + 20_000) / 5
    assert first.cloud_ms > 0
    assert (repeat.bytes, repeat.windows) == (first.bytes, 0)


def test_bad_messages_are_counted_and_set_aside_and_the_rest_goes_on(backend, model, codes):
    ann, good = backend.enrol(), batch_of(codes[:5], model.plan)
    acks = backend.send(
        ann,
        b"",
        b"\x09" + good.encode()[1:],
        replace(good, stream="c" * 12, body=good.body[:-1]),
        replace(good, stream="d" * 12, body=bytes(messages.MAX_MESSAGE_BYTES)),
        replace(good, stream="e" * 12, plan="f" * 12),
        good,
    )
    assert [(ack.stream[0], ack.set_aside) for ack in acks] == [
        ("c", True),
        ("d", True),
        ("e", True),
        ("a", False),
    ]
    assert backend.counters() == {
        "set aside: malformed": 3,
        "set aside: oversized": 1,
        "set aside: unknown plan": 1,
    }
    assert len(backend.query("SELECT * FROM set_aside")) == len(backend.rows(ann)) == 5


def test_a_batch_of_an_unknown_plan_is_classified_once_its_model_arrives(backend, model, codes):
    ann, other = (
        backend.enrol(),
        replace(model, plan=Plan.parse(replace(model.plan, position="ankle").data)),
    )
    backend.send(ann, batch_of(codes[:5], other.plan))
    assert backend.rows(ann) == []
    backend.install(other)
    backend.send(ann, batch_of(codes[5:8], other.plan, 5))
    assert [row.start_ms for row in backend.rows(ann)] == codes.starts_ms[:8].tolist()
    assert backend.query("SELECT * FROM set_aside") == []


def test_a_device_that_is_not_enrolled_gets_no_answer(backend, model, codes):
    assert backend.send("nobody", batch_of(codes, model.plan)) == []
    assert backend.counters() == {"set aside: unknown device": 1}


def test_the_plan_goes_only_to_a_device_that_lacks_it(backend, model):
    ann = backend.enrol()
    assert backend.report(ann, plan="")[1] == (Down.PLAN, model.plan.data)
    assert [kind for kind, _ in backend.report(ann, plan=model.plan.id)] == [Down.WELCOME]
    assert [kind for kind, _ in backend.report(ann, plan="old", refused=model.plan.id)] == [
        Down.WELCOME
    ]
