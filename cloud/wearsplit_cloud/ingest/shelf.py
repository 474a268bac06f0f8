"""A batch whose handling raised is the cloud's fault, and not the device's. It is kept whole,
acknowledged, and tried again later, while its stream goes on without it."""

import logging
from dataclasses import replace

from wearsplit_cloud.ingest.rejects import Message, UnusableError, put_aside
from wearsplit_cloud.store import senders, set_aside, streams
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.protocol.messages import Ack, Batch, Kind

log = logging.getLogger("wearsplit")


def shelve(tx: Transaction, message: Message, cause: str) -> Ack | None:
    try:
        batch = Batch.decode(message.payload) if message.leaf == "up" else None
    except ValueError:
        batch = None
    if batch is None or batch.kind == Kind.REQUESTED or not senders.lock(tx, [message.device]):
        put_aside(tx, message, UnusableError("error", cause))
        return None
    if (first := _step_over(tx, message.device, batch)) < batch.end:
        name = f"{batch.plan} {batch.stream} {first} {batch.end}"
        if not set_aside.has(tx, message.device, name):
            kept = {"cause": set_aside.FAILED, "detail": cause, "batch": name}
            set_aside.add(tx, message.device, message.payload, message.size, **kept)
    return Ack(batch.stream, batch.end, set_aside=True)


def _step_over(tx: Transaction, device: str, batch: Batch) -> int:
    """Returns the first of its numbers that has been neither stored nor shelved."""
    if batch.kind == Kind.EVENTS:  # of which a repeat does no harm
        return batch.first
    stream = streams.find(tx, [device], [batch.stream]).get((device, batch.stream))
    stream = stream or streams.begin(tx, device, batch.stream, batch.plan)
    streams.save(tx, [replace(stream, acknowledged=max(stream.acknowledged, batch.end))])
    return max(stream.acknowledged, batch.first)


def take_down(tx: Transaction, row: int) -> list[Message]:
    """It goes back on the shelf if the transaction fails. Another worker may have taken it."""
    found = set_aside.take_failed(tx, row)
    return [
        Message(device, "up", payload, len(payload), shelved_from=int(name.split()[2]))
        for device, payload, name in found
    ]
