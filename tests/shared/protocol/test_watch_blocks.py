import random
import struct
import zlib

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from wearsplit_shared.protocol.watch_blocks import WatchBlock, decode_all, with_checksum

# The example in docs/watch-protocol.md, worked out by hand.
ROWS = [[0, 0, -128], [1, 0, -130], [11, 0, -130], [11, 60, -130], [-512, 511, 0]]
BODY = bytes.fromhex(
    "010028 00000007 00000002 4059000000000000 0140 05 e0080180 55 a050 afa070 c00ffe00"
)


def test_the_documented_block():
    record = BODY + struct.pack(">I", zlib.crc32(BODY))
    (block,) = decode_all(record)
    assert (block.number, block.clock, block.start_s, block.span_ms) == (7, 2, 100, 320)
    assert (block.counts.tolist(), block.encode()) == (ROWS, record)


@given(arrays(np.int64, st.tuples(st.integers(1, 125), st.just(3)), elements=st.integers(-70, 70)))
def test_any_samples_come_back(changes):
    counts = changes.cumsum(axis=0).clip(-512, 511)
    (block,) = decode_all(WatchBlock(1, 2, 3.5, 9920, counts).encode())
    assert (block.counts == counts).all()


def test_a_damaged_block_is_refused_and_does_not_take_the_next_with_it():
    record = with_checksum(BODY)
    for at in range(3, len(record)):
        damaged = record[:at] + bytes([record[at] ^ 4]) + record[at + 1 :]
        assert [block and block.number for block in decode_all(damaged + record)] == [None, 7]


def test_fuzzed_blocks_with_a_right_checksum_give_sound_samples_or_none():
    rng, accepted = random.Random(0), 0
    for _ in range(20_000):
        body = bytearray(BODY)
        for _ in range(rng.randint(1, 4)):
            at = rng.randrange(len(body))
            body[at : at + rng.randint(0, 2)] = rng.randbytes(rng.randint(0, 2))
        if rng.random() < 0.9:
            body[1:3] = (len(body) + 4).to_bytes(2)
        for block in filter(None, decode_all(with_checksum(bytes(body)))):
            accepted += 1
            assert np.isfinite(block.start_s)
            assert block.counts.shape[1:] == (3,)
            assert 0 < len(block.counts) < 256 and np.abs(block.counts).max() <= 512
    assert 1000 < accepted < 15_000
