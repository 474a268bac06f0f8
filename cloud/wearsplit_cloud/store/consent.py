"""Decides who may see and do what. No role gives access to a wearer's data without that wearer's
consent."""

from dataclasses import dataclass

from sqlalchemy import delete, select, update

from wearsplit_cloud.domain import User
from wearsplit_cloud.store import accounts, audit, consent_requests
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import ConsentRow, UserRow
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import now_ms

# Rights over one wearer.
TRENDS = "trends"
DAYS = "days"
ACKNOWLEDGE = "acknowledge"
CORRECT = "correct"
SETTINGS = "settings"
SHARING = "sharing"

SCOPES = {"everything": {TRENDS, DAYS, ACKNOWLEDGE, CORRECT, SETTINGS}, "summaries": {TRENDS}}
_BY_ROLE = {
    "wearer": {TRENDS, DAYS},  # of another wearer, such as a partner
    "family": {TRENDS, DAYS, ACKNOWLEDGE, CORRECT},
    "carer": SCOPES["everything"],
    "clinician": {TRENDS, DAYS},
    "administrator": SCOPES["everything"],
}


@dataclass(frozen=True)
class Consent:
    user: int
    name: str
    role: str
    scope: str
    given_ms: int
    recorded_by: str
    basis: str
    sees_contact_card: bool


def rights(tx: Transaction, user: User, wearer: str) -> set[str]:
    if user.wearer == wearer:
        return SCOPES["everything"] | {SHARING}
    scope = tx.scalar(select(ConsentRow.scope).filter_by(wearer=wearer, user=user.id))
    granted = SCOPES[scope] & _BY_ROLE[user.role] if scope else set()
    if user.role == "administrator":
        granted.add(SHARING)
    return granted


def is_professional(user: User) -> bool:
    """Return whether this user's role may decide on the needs of a wearer whose days they see."""
    return user.role in ("carer", "clinician", "administrator")


def may_be_notified(tx: Transaction, user: int, wearer: str) -> bool:
    """Return whether this user may be notified of this wearer's alerts."""
    return DAYS in rights(tx, accounts.get(tx, user), wearer)


def given_by(tx: Transaction, wearer: str) -> list[Consent]:
    """Return the wearer's consents, in the order in which urgent alerts escalate.

    Any order set with `tell_first` comes first, then people whose role can acknowledge an alert,
    and then the oldest consent."""
    query = select(ConsentRow, UserRow).join(UserRow).where(ConsentRow.wearer == wearer)
    read_only_roles = [role for role, allowed in _BY_ROLE.items() if ACKNOWLEDGE not in allowed]
    query = query.order_by(
        ConsentRow.turn.nulls_last(),
        UserRow.role.in_(read_only_roles),
        ConsentRow.given_ms,
        UserRow.id,
    )
    return [
        Consent(
            user.id,
            user.name,
            user.role,
            row.scope,
            row.given_ms,
            row.recorded_by,
            row.basis,
            bool(row.sees_contact_card),
        )
        for row, user in tx.execute(query)
    ]


def tell_first(tx: Transaction, wearer: str, person: User, actor: str) -> None:
    """Move this person to the front of the wearer's escalation order."""
    others = [each.user for each in given_by(tx, wearer) if each.user != person.id]
    for step, user in enumerate([person.id, *others]):
        tx.execute(update(ConsentRow).filter_by(wearer=wearer, user=user).values(turn=step))
    audit.record(tx, "told first", person.name, wearer, actor)


def sees_contact_card(tx: Transaction, user: User, wearer: str) -> bool:
    """Return whether this person is the wearer, or sees their days and has this consent too."""
    query = select(ConsentRow.sees_contact_card).filter_by(wearer=wearer, user=user.id)
    return user.wearer == wearer or bool(tx.scalar(query) and DAYS in rights(tx, user, wearer))


def share_contact_card(
    tx: Transaction, wearer: str, person: User, actor: str, basis: str | None
) -> None:
    """Record consent for this person to see the contact card, or revoke it if `basis` is None."""
    if basis is not None and DAYS not in rights(tx, person, wearer):
        raise WearsplitError(f"share everything with {person.name} before the contact card")
    change = update(ConsentRow).filter_by(wearer=wearer, user=person.id)
    tx.execute(change.values(sees_contact_card=basis is not None))
    if basis is None:
        audit.record(tx, "contact card no longer shared", person.name, wearer, actor)
    else:
        audit.record(tx, "contact card shared", f"{person.name}: {basis}", wearer, actor)


def wearers_of(tx: Transaction, user: User) -> list[str]:
    """Return the ids of the wearers whose days and alerts this user may see."""
    shared = tx.scalars(select(ConsentRow.wearer).filter_by(user=user.id))
    candidates = {*shared, *([user.wearer] if user.wearer else [])}
    return sorted(each for each in candidates if DAYS in rights(tx, user, each))


def scopes_of(tx: Transaction, user: User) -> dict[str, str]:
    """Return the scope of each consent that this user has, by the wearer's id."""
    return {row.wearer: row.scope for row in tx.scalars(select(ConsentRow).filter_by(user=user.id))}


def check_scope(scope: str) -> None:
    if scope not in SCOPES:
        raise WearsplitError(f"consent is for {' or '.join(SCOPES)}")


def gives_own_consent(tx: Transaction, wearer: str) -> bool:
    """Return whether the wearer can sign in, and so gives their own consent. For any other wearer,
    an administrator records it."""
    signs_in = select(UserRow.id).where(UserRow.wearer == wearer, UserRow.password.is_not(None))
    return tx.scalar(signs_in) is not None


def set_consent(
    tx: Transaction, wearer: str, person: User, scope: str | None, actor: str, basis: str
) -> None:
    """Give a person this scope of consent, or revoke it if `scope` is None. The audit log keeps the
    history.

    Giving the same scope again keeps the person's turn and their consent to the contact card. Any
    other change ends both. Either way, a request to share with this person has been answered."""
    if scope is not None:
        check_scope(scope)
    consent_requests.remove(tx, wearer, person)
    row = tx.scalar(select(ConsentRow).filter_by(wearer=wearer, user=person.id).with_for_update())
    if row and row.sees_contact_card and row.scope != scope:
        share_contact_card(tx, wearer, person, actor, None)
    if scope is None:
        tx.execute(delete(ConsentRow).filter_by(wearer=wearer, user=person.id))
        audit.record(tx, "consent revoked", person.name, wearer, actor)
        return
    row = row or ConsentRow(wearer=wearer, user=person.id)
    if row.scope != scope:
        row.scope, row.given_ms, row.turn = scope, now_ms(), None
    row.recorded_by, row.basis = actor, basis
    tx.add(row)
    audit.record(tx, "consent given", f"{person.name}: {scope} ({basis})", wearer, actor)
