"""Stores each change of an alert's state, and who was told what."""

from collections.abc import Collection
from typing import NamedTuple

from sqlalchemy import insert, select

from wearsplit_cloud.domain import AlertChange
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import AlertHistoryRow


class HistoryEntry(NamedTuple):
    alert: int
    at_ms: int
    change: AlertChange
    person: str  # who did it or was told; for the house and the webhook, the route
    detail: str  # the level, the resolution, or what was told


def add(
    tx: Transaction, alert: int, at_ms: int, change: AlertChange, detail: str = "", person: str = ""
) -> None:
    entry = HistoryEntry(alert, at_ms, change, person, detail)
    tx.execute(insert(AlertHistoryRow).values(entry._asdict()))


def of_alerts(tx: Transaction, alerts: Collection[int]) -> list[HistoryEntry]:
    """Return the history of these alerts, in the order in which it happened."""
    columns = (getattr(AlertHistoryRow, name) for name in HistoryEntry._fields)
    query = select(*columns).where(AlertHistoryRow.alert.in_(alerts))
    return [HistoryEntry(*row) for row in tx.execute(query.order_by(AlertHistoryRow.id))]
