"""This module works out what each watch should show: how far its call has come, a question about
an alarm, and a reminder."""

from collections import defaultdict
from collections.abc import Sequence

from wearsplit_cloud.alerts import calls, questions
from wearsplit_cloud.alerts.rules import battery, reminders, sitting
from wearsplit_cloud.alerts.safety import excuses
from wearsplit_cloud.domain import ASKED_KINDS, Alert, Device
from wearsplit_cloud.store import alerts, devices, wearers
from wearsplit_cloud.store import calls as stored_calls
from wearsplit_cloud.store.calls import WatchCall
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.protocol.wrist import CallState, Reminder, WristState
from wearsplit_shared.times import DAY_MS, HOUR_MS

_KINDS = (*ASKED_KINDS, reminders.KIND, sitting.KIND, battery.KIND)
_REMINDED_FOR_MS = 2 * HOUR_MS  # so that a watch that was out of reach still gets it


def wrist_states(tx: Transaction, at_ms: int, only: Device | None = None) -> dict[str, WristState]:
    """Return the state of each watch that has something to show, by its device's id."""
    active: dict[str, list[Alert]] = defaultdict(list)
    for alert in alerts.active_since(tx, _KINDS, at_ms - DAY_MS, only.wearer if only else None):
        active[alert.wearer].append(alert)
    states = {}
    for device in [only] if only else devices.with_watch(tx, active):
        own = active[device.wearer]
        states[device.id] = WristState(
            None, questions.question(own, at_ms), _reminder(tx, own, at_ms)
        )
    for call in stored_calls.latest_since(tx, at_ms - DAY_MS, only.id if only else None):
        states[call.device] = states.get(call.device, WristState())._replace(call=_state(tx, call))
    return {device: state for device, state in states.items() if state != WristState()}


def _state(tx: Transaction, call: WatchCall) -> CallState | None:
    alert = alerts.get(tx, call.alert)
    if alert is None or (wearer := wearers.get(tx, alert.wearer)) is None:
        return None
    return CallState(call.number, calls.progress(tx, wearer, alert), alert.acknowledged_by or "")


def _reminder(tx: Transaction, active: Sequence[Alert], at_ms: int) -> Reminder | None:
    for alert in reversed(active):
        if text := _words(tx, alert, at_ms):
            return Reminder(alert.id, text)
    return None


def _words(tx: Transaction, alert: Alert, at_ms: int) -> str:
    """Return what the wearer should be reminded of by this alert, or "" if nothing."""
    if battery.is_of_wearable(alert):
        wearer = wearers.get(tx, alert.wearer)
        is_night = wearer and excuses.nights(wearer, at_ms, at_ms + 1)
        return "" if is_night else "Please charge your watch."
    if not alert.is_open or at_ms > alert.at_ms + _REMINDED_FOR_MS:
        return ""
    if alert.kind == reminders.KIND:
        return f"A reminder: {reminders.habit_of(alert)}."
    return "Time to move a little?" if alert.kind == sitting.KIND else ""
