"""This module decides when alert checks may run, and in which process.

After a start or an outage, checks wait for the devices to call in. At a small site they then run in
the caller's thread. Once they fall behind they run in a process of their own, which has a core to
itself and leaves this interpreter to batches and pages.
"""

import logging
import multiprocessing
import os
import signal
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from functools import cache

from wearsplit_cloud.activities.catalogue import Catalogue
from wearsplit_cloud.alerts.engine import check_some
from wearsplit_cloud.store.database import Database

log = logging.getLogger("wearsplit")

_SETTLE_S = 120  # after a start or an outage, devices get this long to call in before being missed
_SPARE_S = 30  # so that a single short outage is waited out in full
_REPORTED_OUTAGE_S = 600  # the monitor tells people of an outage that is this long
_UNSTEADY_S = 900  # shorter outages that go on for this long excuse no device's silence


class AlertRunner:
    def __init__(self, database: Database) -> None:
        self._database = database
        self._process: ProcessPoolExecutor | None = None
        self._working_since = self._checked_at = time.monotonic()
        self._broker_up_at = self._steady_at = time.monotonic()
        self.is_behind = False

    def restart_wait(self) -> None:
        """Hold checks back for `_SETTLE_S` from now, because an outage may have held data up."""
        self._working_since = time.monotonic()

    def check_if_settled(self, catalogue: Callable[[], Catalogue], *, is_broker_up: bool) -> bool:
        """Check the wearers who are due, unless the service has just started or had an outage.

        An outage that lasts, or keeps coming back, does not hold checks back for long. Return
        whether more wearers may be due right away.
        """
        now = time.monotonic()
        if is_broker_up:
            self._broker_up_at = now
        else:
            self.restart_wait()
        is_settled = now > self._working_since + _SETTLE_S
        if is_settled or now > self._broker_up_at + _REPORTED_OUTAGE_S:
            self._steady_at = now
        if not is_settled and now <= self._checked_at + _SETTLE_S + _SPARE_S:
            return False
        self.check_some(catalogue(), is_settled or now > self._steady_at + _UNSTEADY_S)
        if not self.is_behind:
            self._checked_at = time.monotonic()
        return self.is_behind

    def check_some(self, catalogue: Catalogue, is_broker_up: bool = True) -> None:
        """Check some of the wearers who are due, in the second process if the last call left
        some."""
        was_behind, self.is_behind = self.is_behind, False
        if not was_behind:
            self.is_behind = check_some(self._database, catalogue, is_broker_up)
            return
        if self._process is None:
            spawning = multiprocessing.get_context("spawn")
            self._process = ProcessPoolExecutor(1, spawning, _exit_with_the_service)
        url = self._database.url.render_as_string(hide_password=False)
        try:
            checking = self._process.submit(_check_some_at, url, catalogue, is_broker_up)
            self.is_behind = checking.result()
        except BrokenExecutor:  # the wearers that it had claimed are due again in a few minutes
            log.warning("the process that checks wearers has stopped; another will be started")
            self._process = None


def _exit_with_the_service() -> None:
    """Make this process ignore Ctrl-C, and exit when the service does, however that happens."""

    def end_with_it() -> None:
        if service := multiprocessing.parent_process():
            service.join()
            os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=end_with_it, daemon=True).start()


@cache
def _database_at(url: str) -> Database:
    return Database(url)


def _check_some_at(url: str, catalogue: Catalogue, is_broker_up: bool) -> bool:
    return check_some(_database_at(url), catalogue, is_broker_up)
