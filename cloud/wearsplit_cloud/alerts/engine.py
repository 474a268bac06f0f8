"""This module checks a wearer: first by the safety net, and then by the rules about days.

A failure in either is itself an alert, and does not stop the other.
"""

import logging
from collections.abc import Callable
from functools import partial

from wearsplit_cloud.activities.catalogue import Catalogue
from wearsplit_cloud.alerts import day_check, faults
from wearsplit_cloud.alerts.safety import check as safety_check
from wearsplit_cloud.domain import Wearer
from wearsplit_cloud.errors import DatabaseDownError
from wearsplit_cloud.store import checks
from wearsplit_cloud.store.database import Database
from wearsplit_shared.times import now_ms

log = logging.getLogger("wearsplit")

CHECK_EVERY_MS = 5 * 60_000
_RARER_IF_UNCHANGED = 3  # with no new data, and no limit near, there is little to notice
_AT_ONCE = 64  # wearers


def check_some(database: Database, catalogue: Catalogue, is_broker_up: bool = True) -> bool:
    """Check a limited number of the wearers who are due, and return whether more may be due."""

    def check_in_service(wearer: Wearer) -> None:
        check(database, wearer, catalogue, now_ms(), is_broker_up=is_broker_up)
        with database.write() as tx:
            faults.report(tx, wearer, faults.of_set_up(tx, wearer), now_ms())

    claimed = claim(database, now_ms())
    for wearer in claimed:
        _has_failed(partial(check_in_service, wearer))
    return len(claimed) == _AT_ONCE


def claim(database: Database, at_ms: int) -> list[Wearer]:
    """Return the wearers who are due, marked as checked so that no other worker takes them."""
    with database.write() as tx:
        idle_ms = _RARER_IF_UNCHANGED * CHECK_EVERY_MS
        return checks.claim(tx, at_ms, CHECK_EVERY_MS, idle_ms, _AT_ONCE)


def check(
    database: Database,
    wearer: Wearer,
    catalogue: Catalogue,
    at_ms: int,
    *,
    is_broker_up: bool = True,
) -> None:
    """Check one wearer, and raise and clear their alerts."""
    failed = {
        faults.SAFETY_CHECK_FAILED: _has_failed(
            lambda: safety_check.check(database, wearer, at_ms, is_broker_up=is_broker_up)
        ),
        faults.RULES_FAILED: _has_failed(
            lambda: day_check.check(database, wearer, catalogue, at_ms)
        ),
    }
    with database.write() as tx:
        faults.report(tx, wearer, failed, at_ms)


def _has_failed(step: Callable[[], None]) -> bool:
    """Run a step, and return whether it raised. One wearer's odd data must not end all alerts."""
    try:
        step()
    except DatabaseDownError:
        raise
    except Exception:
        log.exception("could not check a wearer")
        return True
    return False
