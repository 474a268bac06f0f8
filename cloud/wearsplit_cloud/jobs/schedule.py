"""The service's thread for whatever is done by the clock."""

import logging
import threading
import time

from wearsplit_cloud.care.catalogue import CatalogueFile
from wearsplit_cloud.errors import DatabaseError
from wearsplit_cloud.jobs.check_alerts import check_those_due
from wearsplit_cloud.notify.dispatch import Dispatcher
from wearsplit_cloud.store.database import Database

log = logging.getLogger("wearsplit")

_EVERY_S = 2
_CHECKING_S = 1  # at a time; the rest is the worker's
_SETTLE_S = 120  # after a start or an outage, devices get this long to call in before being missed


def run(
    database: Database, catalogue: CatalogueFile, dispatcher: Dispatcher, stop: threading.Event
) -> None:
    working_since = time.monotonic()
    while not stop.wait(_EVERY_S):
        try:
            if not dispatcher.link.up:
                working_since = time.monotonic()
            if time.monotonic() > working_since + _SETTLE_S:
                check_those_due(database, catalogue(), _CHECKING_S)
            dispatcher.send_alerts()
            dispatcher.announce()
        except DatabaseError:  # the worker reports it
            working_since = time.monotonic()
        except Exception:  # one wearer's odd data must not end everyone's alerts
            log.exception("could not check a wearer")
