from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wearsplit_shared import WearsplitError
from wearsplit_shared.plan.plan import MAX_BYTES, Plan
from wearsplit_shared.plan.quantise import Quantiser


def test_four_bit_levels_are_packed_high_nibble_first():
    quantiser = Quantiser(4, np.zeros(3, np.float32), np.full(3, 15, np.float32))
    codes = quantiser.encode(np.array([[1.2, 9.8, 99]]))
    assert codes.tobytes() == b"\x1a\xf0"
    assert quantiser.decode(codes).tolist() == [[1, 10, 15]]


@pytest.mark.parametrize("bits", [1, 5, 8, 16, 32])
def test_quantising_errs_by_half_a_step_at_most(bits):
    x = np.random.default_rng(0).uniform(-2, 3, (50, 7)).astype(np.float32)
    quantiser = Quantiser(bits, np.full(7, -2, np.float32), np.full(7, 3, np.float32))
    assert np.abs(quantiser.decode(quantiser.encode(x)) - x).max() <= 2.5 / (2**bits - 1) + 1e-6


def test_the_id_follows_the_content(model):
    assert replace(Plan.parse(model.plan.data)).id == model.plan.id
    assert replace(model.plan, still_g=0.5).id != model.plan.id


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"window_ms": 10**9}, "a window must last"),
        ({"stride_ms": 0}, "the stride"),
        ({"rate_hz": float("nan")}, "the rate"),
        ({"rate_hz": 1000, "stride_ms": 100}, "too much work"),
    ],
)
def test_a_plan_beyond_the_limits_is_refused(model, change, cause):
    with pytest.raises(WearsplitError, match=cause):
        Plan.parse(replace(model.plan, framing=replace(model.plan.framing, **change)).data)


def test_an_oversized_newer_or_unknown_plan_is_refused(model):
    data = model.plan.data
    for bad, cause in [
        (data + bytes(MAX_BYTES), "larger than"),
        (data[:4] + b"\x09" + data[5:], "upgrade wearsplit"),
        (data.replace(b"statistics", b"__import__"), "no feature block"),
    ]:
        with pytest.raises(WearsplitError, match=cause):
            Plan.parse(bad)


@given(st.data())
def test_a_damaged_plan_is_refused_or_gets_another_id(model, data):
    damaged = bytearray(model.plan.data)
    damaged[data.draw(st.integers(0, len(damaged) - 1))] ^= data.draw(st.integers(1, 255))
    with suppress(WearsplitError):
        assert Plan.parse(bytes(damaged)).id != model.plan.id
