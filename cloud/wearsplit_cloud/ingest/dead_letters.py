"""Keeps the messages that could not be processed.

A message that is unusable is rejected: it is counted and kept. A batch whose handling raised is the
cloud's fault, so it is parked: kept whole, acknowledged, and retried while its stream goes on.
"""

import logging
import time
from dataclasses import dataclass, field, replace

from wearsplit_cloud.store import device_state, devices, set_aside, streams
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.messages import Ack, Batch, Kind

log = logging.getLogger("wearsplit")


@dataclass(frozen=True)
class Message:
    device: str  # the device's id; for a sensor in the house, the wearer's id
    leaf: str  # the rest of the topic, such as "up" or "status"
    payload: bytes
    size: int
    received: float = field(default_factory=time.monotonic)
    parked_from: int | None = None  # on a retry, the first sequence number still to be stored

    @classmethod
    def of(cls, topic: str, payload: bytes) -> "Message":
        _, device, leaf = topic.split("/", 2)
        is_oversized = len(payload) > messages.MAX_MESSAGE_BYTES
        kept = payload[: set_aside.KEPT_BYTES] if is_oversized else payload
        return cls(device[:32], leaf, kept, len(payload))


class UnusableError(Exception):
    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(cause, detail)
        self.cause, self.detail = cause, detail


def reject(
    tx: Transaction, message: Message, problem: UnusableError, batch: Batch | None = None
) -> None:
    """Count an unusable message and keep it. A batch is kept only once, however often it is
    sent."""
    device, cause, detail = message.device, problem.cause, problem.detail
    if not devices.exists(tx, device):
        drop_unknown_device(tx)
        return
    name = f"{batch.plan} {batch.stream} {batch.first} {batch.end}" if batch else None
    if name and set_aside.has(tx, device, name):
        return
    log.warning("set aside a message from %r: %s (%s)", device, cause, detail)
    set_aside.add(tx, device, message.payload, message.size, cause=cause, detail=detail, batch=name)


def drop_unknown_device(tx: Transaction) -> None:
    """Count an unknown device's message but keep nothing: its wearer may have been erased."""
    set_aside.count(tx, "set aside: unknown device")


def requeue(tx: Transaction, plans: set[str], most: int) -> list[Message]:
    """Remove and return the oldest batches that were waiting for one of these plans."""
    waiting = set_aside.take_waiting(tx, plans, most)
    return [Message(device, "up", payload, len(payload)) for device, payload in waiting]


def park(tx: Transaction, message: Message, cause: str) -> Ack | None:
    """Keep a batch whose handling raised, for a later retry, and return its acknowledgement.

    A message that cannot be retried is rejected instead, and None is returned."""
    try:
        batch = Batch.decode(message.payload) if message.leaf == "up" else None
    except ValueError:
        batch = None
    if batch is None or batch.kind == Kind.REQUESTED or not device_state.lock(tx, [message.device]):
        reject(tx, message, UnusableError("error", cause))
        return None
    if (first := _advance_stream(tx, message.device, batch)) < batch.end:
        name = f"{batch.plan} {batch.stream} {first} {batch.end}"
        if not set_aside.has(tx, message.device, name):
            kept = {"cause": set_aside.FAILED, "detail": cause, "batch": name}
            set_aside.add(tx, message.device, message.payload, message.size, **kept)
    return Ack(batch.stream, batch.end, set_aside=True)


def _advance_stream(tx: Transaction, device: str, batch: Batch) -> int:
    """Move the stream past this batch, and return the batch's first sequence number that was
    neither stored nor parked before."""
    if batch.kind == Kind.EVENTS:  # storing an event twice does no harm
        return batch.first
    stream = streams.find(tx, [device], [batch.stream]).get((device, batch.stream))
    stream = stream or streams.begin(tx, device, batch.stream, batch.plan)
    streams.save(tx, [replace(stream, acknowledged=max(stream.acknowledged, batch.end))])
    return max(stream.acknowledged, batch.first)


def retry(tx: Transaction, row: int) -> list[Message]:
    """Remove a parked batch and return it, or return an empty list if another worker has taken it.

    The batch stays parked if the transaction fails."""
    found = set_aside.take_failed(tx, row)
    return [
        Message(device, "up", payload, len(payload), parked_from=int(name.split()[2]))
        for device, payload, name in found
    ]
