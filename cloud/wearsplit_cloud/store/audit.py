"""Keeps the audit log of what was done, by whom, and why."""

from sqlalchemy import insert, select

from wearsplit_cloud.domain import AuditEntry
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import AuditRow, WearerRow
from wearsplit_shared.times import iso, now_ms

COMMAND_LINE = "command line"


def record(
    tx: Transaction,
    action: str,
    detail: str = "",
    wearer: str | None = None,
    actor: str = COMMAND_LINE,
) -> None:
    row = {"actor": actor, "action": action, "detail": detail, "wearer": wearer}
    tx.execute(insert(AuditRow).values(at_ms=now_ms(), **row))


def has_recorded(
    tx: Transaction, action: str, detail: str, wearer: str | None, actor: str, since_ms: int
) -> bool:
    same = select(AuditRow.id).filter_by(action=action, detail=detail, wearer=wearer, actor=actor)
    return tx.scalar(same.where(AuditRow.at_ms > since_ms).limit(1)) is not None


def recent(
    tx: Transaction, most: int, *, wearer: str | None = None, starting: str = ""
) -> list[AuditEntry]:
    """Return at most `most` entries whose action starts with `starting`, the newest first."""
    query = select(AuditRow, WearerRow.name).outerjoin(WearerRow, WearerRow.id == AuditRow.wearer)
    if wearer:
        query = query.where(AuditRow.wearer == wearer)
    if starting:
        query = query.where(AuditRow.action.startswith(starting))
    return [
        AuditEntry(
            at=iso(row.at_ms), actor=row.actor, action=row.action, wearer=name, detail=row.detail
        )
        for row, name in tx.execute(query.order_by(AuditRow.id.desc()).limit(most))
    ]
