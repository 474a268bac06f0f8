"""Encode and decode the messages between agent and cloud. docs/mqtt.md is their specification."""

import json
from dataclasses import dataclass
from enum import IntEnum
from typing import Any

import numpy as np

from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.plan.plan import ID_BYTES
from wearsplit_shared.varint import Reader, signed, unsigned

VERSION = 1
MAX_MESSAGE_BYTES = 1 << 20
MAX_WINDOWS = 4096
REPORT_EVERY_S = 1800
# Seconds between batches, unless the device file sets them: while someone is watching, normally,
# and while the wearer is asleep or still.
WATCHED_S, ROUTINE_S, QUIET_S = 10, 600, 1200
MAX_REQUEST_MS = 600_000
LATEST_MS = 7_258_118_400_000  # the year 2200


def topic(device: str, leaf: str) -> str:
    """Return one of a device's MQTT topics. The leaf `up` carries batches, `status` the agent's
    reports, and `down` everything that the cloud sends."""
    return f"wearsplit/{device}/{leaf}"


class Kind(IntEnum):
    FEATURES = 0
    RAW = 1
    REQUESTED = 2  # raw samples that the cloud asked for; the stream is the request's id
    CSV = 3
    EVENTS = 4


class Clock(IntEnum):
    RECORDED = 0  # a file's own times
    SYNCED = 1
    UNSYNCED = 2  # made before the device ever learned the time


@dataclass(slots=True)
class Batch:
    """A batch carries `count` items of a stream, numbered from `first`. The items are windows,
    samples or events, according to `kind`."""

    kind: Kind
    stream: str
    plan: str
    first: int
    count: int
    body: bytes
    clock: Clock = Clock.RECORDED
    final: bool = False  # a raw stream ends here
    shift_ms: int = 0  # to be added to every time in the body
    age_ms: int = 0  # from the end of the newest data to this message's sending
    round_trip_ms: int = 0  # of the batch before
    backlog_s: int = 0  # how much newer data is still waiting on the device

    @property
    def end(self) -> int:
        return self.first + self.count

    def encode(self) -> bytes:
        head = bytes([VERSION, self.kind | self.clock << 4 | self.final << 6])
        numbers = (self.first, self.count, self.age_ms, self.round_trip_ms, self.backlog_s)
        fields = b"".join(map(unsigned, numbers)) + signed(self.shift_ms)
        return head + bytes.fromhex(self.stream + self.plan) + fields + self.body

    @classmethod
    def decode(cls, message: bytes) -> "Batch":
        reader = Reader(message)
        version, flags = reader.take(2)
        if version != VERSION:
            raise ValueError(f"it has wire format {version}, and this release reads {VERSION}")
        stream, plan = reader.take(ID_BYTES).hex(), reader.take(ID_BYTES).hex()
        first, count, age_ms, round_trip_ms, backlog_s = (reader.unsigned() for _ in range(5))
        shift_ms = reader.signed()
        kind, clock, final = Kind(flags & 15), Clock(flags >> 4 & 3), bool(flags & 64)
        return cls(
            kind, stream, plan, first, count, reader.rest(),
            clock, final, shift_ms, age_ms, round_trip_ms, backlog_s,
        )  # fmt: skip


def plan_of(message: bytes) -> str:
    """Return a batch's plan id, without decoding the rest."""
    return message[2 + ID_BYTES : 2 + 2 * ID_BYTES].hex()


def encode_codes(codes: Codes, stride_ms: int) -> bytes:
    """Encode a feature body as runs of windows a stride apart. A still run carries one code."""
    changed = (codes.codes[1:] != codes.codes[:-1]).any(axis=1)
    breaks = (np.diff(codes.starts_ms) != stride_ms) | (codes.still[1:] != codes.still[:-1])
    edges = [0, *(np.flatnonzero(breaks | (codes.still[1:] & changed)) + 1).tolist(), len(codes)]
    out, expected = unsigned(codes.codes.shape[1]) + unsigned(stride_ms), 0
    for first, last in zip(edges, edges[1:], strict=False):
        start, still = int(codes.starts_ms[first]), bool(codes.still[first])
        out += unsigned((last - first) << 1 | still) + signed(start - expected)
        out += codes.codes[first : first + 1 if still else last].tobytes()
        expected = start + (last - first) * stride_ms
    return out


def decode_codes(body: bytes, count: int) -> tuple[Codes, int]:
    """Decode a feature body, and return its windows and their stride in milliseconds."""
    reader = Reader(body)
    width, stride_ms = reader.unsigned(), reader.unsigned()
    if not (0 < count <= MAX_WINDOWS and 0 < width <= 16_384 and 0 < stride_ms <= 300_000):
        raise ValueError(f"it must hold 1 to {MAX_WINDOWS:,} windows of a possible size")
    parts: list[Codes] = []
    expected = 0
    while count:
        run, still = divmod(reader.unsigned(), 2)
        start = expected + reader.signed()
        if (
            not 0 < run <= count
            or (parts and start <= expected - stride_ms)
            or abs(start) > LATEST_MS
        ):
            raise ValueError("its runs of windows are out of order or do not add up")
        table = np.frombuffer(reader.take(width * (1 if still else run)), np.uint8).reshape(
            -1, width
        )
        starts = np.arange(start, start + run * stride_ms, stride_ms, dtype=np.int64)
        parts.append(
            Codes(starts, np.full(run, bool(still)), table.repeat(run, axis=0) if still else table)
        )
        expected, count = start + run * stride_ms, count - run
    if reader.rest():
        raise ValueError("it has bytes left over")
    return Codes.join(parts), stride_ms


class Down(IntEnum):
    """The second byte of a message from the cloud says which of these kinds it is."""

    ACK = 0
    WELCOME = 1  # JSON
    PLAN = 2
    WATCH = 3  # a varint: for how many seconds short batches are wanted
    WRIST = 4  # JSON: what the wearer's watch should show


@dataclass(slots=True)
class Ack:
    """An ack says that the cloud has committed a stream up to, but not including, number `end`."""

    stream: str
    end: int
    set_aside: bool = False  # it kept the message, but could not use it
    call_back: bool = False  # it has news, such as a plan, and asks for a status report

    def encode(self) -> bytes:
        flags = bytes([self.set_aside | self.call_back << 1])
        return down(Down.ACK, flags + bytes.fromhex(self.stream) + unsigned(self.end))

    @classmethod
    def decode(cls, body: bytes) -> "Ack":
        reader = Reader(body)
        flags = reader.take(1)[0]
        return cls(reader.take(ID_BYTES).hex(), reader.unsigned(), bool(flags & 1), bool(flags & 2))


def down(kind: Down, body: bytes) -> bytes:
    return bytes([VERSION, kind]) + body


def split_down(message: bytes) -> tuple[Down, bytes]:
    if len(message) < 2 or message[0] != VERSION:
        raise ValueError("it is not a message of this wire format")
    return Down(message[1]), message[2:]


def encode_json(**fields: Any) -> bytes:
    return json.dumps({"v": VERSION, **fields}, separators=(",", ":")).encode()


def decode_json(message: bytes) -> dict[str, Any]:
    if len(message) > 16_384:
        raise ValueError("a report may have at most 16,384 bytes")
    try:
        fields = json.loads(message)
    except RecursionError as error:
        raise ValueError("it is nested too deeply") from error
    if not isinstance(fields, dict) or fields.get("v") != VERSION:
        raise ValueError("it is not a report of this wire format")
    return fields
