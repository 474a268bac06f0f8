"""Takes messages off the broker, has them stored, and only then answers."""

import logging
import queue
import secrets
import threading
import time
from collections.abc import Callable, Sequence

from wearsplit_cloud.care import rooms
from wearsplit_cloud.care.catalogue import CatalogueFile
from wearsplit_cloud.errors import DatabaseDownError, DatabaseError
from wearsplit_cloud.ingest import batches, status
from wearsplit_cloud.ingest.metrics import Metrics
from wearsplit_cloud.ingest.rejects import Message, UnusableError, put_aside, take_back
from wearsplit_cloud.notify import home_assistant
from wearsplit_cloud.store import wearers
from wearsplit_cloud.store.database import Database, Transaction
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
_BYTES_PER_MESSAGE = 300  # that it takes in the queue, beside its payload
_TOPICS = (messages.topic("+", "up"), messages.topic("+", "status"), rooms.SENSOR_TOPICS)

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
        topics = [f"$share/wearsplit/{topic}" if shared else topic for topic in _TOPICS]
        self.link = Link(
            broker, f"worker{secrets.token_hex(8)}", topics, self._enqueue, longest_pause_s=2
        )

    def problem(self) -> str:
        if self.trouble:
            return "no database"
        return "" if self.link.up else "no broker"

    def _enqueue(self, topic: str, payload: bytes) -> None:
        if self._bytes_in - self._bytes_out < _QUEUE_BYTES:
            message = Message.of(topic, payload)
            self._bytes_in += len(message.payload) + _BYTES_PER_MESSAGE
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
        self._bytes_out += size + _BYTES_PER_MESSAGE * len(group)
        return group

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            group = self._next_group()
            try:
                for topic, payload in self.handle(group):
                    self.link.publish(topic, payload)
            except DatabaseError as error:
                if not self.trouble:
                    log.warning("the database is not working (%s); devices keep their data", error)
                self.trouble = str(error)
                time.sleep(0.2)
            else:
                if self.trouble:
                    log.info("the database is back")
                self.trouble = ""

    def handle(self, group: Sequence[Message]) -> list[Reply]:
        """Store these messages, and return the answers that may now be sent."""
        ups = [message for message in group if message.leaf == "up"]
        others = sorted((m for m in group if m.leaf != "up"), key=lambda message: message.device)
        # Another worker may have handed out a new plan a moment ago, and a hello asks for the
        # latest.
        new_plans = {messages.plan_of(message.payload) for message in ups} - self._registry.plans
        self._registry.refresh(force=bool(self.trouble or new_plans or others))
        self._take_waiting()
        return self._guarded(self._answer_all, others) + self._guarded(self._take, ups)

    def _guarded(
        self, commit: Callable[[Sequence[Message]], list[Reply]], group: Sequence[Message]
    ) -> list[Reply]:
        try:
            return commit(group) if group else []
        except DatabaseDownError:
            raise
        except Exception as error:  # one message must not take the others down with it
            if len(group) > 1:
                return [reply for message in group for reply in self._guarded(commit, [message])]
            log.exception("could not handle a message")
            with self._database.write() as tx:
                put_aside(tx, group[0], UnusableError("error", one_line(error)))
            return []

    def _take(self, group: Sequence[Message]) -> list[Reply]:
        with self._database.write() as tx:
            receipt = batches.take(tx, group, self._registry, self._catalogue())
            replies = [(messages.topic(to, "down"), ack.encode()) for to, ack in receipt.acks]
            senders = [each.sender for each in receipt.measured]
            for wearer in {sender.wearer for sender in senders if sender.care.home_assistant}:
                replies += home_assistant.current_states(tx, wearer)
        self.metrics.committed(receipt.deliveries)
        return replies

    def _answer_all(self, group: Sequence[Message]) -> list[Reply]:
        with self._database.write() as tx:
            return [
                (messages.topic(message.device, "down"), reply)
                for message in group
                for reply in self._answer(tx, message)
            ]

    def _answer(self, tx: Transaction, message: Message) -> list[bytes]:
        if message.leaf == "status":
            return status.answer(tx, message, self._registry)
        try:
            sensor = message.leaf.removeprefix("sensor/")
            reading = rooms.parse_reading(sensor, message.payload, now_ms())
        except ValueError as error:
            put_aside(tx, message, UnusableError("malformed", str(error)))
        else:
            wearers.add_reading(tx, message.device, reading)
        return []

    def _take_waiting(self) -> None:
        """Before anything newer: a stream's batches must be stored in order."""
        while (plans := self._registry.plans) != self._checked_plans:
            with self._database.write() as tx:
                if waiting := take_back(tx, plans, 32):
                    batches.take(tx, waiting, self._registry, self._catalogue())
                else:
                    self._checked_plans = plans
