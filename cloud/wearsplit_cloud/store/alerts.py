"""Stores alerts. Each cause has one row, which is updated when the cause is resolved."""

from collections.abc import Collection
from datetime import date

from sqlalchemy import ColumnElement, and_, case, delete, or_, select, update

from wearsplit_cloud.domain import NO_MOVEMENT, URGENT, Alert, Finding
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import AlertRow

IS_OPEN = and_(AlertRow.acknowledged_ms.is_(None), AlertRow.cleared_ms.is_(None))
_MOST_LISTED = 200


def _alert(row: AlertRow) -> Alert:
    return Alert(
        id=row.id,
        wearer=row.wearer,
        at_ms=row.at_ms,
        kind=row.kind,
        key=row.key,
        level=row.level,
        text=row.text,
        day=date.fromisoformat(row.day) if row.day else None,
        acknowledged_ms=row.acknowledged_ms,
        acknowledged_by=row.acknowledged_by,
        cleared_ms=row.cleared_ms,
        resolution=row.resolution or "",
        closed_by=row.closed_by,
        held_until_ms=row.held_until_ms,
    )


def _where(tx: Transaction, *conditions: ColumnElement[bool]) -> list[Alert]:
    query = select(AlertRow).where(*conditions).order_by(AlertRow.id)
    return [_alert(row) for row in tx.scalars(query)]


def get(tx: Transaction, alert: int) -> Alert | None:
    row = tx.get(AlertRow, alert)
    return _alert(row) if row else None


def with_key(tx: Transaction, wearer: str, kind: str, key: str) -> Alert | None:
    row = tx.scalar(select(AlertRow).filter_by(wearer=wearer, kind=kind, key=key))
    return _alert(row) if row else None


def of_kind(tx: Transaction, wearer: str, kind: str) -> list[Alert]:
    return _where(tx, AlertRow.wearer == wearer, AlertRow.kind == kind)


def active(tx: Transaction, wearer: str) -> list[Alert]:
    """Return the wearer's alerts that have not been cleared, whether acknowledged or not."""
    return _where(tx, AlertRow.wearer == wearer, AlertRow.cleared_ms.is_(None))


def active_with_key(tx: Transaction, kind: str, key: str) -> list[Alert]:
    """Return every wearer's alert of this kind and key that has not been cleared."""
    return _where(tx, AlertRow.kind == kind, AlertRow.key == key, AlertRow.cleared_ms.is_(None))


def active_since(
    tx: Transaction, kinds: Collection[str], since_ms: int, wearer: str | None = None
) -> list[Alert]:
    """Return the uncleared alerts of these kinds that were raised since this time, for one wearer
    or for all."""
    whose = [AlertRow.wearer == wearer] if wearer else []
    is_active = AlertRow.cleared_ms.is_(None)
    return _where(tx, AlertRow.at_ms >= since_ms, AlertRow.kind.in_(kinds), is_active, *whose)


def closed_between(
    tx: Transaction, wearer: str, kinds: Collection[str], first_ms: int, last_ms: int
) -> list[int]:
    """Return the times at which people closed alerts of these kinds, the earliest first."""
    query = select(AlertRow.cleared_ms).filter_by(wearer=wearer).where(AlertRow.kind.in_(kinds))
    query = query.where(AlertRow.closed_by.is_not(None))
    return sorted(
        filter(None, tx.scalars(query.where(AlertRow.cleared_ms.between(first_ms, last_ms))))
    )


def open_among(tx: Transaction, wearers: Collection[str]) -> list[Alert]:
    return _where(tx, IS_OPEN, AlertRow.wearer.in_(wearers))


def of_wearer(tx: Transaction, wearer: str, *, only_open: bool = False) -> list[Alert]:
    """Return the wearer's latest alerts: open urgent ones, then other open ones, then the rest.
    Within each group the newest comes first."""
    query = select(AlertRow).filter_by(wearer=wearer)
    if only_open:
        query = query.where(IS_OPEN)
    rank = case((and_(IS_OPEN, AlertRow.level == URGENT), 0), (IS_OPEN, 1), else_=2)
    query = query.order_by(rank, AlertRow.at_ms.desc(), AlertRow.id.desc())
    return [_alert(row) for row in tx.scalars(query.limit(_MOST_LISTED))]


def raise_alert(
    tx: Transaction, wearer: str, finding: Finding, at_ms: int, in_place_of: Alert | None
) -> Alert:
    row = tx.get_one(AlertRow, in_place_of.id) if in_place_of else AlertRow(wearer=wearer)
    if row.cleared_ms is not None:  # its cause has come back, so the wearer is asked anew
        row.held_until_ms = None
    row.kind, row.key, row.level, row.text = finding.kind, finding.key, finding.level, finding.text
    row.at_ms, row.day = at_ms, finding.day.isoformat() if finding.day else None
    row.acknowledged_ms, row.acknowledged_by = at_ms if finding.needs_no_answer else None, None
    row.cleared_ms = at_ms if finding.resolution else None
    row.resolution = finding.resolution or None
    row.closed_by = None
    tx.add(row)
    tx.flush()
    return _alert(row)


def hold(tx: Transaction, alert: Alert, until_ms: int) -> Alert:
    row = tx.get_one(AlertRow, alert.id)
    row.held_until_ms = until_ms
    return _alert(row)


def reopen(tx: Transaction, alert: Alert, at_ms: int) -> Alert:
    """Make an alert that was acknowledged open again, as if it had been raised now."""
    row = tx.get_one(AlertRow, alert.id)
    row.at_ms, row.acknowledged_ms, row.acknowledged_by = at_ms, None, None
    return _alert(row)


def clear(tx: Transaction, alert: int, resolution: str, at_ms: int, closed_by: str | None) -> bool:
    """Clear the alert, and return False if it had been cleared already."""
    change = update(AlertRow).filter_by(id=alert, cleared_ms=None)
    change = change.values(cleared_ms=at_ms, resolution=resolution, closed_by=closed_by)
    return tx.scalar(change.returning(AlertRow.id)) is not None


def acknowledge(tx: Transaction, alert: int, actor: str, at_ms: int) -> bool:
    """Acknowledge the alert, and return False if somebody had done so already."""
    change = update(AlertRow).filter_by(id=alert, acknowledged_ms=None)
    change = change.values(acknowledged_ms=at_ms, acknowledged_by=actor)
    return tx.scalar(change.returning(AlertRow.id)) is not None


def delete_before(tx: Transaction, before_ms: int) -> None:
    """Delete the alerts that were over before this time.

    An acknowledged alert is kept while its cause may last, or it would be raised again. Only one
    about a day, other than a lack of movement, is known to be over with that day."""
    is_answered_day = and_(
        AlertRow.acknowledged_ms.is_not(None),
        AlertRow.day.is_not(None),
        AlertRow.kind != NO_MOVEMENT,
    )
    is_over = or_(AlertRow.cleared_ms.is_not(None), is_answered_day)
    is_closed_since = and_(AlertRow.closed_by.is_not(None), AlertRow.cleared_ms >= before_ms)
    tx.execute(delete(AlertRow).where(AlertRow.at_ms < before_ms, is_over, ~is_closed_since))
