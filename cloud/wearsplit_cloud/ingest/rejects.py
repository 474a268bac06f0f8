"""Messages as they arrive, and what is done with one that cannot be used."""

import logging
import time
from dataclasses import dataclass, field

from wearsplit_cloud.store import devices, set_aside
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.messages import Batch

log = logging.getLogger("wearsplit")


@dataclass(frozen=True)
class Message:
    device: str  # for a sensor in the house, the wearer
    leaf: str
    payload: bytes
    size: int
    received: float = field(default_factory=time.monotonic)
    shelved_from: int | None = None  # on a later try: the first of its numbers to be stored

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


def put_aside(
    tx: Transaction, message: Message, problem: UnusableError, batch: Batch | None = None
) -> None:
    """Count it and keep it, once however often it is sent."""
    device, cause, detail = message.device, problem.cause, problem.detail
    if not devices.exists(tx, device):
        turn_away(tx)
        return
    name = f"{batch.plan} {batch.stream} {batch.first} {batch.end}" if batch else None
    if name and set_aside.has(tx, device, name):
        return
    log.warning("set aside a message from %r: %s (%s)", device, cause, detail)
    set_aside.add(tx, device, message.payload, message.size, cause=cause, detail=detail, batch=name)


def turn_away(tx: Transaction) -> None:
    """A stranger's message is only counted: it may be from a wearer who has been erased."""
    set_aside.count(tx, "set aside: unknown device")


def take_back(tx: Transaction, plans: set[str], most: int) -> list[Message]:
    """The oldest batches that were waiting for one of these plans."""
    waiting = set_aside.take_back(tx, plans, most)
    return [Message(device, "up", payload, len(payload)) for device, payload in waiting]
