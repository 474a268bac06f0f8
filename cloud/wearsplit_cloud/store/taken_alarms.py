"""Counts the alarms that somebody has taken, and that are not over."""

from collections import Counter
from collections.abc import Collection

from sqlalchemy import or_, select

from wearsplit_cloud.domain import SAFETY_KINDS, URGENT
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import AlertRow


def count(tx: Transaction, wearers: Collection[str]) -> Counter[str]:
    """Return, for each wearer, how many such alerts are urgent or are about their safety."""
    query = select(AlertRow.wearer).where(
        AlertRow.wearer.in_(wearers),
        AlertRow.acknowledged_by.is_not(None),
        AlertRow.cleared_ms.is_(None),
        or_(AlertRow.level == URGENT, AlertRow.kind.in_(SAFETY_KINDS)),
    )
    return Counter(tx.scalars(query))
