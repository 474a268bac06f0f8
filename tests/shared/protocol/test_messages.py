import zlib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from support.signals import T0, movement
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.messages import Ack, Batch, Clock, Kind
from wearsplit_shared.signal import packing
from wearsplit_shared.signal.samples import ACC, G, Samples

# Written out by hand from docs/mqtt.md.
EXAMPLE = bytes.fromhex(
    "01 10 a1a2a3a4a5a6 b1b2b3b4b5b6 ac02 05 07 50 00 03  02 8827  04 d00f 0102 0304  07 00 0506"
)


def test_the_documented_batch_is_read_and_written_byte_for_byte():
    batch = Batch.decode(EXAMPLE)
    assert (batch.kind, batch.clock, batch.first, batch.count) == (
        Kind.FEATURES,
        Clock.SYNCED,
        300,
        5,
    )
    assert (batch.age_ms, batch.round_trip_ms, batch.shift_ms) == (7, 80, -2)
    codes, stride_ms = messages.decode_codes(batch.body, batch.count)
    assert codes.starts_ms.tolist() == [1000, 6000, 11_000, 16_000, 21_000]
    assert codes.still.tolist() == [False, False, True, True, True]
    assert codes.codes.tolist() == [[1, 2], [3, 4], [5, 6], [5, 6], [5, 6]]
    assert messages.encode_codes(codes, stride_ms) == batch.body
    assert batch.encode() == EXAMPLE


def test_the_documented_acknowledgement():
    assert Ack("a1a2a3a4a5a6", 305).encode() == bytes.fromhex("01 00 00 a1a2a3a4a5a6 b102")


@given(
    st.lists(
        st.tuples(st.sampled_from([5000, 5000, 1, 10**9]), st.booleans(), st.integers(0, 1)),
        min_size=1,
    )
)
def test_any_windows_survive_the_wire(windows):
    steps, still, values = map(np.array, zip(*windows, strict=True))
    codes = Codes(np.cumsum(steps), still, np.tile(values[:, None], 3).astype(np.uint8))
    back, _ = messages.decode_codes(messages.encode_codes(codes, 5000), len(codes))
    assert all(np.array_equal(getattr(back, name), getattr(codes, name)) for name in vars(codes))


@pytest.mark.parametrize("length", range(len(EXAMPLE)))
def test_a_truncated_batch_is_refused(length):
    with pytest.raises(ValueError, match="cut short"):
        batch = Batch.decode(EXAMPLE[:length])
        messages.decode_codes(batch.body, batch.count)


@given(
    arrays(
        np.float32,
        st.tuples(st.integers(1, 60), st.just(3)),
        elements=st.floats(-(2.0**29), 2.0**29, width=32),
    ),
    st.data(),
)
def test_packing_loses_nothing(values, data):
    steps = data.draw(arrays(np.int64, len(values), elements=st.integers(1, 10**10)))
    (back,) = packing.unpack(packing.pack([Samples(ACC, T0 + np.cumsum(steps), values)]))
    assert np.array_equal(back.values, values)
    assert np.array_equal(back.times_us, T0 + np.cumsum(steps))


@pytest.mark.parametrize(
    "to_floats",
    [
        lambda c: c / 256,
        lambda c: np.round(c / 2048, 6),
        lambda c: np.float32(c * 0.0023942) / np.float64(G),
    ],
)
def test_packing_finds_the_converters_counts_behind_the_floats(to_floats):
    counts = np.cumsum(np.random.default_rng(0).integers(-16, 16, (3000, 3)), axis=0)  # 5 bits each
    samples = Samples(ACC, T0 + np.arange(3000) * 20_000, to_floats(counts))
    packed = packing.pack([samples])
    assert np.array_equal(packing.unpack(packed)[0].values, samples.values)
    assert 8 * len(packed) / counts.size < 7


@given(st.data())
def test_damaged_samples_raise_nothing_but_value_error(data):
    plain = bytearray(packing.inflate(packing.pack([movement("walking", 1)])))
    plain[data.draw(st.integers(0, len(plain) - 1))] = data.draw(st.integers(0, 255))
    with suppress(ValueError):
        assert sum(map(len, packing.unpack(zlib.compress(plain, wbits=-15)))) <= packing.MAX_VALUES


def test_a_compression_bomb_is_refused():
    with pytest.raises(ValueError, match="too many"):
        packing.unpack(zlib.compress(bytes(40_000_000), wbits=-15))
