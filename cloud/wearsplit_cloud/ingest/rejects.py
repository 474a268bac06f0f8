"""Messages as they arrive, and the shelf for those that cannot be used."""

import logging
import time
from dataclasses import dataclass, field

from sqlalchemy import Connection, func, select

from wearsplit_cloud.store.database import count
from wearsplit_cloud.store.schema import set_aside
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.messages import Batch
from wearsplit_shared.times import now_ms

log = logging.getLogger("wearsplit")

UNKNOWN_PLAN = "unknown plan"
_KEPT_BYTES = 4096  # of a message that can never be used: enough to see what went wrong
_KEPT_MESSAGES = 1000
_KEPT_PLAN_BYTES = 200_000_000  # for each device, as much as its spool would hold


@dataclass(frozen=True)
class Message:
    device: str
    leaf: str
    payload: bytes
    size: int
    received: float = field(default_factory=time.monotonic)

    @classmethod
    def of(cls, topic: str, payload: bytes) -> "Message":
        _, device, leaf = topic.split("/", 2)
        kept = payload if len(payload) <= messages.MAX_MESSAGE_BYTES else payload[:_KEPT_BYTES]
        return cls(device[:32], leaf, kept, len(payload))


class UnusableError(Exception):
    def __init__(self, cause: str, detail: str) -> None:
        super().__init__(cause, detail)
        self.cause, self.detail = cause, detail


def put_aside(
    connection: Connection, message: Message, problem: UnusableError, batch: Batch | None = None
) -> None:
    """Count it and keep it. A batch of an unknown plan is kept whole, until its model turns up."""
    c, whole = set_aside.c, problem.cause == UNKNOWN_PLAN
    key = batch and f"{batch.plan} {batch.stream} {batch.first} {batch.end}"
    if key and connection.scalar(select(c.id).where(c.device == message.device, c.batch == key)):
        return
    log.warning(
        "set aside a message from %r: %s (%s)", message.device, problem.cause, problem.detail
    )
    count(connection, f"set aside: {problem.cause}")
    connection.execute(
        set_aside.insert().values(
            device=message.device,
            at_ms=now_ms(),
            cause=problem.cause,
            detail=problem.detail[:300],
            bytes=message.size,
            message=message.payload if whole else message.payload[:_KEPT_BYTES],
            batch=key,
        )
    )
    if whole:
        own = (c.device == message.device) & (c.cause == UNKNOWN_PLAN)
        while (connection.scalar(select(func.sum(c.bytes)).where(own)) or 0) > _KEPT_PLAN_BYTES:
            connection.execute(
                set_aside.delete().where(
                    c.id == select(func.min(c.id)).where(own).scalar_subquery()
                )
            )
            count(connection, "set aside and dropped")
    else:
        edge = (
            select(c.id)
            .where(c.cause != UNKNOWN_PLAN)
            .order_by(c.id.desc())
            .offset(_KEPT_MESSAGES)
            .limit(1)
        )
        connection.execute(
            set_aside.delete().where(c.cause != UNKNOWN_PLAN, c.id <= edge.scalar_subquery())
        )


def take_back(connection: Connection, plans: set[str], most: int) -> list[Message]:
    """Remove and return the oldest batches that were waiting for one of these plans."""
    c = set_aside.c
    query = select(c.id, c.device, c.message).where(
        c.cause == UNKNOWN_PLAN, func.substr(c.batch, 1, 12).in_(plans)
    )
    rows = connection.execute(query.order_by(c.id).limit(most).with_for_update()).all()
    if rows:
        connection.execute(set_aside.delete().where(c.id.in_([row.id for row in rows])))
    return [Message(row.device, "up", bytes(row.message), len(row.message)) for row in rows]
