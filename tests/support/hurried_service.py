"""`wearsplit`, with its waits cut to seconds. Run it as a module."""

import os
import sys

from wearsplit_cloud.alerts import engine, runner
from wearsplit_cloud.cli import main
from wearsplit_cloud.ingest import worker
from wearsplit_cloud.jobs import monitor, schedule
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.notify import dispatch

schedule._EVERY_S, schedule._PING_EVERY_S = 0.2, 1
monitor._EVERY_S, monitor._BROKER_DOWN_MS = 0.5, int(os.environ.get("BROKER_DOWN_MS", 600_000))
runner._SPARE_S = 0
runner._SETTLE_S, engine.CHECK_EVERY_MS = 0, 500
dispatch.LEASE_MS, dispatch._FIRST_RETRY_MS = 4000, 200
worker.RETRY_EVERY_S = 1


def push_unless_poisoned(self, *arguments, push=Measurer.push):
    """While the file named in POISON exists, no batch can be classified."""
    if os.path.exists(os.environ.get("POISON", "")) and len(arguments) > 2:
        raise RuntimeError("poisoned")
    return push(self, *arguments)


Measurer.push = push_unless_poisoned
sys.exit(main())
