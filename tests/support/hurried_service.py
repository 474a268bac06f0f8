"""`wearsplit`, with its waits cut to seconds. Run it as a module."""

import sys

from wearsplit_cloud.cli import main
from wearsplit_cloud.jobs import check_alerts, schedule
from wearsplit_cloud.notify import dispatch

schedule._SETTLE_S, schedule._EVERY_S, schedule._PING_EVERY_S = 0, 0.2, 1
check_alerts.CHECK_EVERY_MS = 500
dispatch.LEASE_MS, dispatch._FIRST_RETRY_MS = 4000, 200
sys.exit(main())
