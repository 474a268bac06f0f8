"""This module turns findings into alerts, and queues notifications for those to be told."""

from wearsplit_cloud.alerts import recipients
from wearsplit_cloud.domain import (
    ASKED_KINDS,
    HOLD_MS,
    INFO,
    LEVELS,
    NO_MOVEMENT,
    Alert,
    AlertChange,
    Finding,
    Wearer,
)
from wearsplit_cloud.store import alert_history, alerts, devices, outbox
from wearsplit_cloud.store.database import Transaction

NEXT_PERSON_MS = 10 * 60_000


def apply_finding(tx: Transaction, wearer: Wearer, finding: Finding, at_ms: int) -> None:
    """Raise an alert if the finding is new, worse or has come back. Clear it if it is resolved."""
    alert = alerts.with_key(tx, wearer.id, finding.kind, finding.key)
    if alert is None:
        milder = alerts.with_key(tx, wearer.id, *finding.replaces) if finding.replaces else None
        _raise(tx, wearer, finding, at_ms, milder)
    elif finding.resolution:
        clear(tx, alert, finding.resolution, at_ms)
    elif LEVELS.index(finding.level) > LEVELS.index(alert.level) or _has_come_back(alert):
        _raise(tx, wearer, finding, at_ms, alert)


def _has_come_back(alert: Alert) -> bool:
    """Return whether finding this alert's cause again means that it has recurred.

    An alert from the rules about days never recurs, because a day is evaluated again after every
    correction.
    """
    return alert.cleared_ms is not None and (alert.day is None or alert.kind == NO_MOVEMENT)


def _raise(
    tx: Transaction, wearer: Wearer, finding: Finding, at_ms: int, in_place_of: Alert | None
) -> None:
    alert = alerts.raise_alert(tx, wearer.id, finding, at_ms, in_place_of)
    alert_history.add(tx, alert.id, at_ms, "raised", f"{alert.level}: {alert.text}")
    if finding.resolution:
        alert_history.add(tx, alert.id, at_ms, "cleared", finding.resolution)
    is_late_advice = finding.resolution and alert.level == INFO
    if not (finding.is_past or is_late_advice):
        notify(tx, wearer, _held_for_an_answer(tx, alert, at_ms), at_ms)


def _held_for_an_answer(tx: Transaction, alert: Alert, at_ms: int) -> Alert:
    """Give the wearer time to answer on their watch, if they can. An alarm is held only once."""
    is_asked = alert.kind in ASKED_KINDS and alert.is_open and alert.is_about_safety
    if not is_asked or alert.held_until_ms is not None:
        return alert
    if not any(device.can_ask_wearer for device in devices.of_wearer(tx, alert.wearer)):
        return alert
    alert_history.add(tx, alert.id, at_ms, "asked")
    return alerts.hold(tx, alert, at_ms + HOLD_MS)


def notify(tx: Transaction, wearer: Wearer, alert: Alert, at_ms: int) -> None:
    """Queue the alert for everyone who is to be told, from the first person on."""
    for step, to in recipients.destinations(tx, wearer, alert):
        outbox.write(tx, alert.id, to, at_ms, step, alert.wait_ms(at_ms) + step * NEXT_PERSON_MS)


def notify_of_change(
    tx: Transaction, alert: Alert, at_ms: int, *, only_people: bool = False
) -> None:
    """Queue the alert's new state for everyone who was told or is about to be, and for no other."""
    for notification in outbox.for_alert(tx, alert.id):
        if only_people and not notification.to.channel:
            continue
        if alert.wait_ms(at_ms) and not notification.was_sent:
            outbox.cancel(tx, alert.id, notification.to)
        elif notification.was_sent or not notification.escalation_step:
            outbox.write(tx, alert.id, notification.to, at_ms)


def clear(
    tx: Transaction,
    alert: Alert,
    resolution: str,
    at_ms: int,
    closed_by: str | None = None,
    *,
    is_past: bool = False,
) -> None:
    """Clear the alert unless that has been done, and queue its all-clear unless it is long past."""
    if alert.cleared_ms is None and alerts.clear(tx, alert.id, resolution, at_ms, closed_by):
        change: AlertChange = "closed" if closed_by else "cleared"
        alert_history.add(tx, alert.id, at_ms, change, resolution, closed_by or "")
        if not is_past:
            notify_of_change(tx, alert, at_ms)
