"""Encode and decode the body of a batch of events."""

from collections.abc import Sequence

from wearsplit_shared.measures.falls import Fall, FallOutcome
from wearsplit_shared.varint import Reader, signed, unsigned

MAX_EVENTS = 100
_FALL = 0


def encode(falls: Sequence[Fall]) -> bytes:
    return b"".join(
        unsigned(_FALL) + signed(at_ms) + unsigned(confidence) + unsigned(outcome)
        for at_ms, confidence, outcome in falls
    )


def decode(body: bytes, count: int) -> list[Fall]:
    if not 0 < count <= MAX_EVENTS:
        raise ValueError(f"it must hold 1 to {MAX_EVENTS} events")
    reader, falls = Reader(body), []
    for _ in range(count):
        kind, at_ms, confidence = reader.unsigned(), reader.signed(), reader.unsigned()
        if kind != _FALL or confidence > 1000:
            raise ValueError("it holds an event that is unknown here")
        falls.append(Fall(at_ms, confidence, FallOutcome(reader.unsigned())))
    if reader.rest():
        raise ValueError("it has bytes left over")
    return falls
