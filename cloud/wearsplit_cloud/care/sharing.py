"""This module changes who is told of a wearer's alerts, so that nobody is cut off unawares."""

from wearsplit_cloud.days import phrases
from wearsplit_cloud.domain import User, Wearer
from wearsplit_cloud.store import accounts, channels, consent, outbox
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.settings import PAGES_URL
from wearsplit_shared.times import now_ms


def change_consent(
    tx: Transaction, wearer: Wearer, person: User, scope: str | None, actor: str, basis: str
) -> None:
    """Give or revoke consent, and tell the person if that ends their alerts."""
    was_told = consent.may_be_notified(tx, person.id, wearer.id)
    consent.set_consent(tx, wearer.id, person, scope, actor, basis)
    if not was_told or consent.may_be_notified(tx, person.id, wearer.id):
        return
    # Erasing a wearer finds this notice by the name that begins its title.
    title = f"{wearer.name}: you are no longer told of alerts"
    body = (
        f"Sharing with you was {'reduced to daily totals' if scope else 'stopped'} at "
        f"{phrases.when(now_ms(), wearer.zone)}. You will not hear of an alarm, so silence does "
        "not mean that all is well. If this is a mistake, ask them or the site's administrator.\n"
        f"{PAGES_URL.get(tx) or ''}/"
    )
    for channel in channels.of_user(tx, person.id):
        outbox.write_notice(tx, channel.id, title, body, now_ms())


def reachable_people(tx: Transaction, wearer: Wearer) -> list[str]:
    """Return the names of the other people whom an alarm would reach, as far as is known."""
    themselves = [user.id for user in accounts.of_wearer(tx, wearer.id)]
    return [
        each.name
        for each in consent.given_by(tx, wearer.id)
        if each.user not in themselves
        and consent.may_be_notified(tx, each.user, wearer.id)
        and any(not channel.problem for channel in channels.of_user(tx, each.user))
    ]
