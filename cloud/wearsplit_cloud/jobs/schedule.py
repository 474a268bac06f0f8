"""This module runs the periodic work: alert checks, daily digests, discovery and teaching."""

import logging
import threading
import time
from collections.abc import Callable, Iterable

from wearsplit_cloud.activities.catalogue import CatalogueFile
from wearsplit_cloud.alerts.runner import AlertRunner
from wearsplit_cloud.domain import Device
from wearsplit_cloud.errors import DatabaseError
from wearsplit_cloud.home_assistant.discovery import DiscoveryPublisher
from wearsplit_cloud.jobs import systemd
from wearsplit_cloud.notify import hours
from wearsplit_cloud.notify.webhook import Webhook
from wearsplit_cloud.store import devices
from wearsplit_cloud.store.database import Database
from wearsplit_cloud.teaching.personalise import teach_those_waiting
from wearsplit_shared.protocol.mqtt import Link
from wearsplit_shared.times import now_ms

log = logging.getLogger("wearsplit")

_EVERY_S = 2
_DIGESTS_EVERY_S = 30
_PING_EVERY_S = 60
_HURRY_S = 20


class Schedule:
    def __init__(
        self,
        database: Database,
        catalogue: CatalogueFile,
        link: Link,
        watch: Callable[[Iterable[Device], int], None],
        discovery: DiscoveryPublisher,
    ) -> None:
        self._watch = watch
        self._database, self._catalogue, self._link = database, catalogue, link
        self._discovery = discovery
        self._last_round = self._last_digests = time.monotonic()
        self._runner, self._is_behind = AlertRunner(database), False

    def run(self, stop: threading.Event) -> None:
        while not stop.wait(0 if self._is_behind else _EVERY_S):
            systemd.notify(systemd.ALIVE)  # so that systemd restarts a service whose round hangs
            try:
                self._round()
            except DatabaseError:  # the worker reports it
                self._runner.restart_wait()
            except Exception:
                log.exception("a round of the schedule failed")

    def _round(self) -> None:
        self._is_behind = False  # so that a check that fails is not retried without a pause
        self._is_behind = self._runner.check_if_settled(self._catalogue, is_broker_up=self._link.up)
        if time.monotonic() > self._last_digests + _DIGESTS_EVERY_S:
            with self._database.write() as tx:
                hours.write_daily_digests(tx, now_ms())
            self._last_digests = time.monotonic()
        self._discovery.announce()
        with self._database.read() as tx:  # hurry these: a raw-data request goes with the next ack
            self._watch(devices.asked_for_raw(tx), _HURRY_S)
        teach_those_waiting(self._database, now_ms())
        self._last_round = time.monotonic()

    def ping(self, watchdog: Webhook, problem: Callable[[], str], stop: threading.Event) -> None:
        """Call the watchdog every minute while the worker is healthy and the schedule is
        running."""
        while not stop.is_set():
            is_working = not problem() and time.monotonic() < self._last_round + _PING_EVERY_S
            if is_working and (failure := watchdog()):
                log.warning("the watchdog could not be reached (%s)", failure)
            stop.wait(_PING_EVERY_S)
