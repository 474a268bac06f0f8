"""Stores requests that a wearer share with someone. A request gives no right of any kind."""

from dataclasses import dataclass

from sqlalchemy import delete, select

from wearsplit_cloud.domain import User
from wearsplit_cloud.store import audit
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import ConsentRequestRow, UserRow
from wearsplit_shared.times import now_ms


@dataclass(frozen=True)
class ConsentRequest:
    name: str  # of the person who would be shared with
    role: str
    scope: str
    asked_by: str
    at_ms: int


def add(tx: Transaction, wearer: str, person: User, scope: str, actor: str) -> None:
    """Ask the wearer to share with this person, in place of any earlier request about them."""
    tx.merge(
        ConsentRequestRow(
            wearer=wearer, user=person.id, scope=scope, asked_by=actor, at_ms=now_ms()
        )
    )
    audit.record(tx, "consent asked for", f"{person.name}: {scope}", wearer, actor)


def to_wearer(tx: Transaction, wearer: str) -> list[ConsentRequest]:
    query = select(ConsentRequestRow, UserRow).join(UserRow)
    query = query.where(ConsentRequestRow.wearer == wearer)
    return [
        ConsentRequest(user.name, user.role, row.scope, row.asked_by, row.at_ms)
        for row, user in tx.execute(query.order_by(ConsentRequestRow.at_ms))
    ]


def about_person(tx: Transaction, person: User) -> dict[str, str]:
    """Return the scope that has been asked of each wearer for this person, by the wearer's id."""
    rows = tx.scalars(select(ConsentRequestRow).filter_by(user=person.id))
    return {row.wearer: row.scope for row in rows}


def remove(tx: Transaction, wearer: str, person: User) -> bool:
    """Remove a request, and return whether there was one."""
    same = delete(ConsentRequestRow).filter_by(wearer=wearer, user=person.id)
    return tx.scalar(same.returning(ConsentRequestRow.user)) is not None
