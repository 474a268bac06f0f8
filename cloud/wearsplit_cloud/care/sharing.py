"""This module changes whom a wearer shares with, and tells the people whom that concerns."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from wearsplit_cloud.alerts import recipients
from wearsplit_cloud.days import phrases
from wearsplit_cloud.domain import User, Wearer
from wearsplit_cloud.store import accounts, channels, consent, consent_requests, outbox
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.settings import PAGES_URL
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import now_ms


@dataclass(frozen=True)
class Assignment:
    """An assignment lists the wearers' names by what became of each."""

    shared: list[str] = field(default_factory=list)
    asked: list[str] = field(default_factory=list)
    unchanged: list[str] = field(default_factory=list)


def check_basis(typed: str) -> str:
    """Return the record of how a wearer agreed, or raise if there is none."""
    if not (basis := "".join(filter(str.isprintable, typed[:200]))):
        raise WearsplitError("say how the wearer, or whoever may speak for them, agreed")
    return basis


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


def assign_wearers(
    tx: Transaction, chosen: Sequence[Wearer], person: User, scope: str, actor: str, basis: str
) -> Assignment:
    """Share several wearers with one person, each under their own consent.

    A wearer who signs in is only asked. For any other, `basis` is recorded. Nothing that is shared
    already is reduced."""
    consent.check_scope(scope)
    if not chosen:
        raise WearsplitError("tick at least one wearer")
    given, asked = consent.scopes_of(tx, person), consent_requests.about_person(tx, person)
    outcome = Assignment()
    for wearer in chosen:
        if wearer.id == person.wearer or given.get(wearer.id) in (scope, "everything"):
            outcome.unchanged.append(wearer.name)
        elif not consent.gives_own_consent(tx, wearer.id):
            consent.set_consent(tx, wearer.id, person, scope, actor, check_basis(basis))
            outcome.shared.append(wearer.name)
        elif asked.get(wearer.id) == scope:
            outcome.unchanged.append(wearer.name)
        else:
            _ask(tx, wearer, person, scope, actor)
            outcome.asked.append(wearer.name)
    return outcome


def _ask(tx: Transaction, wearer: Wearer, person: User, scope: str, actor: str) -> None:
    consent_requests.add(tx, wearer.id, person, scope, actor)
    title = f"{wearer.name}: you are asked to share with someone"
    body = (
        "Nothing is shared unless you agree. Your Sharing page says who it is.\n"
        f"{PAGES_URL.get(tx) or ''}/wearers/{wearer.id}/sharing"
    )
    for account in accounts.of_wearer(tx, wearer.id):
        for channel in channels.of_user(tx, account.id):
            outbox.write_notice(tx, channel.id, title, body, now_ms())


def reachable_people(tx: Transaction, wearer: Wearer) -> list[str]:
    """Return the names of the other people whom an alarm would reach, as far as is known."""
    themselves = [user.id for user in accounts.of_wearer(tx, wearer.id)]
    return [
        each.name
        for each in consent.given_by(tx, wearer.id)
        if each.user not in themselves
        and consent.may_be_notified(tx, each.user, wearer.id)
        and any(map(recipients.works, channels.of_user(tx, each.user)))
    ]
