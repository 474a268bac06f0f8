"""This module sees an alert through: someone takes it and closes it, or else it comes back."""

from collections.abc import Iterable

from wearsplit_cloud.alerts import lifecycle, recipients
from wearsplit_cloud.domain import (
    CALL_FOR_HELP,
    NO_MOVEMENT,
    OUTCOMES,
    PAUSED,
    URGENT,
    Alert,
    User,
    Wearer,
    check_text,
)
from wearsplit_cloud.store import alert_history, alerts, audit, channels, outbox, wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.outbox import Destination
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import DAY_MS, HOUR_MS, MINUTE_MS

COMES_BACK_MS = 45 * MINUTE_MS  # long enough to telephone, or to drive there
_FALL_COMES_BACK_MS = 4 * HOUR_MS  # by then a wearer who has not moved has an alarm for that
_LONGEST_NOTE = 500
_NEVER_STALE = (NO_MOVEMENT, CALL_FOR_HELP)


def take(tx: Transaction, alert: Alert, user: User, at_ms: int) -> bool:
    """Record that this person is dealing with the alert. Return False if someone already is.

    That stops an urgent alert's round, and those who had been told hear who has it.
    """
    if alert.kind == CALL_FOR_HELP and user.wearer == alert.wearer:
        raise WearsplitError("your own call is for others to take; close it if you need no help")
    wearers.lock(tx, alert.wearer)
    if not alerts.acknowledge(tx, alert.id, user.name, at_ms):
        return False
    audit.record(tx, "alert acknowledged", str(alert.id), alert.wearer, user.name)
    alert_history.add(tx, alert.id, at_ms, "taken", person=user.name)
    if alert.is_open and alert.effective_level == URGENT:
        lifecycle.notify_of_change(tx, alert, at_ms, only_people=True)
        _spare(tx, alert, user)
    return True


def close(tx: Transaction, alert: Alert, user: User, outcome: str, note: str, at_ms: int) -> None:
    """End an alert because a person has found out how the wearer is. It can be raised again."""
    if outcome not in OUTCOMES:
        raise WearsplitError(f"an outcome is one of {', '.join(OUTCOMES)}")
    if alert.kind == PAUSED:
        raise WearsplitError("a pause is not closed like an alert; resume watching instead")
    words = [OUTCOMES[outcome], *([check_text(note, "a note", _LONGEST_NOTE)] if note else [])]
    wearers.lock(tx, alert.wearer)
    current = alerts.get(tx, alert.id)
    if current is None or current.cleared_ms is not None:
        return
    # The note is for those who sign in, so it is kept out of the resolution, which is sent out.
    lifecycle.clear(tx, current, words[0], at_ms, user.name)
    for text in words[1:]:
        alert_history.add(tx, alert.id, at_ms, "noted", text, user.name)
    audit.record(tx, "alert closed", str(alert.id), alert.wearer, user.name)
    _spare(tx, alert, user)


def _spare(tx: Transaction, alert: Alert, user: User) -> None:
    """Send this person no message about what they have just done themselves."""
    for channel in channels.of_user(tx, user.id):
        outbox.cancel(tx, alert.id, Destination("channel", channel.id))


def follow_up(tx: Transaction, wearer: Wearer, active: Iterable[Alert], at_ms: int) -> None:
    """Bring back alarms that were taken and left, and pass open ones to anyone who lacks them."""
    for alert in active:
        if _is_left_too_long(alert, at_ms):
            alert_history.add(tx, alert.id, at_ms, "came back", person=alert.acknowledged_by or "")
            lifecycle.notify(tx, wearer, alerts.reopen(tx, alert, at_ms), at_ms)
        elif _is_awaiting_somebody(alert, at_ms):
            _top_up(tx, wearer, alert, at_ms)


def _is_awaiting_somebody(alert: Alert, at_ms: int) -> bool:
    is_current = alert.kind in _NEVER_STALE or at_ms < alert.at_ms + DAY_MS
    return alert.is_open and alert.is_about_safety and is_current


def _is_left_too_long(alert: Alert, at_ms: int) -> bool:
    if alert.effective_level != URGENT or alert.acknowledged_ms is None:
        return False
    still_matters = alert.kind in _NEVER_STALE or at_ms < alert.began_ms + _FALL_COMES_BACK_MS
    return still_matters and abs(at_ms - alert.acknowledged_ms) >= COMES_BACK_MS


def _top_up(tx: Transaction, wearer: Wearer, alert: Alert, at_ms: int) -> None:
    """Queue the alert for channels that were added since, and restart a round that has stopped."""
    queued = {each.to: each for each in outbox.for_alert(tx, alert.id)}
    wanted = list(recipients.destinations(tx, wearer, alert))
    # A later time than this was set before this machine's clock stepped back.
    latest_ms = at_ms + (len(queued) + 2) * lifecycle.NEXT_PERSON_MS
    for step, to in wanted:
        row = queued.get(to)
        repeats = alert.effective_level == URGENT and to.channel is not None
        has_stopped = row and (row.due_ms > latest_ms if row.due_ms else repeats)
        if row is None or has_stopped:
            outbox.write(tx, alert.id, to, at_ms, step, alert.wait_ms(at_ms))
