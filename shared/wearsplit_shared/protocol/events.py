"""Encode and decode the body of a batch of events."""

from collections.abc import Sequence
from typing import NamedTuple

from wearsplit_shared.measures.falls import Fall, FallOutcome
from wearsplit_shared.varint import Reader, signed, unsigned

MAX_EVENTS = 100


class Call(NamedTuple):
    """The wearer has called for help."""

    at_ms: int
    number: int  # the wearable's name for this call, which it repeats until the cloud has it


class Answer(NamedTuple):
    """The wearer has answered the cloud's question with "I'm fine"."""

    at_ms: int
    question: int


Event = Fall | Call | Answer
_KINDS = (Fall, Call, Answer)  # an event's kind is its place here


def encode(events: Sequence[Event]) -> bytes:
    return b"".join(
        unsigned(_KINDS.index(type(event))) + signed(event[0]) + b"".join(map(unsigned, event[1:]))
        for event in events
    )


def decode(body: bytes, count: int) -> list[Event]:
    if not 0 < count <= MAX_EVENTS:
        raise ValueError(f"it must hold 1 to {MAX_EVENTS} events")
    reader = Reader(body)
    events = [_read(reader) for _ in range(count)]
    if reader.rest():
        raise ValueError("it has bytes left over")
    return events


def _read(reader: Reader) -> Event:
    kind, at_ms, number = reader.unsigned(), reader.signed(), reader.unsigned()
    if kind == _KINDS.index(Fall) and number <= 1000:
        return Fall(at_ms, number, FallOutcome(reader.unsigned()))
    if kind == _KINDS.index(Call) and number < 2**32:
        return Call(at_ms, number)
    if kind == _KINDS.index(Answer):
        return Answer(at_ms, number)
    raise ValueError("it holds an event that is unknown here")
