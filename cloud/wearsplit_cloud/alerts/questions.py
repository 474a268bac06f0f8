"""This module asks the wearer "Are you OK?" about an alarm, and ends the alarm on their answer.

`lifecycle.py` holds the first messages back meanwhile. The question stays after that, so a slow
answer still ends the alarm.
"""

import zlib
from collections.abc import Iterable

from wearsplit_cloud.alerts import lifecycle
from wearsplit_cloud.domain import ASKED_KINDS, NO_MOVEMENT, Alert, Wearer
from wearsplit_cloud.store import alerts, wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.times import HOUR_MS, MINUTE_MS

ANSWERED = 'They answered "I\'m fine" on their watch.'
_ASKED_ABOUT_FALL_MS = 4 * HOUR_MS
_STALE_ANSWER_MS = 5 * MINUTE_MS  # one that an outage has held up says nothing about the present


def _number(alert: Alert) -> int:
    """Return a number that no later alarm has, so that an old answer cannot end that one."""
    return zlib.crc32(f"{alert.id} {alert.key}".encode()) % 10**9 + 1


def question(active: Iterable[Alert], at_ms: int) -> int:
    """Return the number of the question about the newest of these alarms, or 0 if there is none."""
    asked = [
        alert
        for alert in active
        if alert.kind == NO_MOVEMENT
        or (alert.kind in ASKED_KINDS and at_ms < alert.began_ms + _ASKED_ABOUT_FALL_MS)
    ]
    return _number(max(asked, key=lambda alert: alert.began_ms)) if asked else 0


def answer(tx: Transaction, wearer: Wearer, number: int, answered_ms: int, at_ms: int) -> None:
    """End the alarm that the wearer was asked about, and those that began before it."""
    wearers.lock(tx, wearer.id)
    alarms = alerts.active_since(tx, ASKED_KINDS, 0, wearer.id)
    asked = next((alert for alert in alarms if _number(alert) == number), None)
    if asked and abs(at_ms - answered_ms) <= _STALE_ANSWER_MS:
        for alert in alarms:
            if alert.began_ms <= asked.began_ms:
                lifecycle.clear(tx, alert, ANSWERED, at_ms, wearer.name)
