import base64
import random
import struct
from contextlib import suppress

import numpy as np
import pytest

from wearsplit_edge.clock import SteadyClock
from wearsplit_edge.watch.watch import Watch
from wearsplit_shared import WearsplitError
from wearsplit_shared.protocol.watch_blocks import WatchBlock, with_checksum


def message(session, version=1):
    header = struct.pack(">BBBIdIHIIIII", version, 0, 80, 5, 1000, 0, 0, 0, 0, 0, 0, session)
    return header + WatchBlock(1, 5, 990, 9920, np.ones((125, 3), int)).encode()


def text_of(data):
    return base64.b64encode(with_checksum(bytes(data))).decode()


def test_fuzzed_messages_raise_nothing_but_value_error():
    rng, delivered = random.Random(0), []
    for _ in range(3000):
        watch = Watch(SteadyClock())
        data = bytearray(message(watch.receipt.session))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(1, 70)
            data[at : at + rng.randint(0, 1)] = rng.randbytes(rng.randint(0, 1))
        with suppress(ValueError):
            watch.answer(text_of(data[: rng.choice([20, 50, 999, 999])]), delivered.append)
    assert 100 < len(delivered) < 2000


def test_a_newer_program_is_told_apart_from_damage():
    with pytest.raises(WearsplitError, match=r"has format 2.*upgrade wearsplit"):
        Watch(SteadyClock()).answer(text_of(message(1, version=2)), bool)
