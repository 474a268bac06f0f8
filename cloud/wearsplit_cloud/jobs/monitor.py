"""This module watches the service from within, in a thread of its own, and reports its faults."""

import logging
import threading
from collections.abc import Callable

from wearsplit_cloud.alerts import faults
from wearsplit_cloud.alerts.safety.status import CHECK_OVERDUE_MS
from wearsplit_cloud.errors import DatabaseError
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_cloud.store.settings import Setting
from wearsplit_shared.times import MINUTE_MS, now_ms

log = logging.getLogger("wearsplit")

_EVERY_S = 30
_BROKER_DOWN_MS = 10 * MINUTE_MS  # a restart of the broker takes less
# These are in the database, so that they hold across restarts and for several workers together.
_RUNNING_MS = Setting("service last running", int)
_RUNNING_SINCE_MS = Setting("service running since", int)  # a quick restart does not renew it
_BROKER_UP_MS = Setting("broker last reached", int)


class Monitor:
    def __init__(self, database: Database, is_broker_up: Callable[[], bool]) -> None:
        self._database, self._is_broker_up = database, is_broker_up
        self._has_looked = False

    def run(self, stop: threading.Event) -> None:
        while not stop.is_set():
            try:
                self.look(now_ms())
            except DatabaseError:  # the worker reports it
                pass
            except Exception:
                log.exception("could not look for faults in the service")
            stop.wait(_EVERY_S)

    def look(self, at_ms: int) -> None:
        """Raise and clear the alerts about a stopped service, a dead broker and overdue checks."""
        with self._database.write() as tx:
            running_ms, since_ms = _RUNNING_MS.get(tx) or at_ms, _RUNNING_SINCE_MS.get(tx)
            _RUNNING_MS.put(tx, at_ms)
            if was_stopped := at_ms - running_ms > CHECK_OVERDUE_MS:
                faults.report_downtime(tx, running_ms, at_ms)
            if was_stopped or since_ms is None or at_ms < since_ms:
                _RUNNING_SINCE_MS.put(tx, at_ms)
            elif at_ms - since_ms > CHECK_OVERDUE_MS:
                faults.report_for_all(tx, faults.CHECK_OVERDUE, faults.overdue(tx, at_ms), at_ms)
            self._look_at_broker(tx, at_ms)
        self._has_looked = True

    def _look_at_broker(self, tx: Transaction, at_ms: int) -> None:
        if self._is_broker_up() or _BROKER_UP_MS.put_if_unset(tx, at_ms) > at_ms:
            _BROKER_UP_MS.put(tx, at_ms)
            faults.report_for_all(tx, faults.BROKER_DOWN, [], at_ms)
        # A service that has only just started has not had the time to connect.
        elif self._has_looked and at_ms - (_BROKER_UP_MS.get(tx) or at_ms) > _BROKER_DOWN_MS:
            faults.report_for_all(tx, faults.BROKER_DOWN, faults.in_use(tx), at_ms)
