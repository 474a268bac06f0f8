"""This module raises alerts about the service itself, so that a failure is never only logged."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from wearsplit_cloud.alerts import lifecycle, recipients
from wearsplit_cloud.alerts.safety import absence
from wearsplit_cloud.alerts.safety.status import CHECK_OVERDUE_MS
from wearsplit_cloud.days import phrases
from wearsplit_cloud.domain import (
    NOBODY_TO_TELL,
    NOT_WATCHED,
    RULE_FAILED,
    WARNING,
    Finding,
    Wearer,
)
from wearsplit_cloud.store import alerts, checks, devices, registry, wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.times import FAR_FUTURE

_SEE_THE_LOG = "An administrator can find the cause in the service's log."
_WORKS_AGAIN = "It works again."
_SEES_STILLNESS: dict[str, bool] = {}  # by the id of a plan, which is the hash of its content

SAFETY_CHECK_FAILED = Finding(
    NOT_WATCHED,
    "failed",
    WARNING,
    f"The check for a lack of movement has failed, so no alarm can be raised. {_SEE_THE_LOG}",
)
RULES_FAILED = Finding(
    RULE_FAILED,
    "failed",
    WARNING,
    "The rules about meals, nights and unusual days have failed. A lack of movement is checked "
    f"apart from them. {_SEE_THE_LOG}",
)
BROKER_DOWN = Finding(
    NOT_WATCHED,
    "broker",
    WARNING,
    "The service cannot reach its MQTT broker, so no data arrives and nobody is being watched. "
    "Devices keep their data meanwhile.",
)
CHECK_OVERDUE = Finding(
    NOT_WATCHED,
    "overdue",
    WARNING,
    f"No check has succeeded for over {CHECK_OVERDUE_MS // 60_000} minutes, so no alarm can be "
    "raised. The service may be stuck or overloaded; try restarting it.",
)
NO_STILLNESS = Finding(
    NOT_WATCHED,
    "no stillness",
    WARNING,
    "The model that the device follows never reports stillness, so no alarm can be raised. An "
    "administrator can promote `everyday`, or train the model with `still_g` in its recipe.",
)
NOBODY = Finding(
    NOBODY_TO_TELL,
    "nobody",
    WARNING,
    "An alarm would reach nobody. Someone with whom the wearer shares everything needs a channel "
    "that works, on their Account page.",
)


def report(tx: Transaction, wearer: Wearer, is_present: Mapping[Finding, bool], at_ms: int) -> None:
    """Raise the alert of each of these faults that is present, and clear those of the others."""
    active = {(alert.kind, alert.key): alert for alert in alerts.active(tx, wearer.id)}
    for fault, is_so in is_present.items():
        alert = active.get((fault.kind, fault.key))
        if is_so and not alert and wearers.lock(tx, wearer.id):
            lifecycle.apply_finding(tx, wearer, fault, at_ms)
        elif alert and not is_so:
            words = "Somebody can be told now." if fault == NOBODY else _WORKS_AGAIN
            lifecycle.clear(tx, alert, words, at_ms)


def report_for_all(tx: Transaction, fault: Finding, affected: Iterable[Wearer], at_ms: int) -> None:
    """Raise the fault's alert for these wearers, and clear it for all others."""
    standing = {alert.wearer: alert for alert in alerts.active_with_key(tx, fault.kind, fault.key)}
    for wearer in affected:
        if standing.pop(wearer.id, None) is None:
            report(tx, wearer, {fault: True}, at_ms)
    for alert in standing.values():
        lifecycle.clear(tx, alert, _WORKS_AGAIN, at_ms)


def of_set_up(tx: Transaction, wearer: Wearer) -> dict[Finding, bool]:
    """Return whether each of the faults is present that lie in how the wearer has been set up."""
    plans = {device.report.plan for device in absence.in_use(devices.of_wearer(tx, wearer.id))}
    is_blind = not all(_sees_stillness(tx, plan) for plan in plans if plan)
    return {
        NOBODY: not recipients.can_tell_somebody(tx, wearer),
        NO_STILLNESS: is_blind and wearer.settings.no_movement_minutes > 0,
    }


def _sees_stillness(tx: Transaction, plan_id: str) -> bool:
    """Return whether a plan reports a movement level or stillness. An unknown plan is let pass."""
    if plan_id not in _SEES_STILLNESS:
        if not (models := [ids.model for ids in registry.ranking(tx) if ids.plan == plan_id]):
            return True
        plan = registry.load(tx, models[0]).plan
        has_acceleration = any("acc_" in name for name in plan.framing.channels)
        _SEES_STILLNESS[plan_id] = bool(plan.outputs or (plan.still_g and has_acceleration))
    return _SEES_STILLNESS[plan_id]


def in_use(tx: Transaction) -> list[Wearer]:
    """Return the wearers who have a device that is not revoked."""
    return checks.not_checked_since(tx, FAR_FUTURE)


def overdue(tx: Transaction, at_ms: int) -> list[Wearer]:
    """Return the wearers whose check is overdue, unless an alert already says that it fails."""
    failed = SAFETY_CHECK_FAILED
    explained = {alert.wearer for alert in alerts.active_with_key(tx, failed.kind, failed.key)}
    late = checks.not_checked_since(tx, at_ms - CHECK_OVERDUE_MS)
    return [wearer for wearer in late if wearer.id not in explained]


def report_downtime(tx: Transaction, stopped_ms: int, at_ms: int) -> None:
    """Tell those who care for each wearer that the service was not running."""
    for wearer in in_use(tx):
        start, end = (phrases.when(each, wearer.zone) for each in (stopped_ms, at_ms))
        text = f"The service was not running from {start} to {end}, so no alarm could be raised."
        over = replace(CHECK_OVERDUE, key=str(stopped_ms), text=text, resolution=_WORKS_AGAIN)
        report(tx, wearer, {over: True}, at_ms)
