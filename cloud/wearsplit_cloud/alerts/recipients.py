"""This module decides who is told of an alert, and in which order."""

from collections.abc import Iterator

from wearsplit_cloud.domain import (
    CALL_FOR_HELP,
    FAULT_KINDS,
    PAUSED,
    URGENT,
    WARNING,
    Alert,
    Channel,
    Level,
    Wearer,
)
from wearsplit_cloud.store import accounts, channels, consent
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.outbox import Destination
from wearsplit_cloud.store.settings import HAS_WEBHOOK


def _carers(tx: Transaction, wearer: Wearer) -> list[list[Channel]]:
    """Return the channels of each other person who may be told, in the order of escalation."""
    themselves = [user.id for user in accounts.of_wearer(tx, wearer.id)]
    others = [each.user for each in consent.given_by(tx, wearer.id) if each.user not in themselves]
    allowed = [user for user in others if consent.may_be_notified(tx, user, wearer.id)]
    return [channels.of_user(tx, user) for user in allowed]


def works(channel: Channel) -> bool:
    """Return False if sending to it has failed, or its owner has said that a test did not come."""
    return not channel.problem and channel.preferences.confirmed is not False


def destinations(
    tx: Transaction, wearer: Wearer, alert: Alert
) -> Iterator[tuple[int, Destination]]:
    """Yield the escalation step and destination of each notification for this alert.

    An urgent alert goes to one person after another. Everything else is sent at step 0.
    """
    level = alert.effective_level
    # Everyone who would hear of an alarm has to know that there will be none.
    levels: set[Level] = {level, WARNING, URGENT} if alert.kind == PAUSED else {level}

    def wanting(own: list[Channel]) -> list[Channel]:
        return [each for each in own if levels.intersection(each.preferences.levels)]

    if wearer.settings.home_alerts:
        yield 0, Destination("mqtt")
    if wearer.settings.webhook:
        yield 0, Destination("webhook")
    carers = _carers(tx, wearer)
    people = list(filter(None, map(wanting, carers)))
    if alert.is_about_safety and not any(works(each) for own in people for each in own):
        people = list(filter(None, carers))  # better a channel that did not ask for it than none
    also = [] if alert.kind == CALL_FOR_HELP else accounts.of_wearer(tx, wearer.id)
    if alert.kind in FAULT_KINDS:
        also += [user for user in accounts.everyone(tx) if user.role == "administrator"]
    steps = {each.id: 0 for user in also for each in wanting(channels.of_user(tx, user.id))}
    for step, own in enumerate(people):
        steps |= {each.id: step if level == URGENT else 0 for each in own}
    yield from ((step, Destination("channel", channel)) for channel, step in steps.items())


def may_be_told(tx: Transaction, user: int, alert: Alert) -> bool:
    """Return whether this person may hear of this alert.

    An administrator may hear of a fault in the service, since that says nothing about the wearer.
    """
    is_theirs_to_mend = alert.kind in FAULT_KINDS and accounts.get(tx, user).role == "administrator"
    return is_theirs_to_mend or consent.may_be_notified(tx, user, alert.wearer)


def can_tell_somebody(tx: Transaction, wearer: Wearer) -> bool:
    """Return whether an alarm would reach anyone but the wearer, as far as is known."""
    if wearer.settings.home_alerts or (wearer.settings.webhook and HAS_WEBHOOK.get(tx)):
        return True
    return any(works(channel) for own in _carers(tx, wearer) for channel in own)
