import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.backend import batch_of
from support.processes import labels_of
from support.routines import as_windows
from support.signals import T0
from wearsplit_cloud.days import history
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.store import block_format, blocks, retention
from wearsplit_shared import WearsplitError
from wearsplit_shared.plan.pipeline import Codes

START_MS, HOUR_MS = T0 // 1000, 3_600_000


def some_codes(model, starts_ms, still=False):
    table = np.random.default_rng(0).choice(model.reference.codes, len(starts_ms))
    return Codes(
        np.array(starts_ms),
        np.full(len(table), still),
        table[:1].repeat(len(table), 0) if still else table,
    )


def send_in_batches(backend, device, codes, size, **options):
    firsts = range(0, len(codes), size)
    backend.send(
        device,
        *(batch_of(codes[at : at + size], backend.model.plan, at, **options) for at in firsts),
    )


def test_the_layout_of_results_is_the_documented_one():
    windows = as_windows([(1000, 1010, "a"), (1005, 1015, "still")])
    heading = b'{"activity": ["a", "still"], "confidence": null, "best": ["a", "still"], '
    heading += b'"wear": ["worn", "still"]}\n'
    arrays = (
        "e803000000000000 0500000000000000 0a000000 0a000000 00000100 e803e803 00000100 00000100"
    )
    assert block_format.pack_results(windows, deflate=False) == b"\1\0" + heading + bytes.fromhex(
        arrays
    )


@given(
    st.lists(st.tuples(st.integers(-(2**42), 2**42), st.text(min_size=1)), min_size=1),
    st.booleans(),
)
def test_any_times_and_names_come_back(items, deflate):
    windows = as_windows([(at, at + 10_000, name) for at, name in items])
    data = block_format.pack_results(windows, deflate=deflate)
    assert list(block_format.unpack_results(data, len(items)).rows()) == list(windows.rows())


def test_a_block_of_a_newer_format_is_refused():
    with pytest.raises(WearsplitError, match="newer release"):
        block_format.unpack_codes(b"\2\0abc", 1)


def test_small_blocks_are_sealed_and_nothing_changes(backend, model):
    codes, ann = some_codes(model, START_MS + 5000 * np.arange(2400)), backend.enrol()
    for part in (codes[:2040], codes[:2052], codes):
        send_in_batches(backend, ann, part, 12)
    assert [row[0] for row in backend.query("SELECT count FROM blocks")] == [2052] + [12] * 29
    send_in_batches(backend, ann, some_codes(model, [START_MS + 9 * HOUR_MS]), 1, stream="b" * 12)
    assert [row[0] for row in backend.query("SELECT count FROM blocks")] == [2052, 348, 1]
    assert labels_of(backend.rows(ann)[:-1]) == labels_of(Measurer(model).whole(codes).rows())
    with backend.database.read() as tx:
        _, stored = blocks.with_codes(tx, ann, model.plan.id, 0, START_MS + 8 * HOUR_MS)
    assert np.array_equal(stored, codes.codes)


def test_hindsight_reaches_into_a_sealed_block(backend, model):
    moving = some_codes(model, START_MS + 5000 * np.arange(1500))
    still = some_codes(model, START_MS + 5000 * np.arange(1500, 2700), still=True)
    codes, ann = Codes.join([moving, still]), backend.enrol()
    send_in_batches(backend, ann, codes[:2100], 100)
    assert {row.activity for row in backend.rows(ann)[1500:]} == {"still"}
    send_in_batches(backend, ann, codes, 100)
    assert [row.activity == "not_worn" for row in backend.rows(ann)] == [False] * 1500 + [
        True
    ] * 1200


@settings(max_examples=15)
@given(st.lists(st.sets(st.integers(0, 200), min_size=1), min_size=1, max_size=3), st.data())
def test_windows_are_found_and_pruned_by_time_whatever_their_gaps_and_streams(
    backend, model, streams, data
):
    ann = backend.enrol(f"wearer {len(backend.query('SELECT id FROM wearers'))}")
    starts = [[START_MS + HOUR_MS * n**2 // 10 for n in sorted(each)] for each in streams]
    for number, own in enumerate(starts):
        send_in_batches(backend, ann, some_codes(model, own), 7, stream=f"{number:012}")
    every = sorted(at for own in starts for at in own)
    assert [row.start_ms for row in backend.rows(ann)] == every
    cut_ms = data.draw(st.sampled_from(every))
    with backend.database.read() as tx:
        assert history.latest(tx, ann, 2**60).start_ms == every[-1]
    retention.prune(backend.database, cut_ms)
    assert [row.start_ms for row in backend.rows(ann)] == [at for at in every if at >= cut_ms]
