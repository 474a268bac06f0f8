"""Stores what professionals decided, and why. This is the knowledge base of the Needs page."""

from dataclasses import fields

from sqlalchemy import select

from wearsplit_cloud.domain import Decision, Help
from wearsplit_cloud.store import audit
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import DecisionRow

_PLAIN = [field.name for field in fields(Decision) if field.name not in ("id", "help")]


def add(tx: Transaction, wearer: str, decision: Decision) -> None:
    """Store a decision. Its `id` is ignored, as the database assigns one."""
    planned = decision.help.model_dump(mode="json") if decision.help else None
    columns = {name: getattr(decision, name) for name in _PLAIN}
    tx.add(DecisionRow(wearer=wearer, help=planned, **columns))
    action = "need accepted" if decision.is_accepted else "need overridden"
    audit.record(tx, action, wearer=wearer, actor=decision.author)


def of_wearer(tx: Transaction, wearer: str) -> list[Decision]:
    """Return the decisions about a wearer, the newest first."""
    query = select(DecisionRow).filter_by(wearer=wearer).order_by(DecisionRow.id.desc())
    return [
        Decision(
            id=row.id,
            help=Help.model_validate(row.help) if row.help else None,
            **{name: getattr(row, name) for name in _PLAIN},
        )
        for row in tx.scalars(query)
    ]
