"""This module raises the alert for a wearer's call for help, and says how far a call has come.

A call is urgent whatever the settings and any pause, and only a person ends it.
"""

from typing import Literal

from wearsplit_cloud.alerts import lifecycle, recipients
from wearsplit_cloud.days import phrases
from wearsplit_cloud.domain import CALL_FOR_HELP, URGENT, Alert, Finding, Wearer
from wearsplit_cloud.store import alerts, wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.protocol.wrist import Progress
from wearsplit_shared.times import MINUTE_MS

Button = Literal["watch", "page", "house"]
_BUTTONS = {"watch": "on their watch", "page": "on their page", "house": "in the house"}
_AGAIN_MS = 2 * MINUTE_MS  # a frightened person presses many times, and that is one call
_LATE_MS = 2 * MINUTE_MS


def call(tx: Transaction, wearer: Wearer, button: Button, called_ms: int, at_ms: int) -> Alert:
    """Raise the alert for a call that was made at `called_ms`, and return it. A further call tells
    everybody again, even if someone has taken the first."""
    wearers.lock(tx, wearer.id)
    earlier = standing(tx, wearer.id)
    if earlier and abs(at_ms - (earlier.acknowledged_ms or earlier.at_ms)) < _AGAIN_MS:
        return earlier
    text = (
        f"They called for help{' again' if earlier else ''} at "
        f"{phrases.when(min(called_ms, at_ms), wearer.zone)}, with the button {_BUTTONS[button]}."
    )
    if at_ms - called_ms > _LATE_MS:
        delay = phrases.duration((at_ms - called_ms) / 1000)
        text += f" The call took {delay} to arrive, as there was no connection."
    replaces = (earlier.kind, earlier.key) if earlier else None
    finding = Finding(CALL_FOR_HELP, str(at_ms), URGENT, text, replaces=replaces)
    lifecycle.apply_finding(tx, wearer, finding, at_ms)
    return alerts.active_since(tx, [CALL_FOR_HELP], at_ms, wearer.id)[-1]


def standing(tx: Transaction, wearer: str) -> Alert | None:
    """Return the alert of the wearer's call, unless it has been closed."""
    return next(iter(alerts.active_since(tx, [CALL_FOR_HELP], 0, wearer)), None)


def progress(tx: Transaction, wearer: Wearer, alert: Alert) -> Progress:
    if alert.cleared_ms is not None:
        return Progress.CLOSED
    if alert.acknowledged_by:
        return Progress.TAKEN
    return Progress.ARRIVED if recipients.can_tell_somebody(tx, wearer) else Progress.NOBODY_TO_TELL
