"""Stores the labelled codes that personalise the model for each wearer, by plan."""

from dataclasses import replace

from sqlalchemy import delete, select

from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.personal import converted
from wearsplit_cloud.store import audit
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import KeptExamplesRow, TaughtRow
from wearsplit_shared.plan.plan import Plan


def by_plan(tx: Transaction, wearer: str) -> dict[str, Exemplars]:
    rows = tx.execute(select(TaughtRow.plan, TaughtRow.examples).filter_by(wearer=wearer))
    return {plan: Exemplars.parse(examples) for plan, examples in rows}


def put(tx: Transaction, wearer: str, plan: str, examples: Exemplars, actor: str) -> None:
    """Store the examples and what was learned from them. Only new examples are logged."""
    before = by_plan(tx, wearer).get(plan)
    tx.merge(TaughtRow(wearer=wearer, plan=plan, examples=examples.to_bytes()))
    if before is None or _without_lessons(before) != _without_lessons(examples):
        audit.record(tx, "personalised", f"{len(examples.labels)} windows", wearer, actor)


def _without_lessons(examples: Exemplars) -> bytes:
    return replace(examples, lessons=None).to_bytes()


def wearers(tx: Transaction) -> list[str]:
    """Return the ids of the wearers who have taught anything."""
    return sorted(set(tx.scalars(select(TaughtRow.wearer))))


def kept(tx: Transaction, wearer: str, plan: str) -> Exemplars | None:
    """Return the labelled codes that were kept when their windows were pruned, if any."""
    row = tx.get(KeptExamplesRow, (wearer, plan))
    return Exemplars.parse(row.examples) if row else None


def keep(tx: Transaction, wearer: str, plan: str, examples: Exemplars) -> None:
    tx.merge(KeptExamplesRow(wearer=wearer, plan=plan, examples=examples.to_bytes()))


def carry_over(tx: Transaction, old: Plan, new: Plan) -> None:
    """Give the new plan whatever was taught under the old one, as far as the codes allow."""
    if old.id == new.id:
        return
    for row in tx.scalars(select(TaughtRow).filter_by(plan=old.id)).all():
        if examples := converted(Exemplars.parse(row.examples), old, new):
            tx.merge(TaughtRow(wearer=row.wearer, plan=new.id, examples=examples.to_bytes()))


def remove(
    tx: Transaction, wearer: str, actor: str = audit.COMMAND_LINE, plan: str | None = None
) -> None:
    """Remove a wearer's personalisation for one plan, or for all plans if `plan` is None."""
    removal = delete(TaughtRow).filter_by(wearer=wearer)
    removal = removal.filter_by(plan=plan) if plan else removal
    if tx.scalars(removal.returning(TaughtRow.plan)).all():
        audit.record(tx, "personalisation removed", wearer=wearer, actor=actor)
