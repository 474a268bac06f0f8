"""Takes messages off the broker, has them stored, and only then answers."""

import logging
import queue
import secrets
import threading
import time
from collections.abc import Sequence

from sqlalchemy import Connection
from sqlalchemy.exc import DBAPIError, InterfaceError, OperationalError

from wearsplit_cloud.care import rooms
from wearsplit_cloud.care.catalogue import CatalogueFile
from wearsplit_cloud.ingest import status
from wearsplit_cloud.ingest.batches import Ingest
from wearsplit_cloud.ingest.metrics import Metrics
from wearsplit_cloud.ingest.rejects import Message, UnusableError, put_aside, take_back
from wearsplit_cloud.notify import home_assistant
from wearsplit_cloud.store.database import Database, describe
from wearsplit_cloud.store.registry import Registry
from wearsplit_shared.errors import one_line
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.mqtt import Broker, Link
from wearsplit_shared.times import now_ms

log = logging.getLogger("wearsplit")

_GATHER_S, _LONGEST_GATHER_S = 0.002, 0.03
_GROUP_MESSAGES = 512
_GROUP_BYTES = 200_000
_QUEUE_BYTES = 64_000_000

Reply = tuple[str, bytes]  # topic and payload


class Worker:
    """Whatever goes unanswered here, for any reason, the device sends again."""

    def __init__(
        self, database: Database, broker: Broker, catalogue: CatalogueFile, *, shared: bool
    ) -> None:
        self._database, self._registry = database, Registry(database)
        self._queue: queue.SimpleQueue[Message] = queue.SimpleQueue()
        self._bytes_in = self._bytes_out = 0  # each has one writing thread
        self._catalogue = catalogue
        self._checked_plans: set[str] = set()
        self.trouble = ""
        self.metrics = Metrics(database)
        prefix = "$share/wearsplit/" if shared else ""
        topics = [
            prefix + each
            for each in (
                messages.topic("+", "up"),
                messages.topic("+", "status"),
                rooms.SENSOR_TOPICS,
            )
        ]
        self.link = Link(
            broker, f"worker{secrets.token_hex(8)}", topics, self._enqueue, longest_pause_s=2
        )

    def _enqueue(self, topic: str, payload: bytes) -> None:
        if self._bytes_in - self._bytes_out < _QUEUE_BYTES:
            message = Message.of(topic, payload)
            self._bytes_in += len(message.payload) + 300
            self._queue.put(message)

    def _next_group(self) -> list[Message]:
        group: list[Message] = []
        size = 0
        try:
            while len(group) < _GROUP_MESSAGES and size < _GROUP_BYTES:
                # Under load a moment's wait fills the group, and one commit then serves many.
                group.append(self._queue.get(timeout=_GATHER_S if group else 0.5))
                size += len(group[-1].payload)
                if time.monotonic() > group[0].received + _LONGEST_GATHER_S and self._queue.empty():
                    break
        except queue.Empty:
            pass
        self._bytes_out += size + 300 * len(group)
        return group

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            group = self._next_group()
            try:
                for topic, payload in self.handle(group):
                    self.link.publish(topic, payload)
            except DBAPIError as error:
                if not self.trouble:
                    log.warning(
                        "the database is not working (%s); devices keep their data", describe(error)
                    )
                self.trouble = describe(error)
                time.sleep(0.2)
            else:
                if self.trouble:
                    log.info("the database is back")
                self.trouble = ""

    def handle(self, group: Sequence[Message]) -> list[Reply]:
        """Store these messages, and return the answers that may now be sent."""
        batches = [message for message in group if message.leaf == "up"]
        # Another worker may have handed out a new plan a moment ago, and a hello asks for the
        # latest.
        news = {messages.plan_of(message.payload) for message in batches} - self._registry.plans
        self._registry.refresh(force=bool(self.trouble or news or len(batches) < len(group)))
        self._classify_waiting()
        others = sorted((m for m in group if m.leaf != "up"), key=lambda message: message.device)
        return [reply for part in (others, batches) if part for reply in self._guarded(part)]

    def _guarded(self, group: Sequence[Message]) -> list[Reply]:
        try:
            return self._commit(group)
        except (OperationalError, InterfaceError):
            raise
        except Exception as error:  # one message must not take the others down with it
            if len(group) > 1:
                return [reply for message in group for reply in self._guarded([message])]
            log.exception("could not handle a message")
            with self._database.write() as connection:
                put_aside(connection, group[0], UnusableError("error", one_line(error)))
            return []

    def _commit(self, group: Sequence[Message]) -> list[Reply]:
        with self._database.write() as connection:
            if group[0].leaf != "up":
                return [
                    (messages.topic(m.device, "down"), reply)
                    for m in group
                    for reply in self._answer(connection, m)
                ]
            ingest = Ingest(connection, self._registry, self._catalogue())
            acks = ingest.run(group)
        self.metrics.committed(ingest.ledger)
        shared = [
            (home_assistant.topic(device, "activity"), name.encode())
            for device, name in ingest.for_the_house.items()
        ]
        return [(messages.topic(device, "down"), ack.encode()) for device, ack in acks] + shared

    def _answer(self, connection: Connection, message: Message) -> list[bytes]:
        if message.leaf == "status":
            return status.answer(connection, message, self._registry.champion.plan)
        try:
            rooms.note_reading(
                connection,
                message.device,
                message.leaf.removeprefix("sensor/"),
                message.payload,
                now_ms(),
            )
        except ValueError as error:
            put_aside(connection, message, UnusableError("malformed", str(error)))
        return []

    def _classify_waiting(self) -> None:
        """Before anything newer: a stream's batches must be stored in order."""
        while (plans := self._registry.plans) != self._checked_plans:
            with self._database.write() as connection:
                if waiting := take_back(connection, plans, 32):
                    Ingest(connection, self._registry, self._catalogue()).run(waiting)
                else:
                    self._checked_plans = plans
