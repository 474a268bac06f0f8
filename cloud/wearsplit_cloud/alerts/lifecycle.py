"""This module turns findings into alerts, and queues notifications for those to be told."""

from collections.abc import Iterator

from wearsplit_cloud.domain import INFO, LEVELS, URGENT, WARNING, Alert, Finding, Level, Wearer
from wearsplit_cloud.store import accounts, alerts, channels, consent, outbox
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.outbox import Destination

NEXT_PERSON_MS = 10 * 60_000


def apply_finding(tx: Transaction, wearer: Wearer, finding: Finding, at_ms: int) -> None:
    """Raise an alert if the finding is new, worse or has come back. Clear it if it is resolved."""
    alert = alerts.with_key(tx, wearer.id, finding.kind, finding.key)
    if alert is None:
        milder = alerts.with_key(tx, wearer.id, *finding.replaces) if finding.replaces else None
        _raise(tx, wearer, finding, at_ms, milder)
    elif finding.resolution:
        if alert.cleared_ms is None:
            clear(tx, alert, finding.resolution, at_ms)
    elif LEVELS.index(finding.level) > LEVELS.index(alert.level) or _has_come_back(alert):
        _raise(tx, wearer, finding, at_ms, alert)


def _has_come_back(alert: Alert) -> bool:
    """Return whether finding this alert's cause again means that it has recurred.

    An alert about a day never recurs, because that day is evaluated again after every correction.
    """
    return alert.cleared_ms is not None and alert.day is None


def _raise(
    tx: Transaction, wearer: Wearer, finding: Finding, at_ms: int, in_place_of: Alert | None
) -> None:
    alert = alerts.raise_alert(tx, wearer.id, finding, at_ms, in_place_of)
    if finding.resolution and alert.level == INFO:
        return  # it is advice, and comes too late to be worth sending
    for escalation_step, to in _destinations(tx, wearer, effective_level(alert)):
        outbox.write(tx, alert.id, to, at_ms, escalation_step, escalation_step * NEXT_PERSON_MS)


def clear(tx: Transaction, alert: Alert, resolution: str, at_ms: int) -> None:
    """Clear the alert, and queue an all-clear for everyone who was told or is about to be."""
    alerts.clear(tx, alert.id, resolution, at_ms)
    for notification in outbox.for_alert(tx, alert.id):
        if notification.was_sent or not notification.escalation_step:
            outbox.write(tx, alert.id, notification.to, at_ms)


def effective_level(alert: Alert) -> Level:
    """Return the level at which to notify: an urgent alert that has cleared is only a warning."""
    return WARNING if alert.level == URGENT and alert.cleared_ms is not None else alert.level


def _destinations(
    tx: Transaction, wearer: Wearer, level: Level
) -> Iterator[tuple[int, Destination]]:
    """Yield the escalation step and destination of each notification for an alert of this level.

    An urgent alert goes to one person after another. Everything else is sent at step 0.
    """

    def wanting(user: int) -> list[Destination]:
        own = channels.of_user(tx, user)
        return [Destination("channel", each.id) for each in own if level in each.preferences.levels]

    if wearer.settings.home_alerts:
        yield 0, Destination("mqtt")
    if wearer.settings.webhook:
        yield 0, Destination("webhook")
    themselves = [user.id for user in accounts.of_wearer(tx, wearer.id)]
    yield from ((0, to) for user in themselves for to in wanting(user))
    others = [each.user for each in consent.given_by(tx, wearer.id) if each.user not in themselves]
    allowed = [user for user in others if consent.may_be_notified(tx, user, wearer.id)]
    for escalation_step, own in enumerate(filter(None, map(wanting, allowed))):
        yield from ((escalation_step if level == URGENT else 0, to) for to in own)
