"""Takes messages from the broker, stores them, and answers only after the commit."""

import logging
import secrets
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

from wearsplit_cloud.activities.catalogue import CatalogueFile
from wearsplit_cloud.alerts import calls
from wearsplit_cloud.broker import homes
from wearsplit_cloud.errors import DatabaseDownError, DatabaseError
from wearsplit_cloud.home_assistant import sensors, topics
from wearsplit_cloud.ingest import batches, dead_letters, status
from wearsplit_cloud.ingest.dead_letters import Message, UnusableError, reject, requeue
from wearsplit_cloud.ingest.fair_queue import FairQueue
from wearsplit_cloud.ingest.metrics import Metrics
from wearsplit_cloud.store import set_aside, wearers
from wearsplit_cloud.store.database import Database, Transaction, savepoint
from wearsplit_cloud.store.registry import ModelIds, Registry
from wearsplit_shared.errors import one_line
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.mqtt import Broker, Link
from wearsplit_shared.times import now_ms

log = logging.getLogger("wearsplit")

RETRY_EVERY_S = 300
_FAILING_FOR_S = 1800  # how long a failed batch is reported, unless a retry succeeds
_TOPICS = (messages.topic("+", "up"), messages.topic("+", "status"), sensors.SENSOR_TOPICS)

Reply = tuple[str, bytes]  # topic and payload


class Worker:
    """Runs the ingest loop. If a batch goes unanswered for any reason, its device resends it."""

    def __init__(
        self, database: Database, broker: Broker, catalogue: CatalogueFile, *, shared: bool
    ) -> None:
        self._database, self._registry = database, Registry(database)
        self._fair_queue = FairQueue()
        self._retry_at = self._failing_until = 0.0
        self._to_retry: list[int] = []
        self._retried_with: ModelIds | None = None
        self._catalogue = catalogue
        self._checked_plans: set[str] = set()
        self.database_error = ""
        self.connected_homes: deque[str] = deque(maxlen=10_000)  # they are owed their discovery
        self.metrics = Metrics(database, lambda: self._fair_queue.slowed)
        topics = [f"$share/wearsplit/{topic}" if shared else topic for topic in _TOPICS]
        self.link = Link(
            broker, f"worker{secrets.token_hex(8)}", topics, self._enqueue, longest_pause_s=2
        )

    def problem(self) -> str:
        if self.database_error:
            return "no database"
        if time.monotonic() < self._failing_until:
            return "batches cannot be classified, and are being kept; the log says why"
        return "" if self.link.up else "no broker"

    def _enqueue(self, topic: str, payload: bytes) -> None:
        message = Message.of(topic, payload)
        if message.leaf == homes.STATUS_LEAF and homes.is_user(message.device):
            self.connected_homes.append(message.device)
        else:
            self._fair_queue.put(message)

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            group = self._fair_queue.next_group()
            try:
                for topic, payload in self.handle(group):
                    self.link.publish(topic, payload)
            except DatabaseError as error:
                if not self.database_error:
                    log.warning("the database is not working (%s); devices keep their data", error)
                self.database_error = str(error)
                time.sleep(0.2)
            else:
                if self.database_error:
                    log.info("the database is back")
                self.database_error = ""

    def handle(self, group: Sequence[Message]) -> list[Reply]:
        """Store these messages, and return the answers that may now be sent."""
        ups = [message for message in group if message.leaf == "up"]
        others = sorted((m for m in group if m.leaf != "up"), key=lambda message: message.device)
        # Another worker may have just handed out a new plan, and a status must get the latest.
        new_plans = {messages.plan_of(message.payload) for message in ups} - self._registry.plans
        self._registry.refresh(force=bool(self.database_error or new_plans or others))
        self._requeue_waiting()
        self._retry_some()
        return self._isolated(self._answer_all, others) + self._isolated(self._store_batches, ups)

    def _isolated(
        self, commit: Callable[[Sequence[Message]], list[Reply]], group: Sequence[Message]
    ) -> list[Reply]:
        """Commit a group. If that raises, commit each message alone, and park those that fail."""
        try:
            return commit(group) if group else []
        except DatabaseDownError:
            raise
        except Exception as error:  # one message must not take the others down with it
            if len(group) > 1:
                return [reply for message in group for reply in self._isolated(commit, [message])]
            log.exception("could not handle a message")
            with self._database.write() as tx:
                ack = dead_letters.park(tx, group[0], one_line(error))
            if ack is None:
                return []
            self._failing_until = time.monotonic() + _FAILING_FOR_S
            return [(messages.topic(group[0].device, "down"), ack.encode())]

    def _store_batches(self, group: Sequence[Message]) -> list[Reply]:
        with self._database.write() as tx:
            result = batches.process(tx, group, self._registry, self._catalogue())
            replies = [(messages.topic(to, "down"), ack.encode()) for to, ack in result.acks]
            states = [each.state for each in result.measured]
            for wearer in {state.wearer for state in states if state.settings.home_assistant}:
                replies += topics.current_states(tx, wearer)
        self.metrics.committed(result.deliveries)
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
        if (message.leaf, message.payload.strip()) == (topics.HELP_LEAF, topics.PRESSED):
            if wearer := wearers.get(tx, message.device):
                calls.call(tx, wearer, "house", now_ms(), now_ms())
            return []
        try:
            sensor = message.leaf.removeprefix("sensor/")
            reading = sensors.parse_reading(sensor, message.payload, now_ms())
        except ValueError as error:
            reject(tx, message, UnusableError("malformed", str(error)))
        else:
            wearers.add_reading(tx, message.device, reading)
        return []

    def _requeue_waiting(self) -> None:
        """Process the batches that were kept for a plan that has now arrived.

        This runs before any newer batch, because a stream's batches must be stored in order."""
        while (plans := self._registry.plans) != self._checked_plans:
            with self._database.write() as tx:
                if not (waiting := requeue(tx, plans, 32)):
                    self._checked_plans = plans
                for message in waiting:
                    if cause := self._try_batches(tx, [message].copy):
                        dead_letters.park(tx, message, cause)

    def _try_batches(self, tx: Transaction, fetch: Callable[[], list[Message]]) -> str:
        """Process kept batches in a savepoint. Return "" on success; on failure, undo every change
        and return the cause."""
        try:
            with savepoint(tx):
                batches.process(tx, fetch(), self._registry, self._catalogue())
        except DatabaseDownError:
            raise
        except Exception as error:
            log.warning("a batch that was kept cannot be classified: %s", one_line(error))
            return one_line(error)
        return ""

    def _retry_some(self) -> None:
        """Retry a few parked batches. A round of retries begins at start-up, when the model in use
        changes, and every `RETRY_EVERY_S`."""
        if not self._to_retry:
            if time.monotonic() < self._retry_at and self._retried_with == self._registry.in_use:
                return
            self._retry_at = time.monotonic() + RETRY_EVERY_S
            self._retried_with = self._registry.in_use
            with self._database.read() as tx:
                self._to_retry = set_aside.failed(tx)
            if not self._to_retry:  # another worker has taken them
                self._failing_until = 0
        some, self._to_retry = self._to_retry[:16], self._to_retry[16:]
        for row in some:
            with self._database.write() as tx:
                has_failed = self._try_batches(tx, partial(dead_letters.retry, tx, row))
                if not (has_failed or set_aside.count_failed(tx)):
                    self._failing_until = 0
