"""Parses messages into batches, and picks out the windows that have not been stored before."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from wearsplit_cloud.domain import Stream
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.ingest import events, raw
from wearsplit_cloud.ingest.dead_letters import Message, UnusableError, drop_unknown_device, reject
from wearsplit_cloud.store import data_loss, device_state, devices, streams
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.device_state import DeviceState
from wearsplit_cloud.store.registry import Registry
from wearsplit_cloud.store.set_aside import UNKNOWN_PLAN
from wearsplit_shared.measures.falls import Fall
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.messages import Batch, Kind
from wearsplit_shared.times import now_ms


@dataclass(slots=True)
class NewWindows:
    """Holds a usable batch and its new windows. A batch that is only a repeat has no codes."""

    message: Message
    batch: Batch
    state: DeviceState
    model: Model
    stream: Stream  # the stream's state after this batch
    first: int  # the number of its first new window
    codes: Codes
    lag_ms: int  # how far a raw batch's samples reach beyond its last window


class ReceivedBatch(NamedTuple):
    """Holds a batch that must be acknowledged, whether or not it was usable."""

    state: DeviceState
    batch: Batch
    new_windows: NewWindows | None = None  # None for events, and for a batch that was set aside
    is_set_aside: bool = False


def parse(tx: Transaction, group: Sequence[Message], registry: Registry) -> list[ReceivedBatch]:
    batches = [(message, batch) for message in group if (batch := _decode(tx, message))]
    enrolled = device_state.lock(tx, {message.device for message, _ in batches})
    known = streams.find(tx, enrolled, {batch.stream for _, batch in batches})
    received_batches = []
    for message, batch in batches:
        state, key = enrolled.get(message.device), (message.device, batch.stream)
        if state is None:
            drop_unknown_device(tx)
        elif batch.kind == Kind.REQUESTED:
            raw.store_requested_span(tx, message, batch)
        elif batch.kind == Kind.EVENTS:
            is_used = events.process(tx, message, batch, state)
            received_batches.append(ReceivedBatch(state, batch, is_set_aside=not is_used))
        else:
            if message.parked_from is not None:
                state = replace(state, memory={})
                known[key] = _stream_for_retry(tx, message.device, batch, message.parked_from)
            try:
                new_windows = _accept(tx, message, batch, state, known.get(key), registry)
            except UnusableError as problem:
                reject(tx, message, problem, batch)
                received_batches.append(ReceivedBatch(state, batch, is_set_aside=True))
            else:
                known[key] = new_windows.stream
                received_batches.append(ReceivedBatch(state, batch, new_windows))
    return received_batches


def _stream_for_retry(tx: Transaction, device: str, batch: Batch, first: int) -> Stream:
    """Begin a separate stream for a parked batch, because its original stream has moved on."""
    stream = streams.begin(tx, device, f"{batch.stream}+{first}", batch.plan)
    return replace(stream, acknowledged=first)


def _decode(tx: Transaction, message: Message) -> Batch | None:
    try:
        return Batch.decode(message.payload)
    except ValueError as error:
        reject(tx, message, UnusableError("malformed", str(error)))
        return None


def _accept(
    tx: Transaction,
    message: Message,
    batch: Batch,
    state: DeviceState,
    stream: Stream | None,
    registry: Registry,
) -> NewWindows:
    if message.size > (limit := messages.MAX_MESSAGE_BYTES):
        raise UnusableError("oversized", f"{message.size:,} bytes; the limit is {limit:,}")
    if (model := registry.for_plan(batch.plan)) is None:
        raise UnusableError(UNKNOWN_PLAN, f"no model here has plan {batch.plan}")
    if stream and stream.plan != batch.plan:
        raise UnusableError("malformed", "its stream began under another plan")
    try:
        if batch.kind == Kind.FEATURES:
            first, codes = _new_codes(batch, model.plan, stream.acknowledged if stream else 0)
            falls, pipeline, lag_ms = list[Fall](), None, 0
        else:
            first = stream.windows if stream else 0
            codes, falls, pipeline, lag_ms = raw.encode(batch, model.plan, stream)
        codes = _shifted(codes, batch.shift_ms)
    except ValueError as error:
        raise UnusableError("malformed", str(error)) from error
    if (missing := batch.first - (stream.acknowledged if stream else 0)) > 0:
        _note_gap(tx, state.device, batch, missing)
    stream = stream or streams.begin(tx, state.device, batch.stream, batch.plan)
    if batch.end > stream.acknowledged:
        windows = first + len(codes)
        stream = replace(stream, acknowledged=batch.end, windows=windows, pipeline=pipeline)
    if batch.clock != stream.clock:
        stream = replace(stream, clock=int(batch.clock))
    events.store_events(tx, state, batch, falls)
    if message.parked_from is None:
        state.backlog = state.backlog.after_batch(batch.backlog_s, now_ms())
    if len(codes):
        state.note_data_from(int(codes.starts_ms[0]))
    return NewWindows(message, batch, state, model, stream, first, codes, lag_ms)


def _note_gap(tx: Transaction, device_id: str, batch: Batch, missing: int) -> None:
    """Record that what came before this batch is gone, unless the cause is known already."""
    device = devices.locked(tx, device_id)
    if device and not data_loss.is_gap_explained(tx, device, batch.stream):
        unit = "windows" if batch.kind == Kind.FEATURES else "samples"
        data_loss.record_gap(tx, device, f"{missing:,} {unit}")


def _new_codes(batch: Batch, plan: Plan, acknowledged: int) -> tuple[int, Codes]:
    """Return the number of the batch's first window not yet stored, and the codes from there on."""
    codes, stride_ms = messages.decode_codes(batch.body, batch.count)
    if (codes.codes.shape[1], stride_ms) != (plan.width, plan.framing.stride_ms):
        raise ValueError("its windows are not those of its plan")
    if acknowledged > batch.first:
        return acknowledged, codes[acknowledged - batch.first :]
    return batch.first, codes


def _shifted(codes: Codes, shift_ms: int) -> Codes:
    ends_ms = (int(codes.starts_ms[0]), int(codes.starts_ms[-1])) if len(codes) else ()
    if any(abs(at_ms + shift_ms) > messages.LATEST_MS for at_ms in ends_ms):
        raise ValueError("its times are impossible")
    return replace(codes, starts_ms=codes.starts_ms + shift_ms) if shift_ms else codes
