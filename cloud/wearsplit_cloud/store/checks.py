"""Stores when each wearer was last checked, and what the safety net remembers between checks."""

from typing import NamedTuple

from sqlalchemy import and_, func, or_, select, update

from wearsplit_cloud.domain import ALARM_KINDS, PAUSED, Document, Wearer
from wearsplit_cloud.store import wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import AlertRow, DeviceRow, WearerRow

_ENROLLED_DEVICE = select(DeviceRow.id).where(
    DeviceRow.wearer == WearerRow.id, DeviceRow.login.is_not(None)
)
_ALERT_TO_SEE_THROUGH = select(AlertRow.id).where(
    AlertRow.wearer == WearerRow.id,
    AlertRow.kind.in_([PAUSED, *ALARM_KINDS]),
    AlertRow.cleared_ms.is_(None),
)


class LastCheck(NamedTuple):
    succeeded_ms: int | None
    memory: Document | None
    evaluated_ms: int | None  # how far the data had come when the rules about days last saw it all


def claim(
    tx: Transaction, at_ms: int, every_ms: int, idle_every_ms: int, most: int
) -> list[Wearer]:
    """Return those who have waited longest for a check, marked so that no other worker takes them.

    A wearer is due after `every_ms`, but after `idle_every_ms` if there is no new data, and
    after a fifth of `every_ms` if a limit is near or their first data has come. One whose devices
    have all been revoked is due only while an alert about their safety stands."""
    last_ms = func.coalesce(WearerRow.checked_ms, WearerRow.enrolled_ms)
    has_news = DeviceRow.changed_ms.is_not(None)
    is_pressing = or_(
        WearerRow.is_due_soon.is_(True), and_(has_news, WearerRow.succeeded_ms.is_(None))
    )
    is_long_ago = or_(
        last_ms < at_ms - idle_every_ms,
        last_ms > at_ms + every_ms,  # this machine's clock has stepped back
    )
    is_due = or_(
        and_(is_pressing, last_ms < at_ms - every_ms // 5),
        and_(has_news, last_ms < at_ms - every_ms),
        is_long_ago,
    )
    is_chosen = or_(
        _ENROLLED_DEVICE.where(is_due).exists(), and_(is_long_ago, _ALERT_TO_SEE_THROUGH.exists())
    )
    due = select(WearerRow).where(is_chosen).order_by(last_ms).limit(most)
    rows = tx.scalars(due.with_for_update(skip_locked=True)).all()
    for row in rows:
        row.checked_ms = at_ms
    return [wearers.from_row(row) for row in rows]


def last(tx: Transaction, wearer: str) -> LastCheck:
    query = select(WearerRow.succeeded_ms, WearerRow.safety_memory, WearerRow.evaluated_ms)
    return LastCheck(*tx.execute(query.filter_by(id=wearer)).first() or (None, None, None))


def note_evaluated(tx: Transaction, wearer: str, until_ms: int) -> None:
    tx.execute(update(WearerRow).filter_by(id=wearer).values(evaluated_ms=until_ms))


def note_success(
    tx: Transaction, wearer: str, at_ms: int, memory: Document, *, is_due_soon: bool
) -> None:
    columns = {"succeeded_ms": at_ms, "safety_memory": memory, "is_due_soon": is_due_soon}
    tx.execute(update(WearerRow).filter_by(id=wearer).values(columns))


def not_checked_since(tx: Transaction, since_ms: int) -> list[Wearer]:
    """Return the wearers with an enrolled device whose last successful check was before this."""
    last_ms = func.coalesce(WearerRow.succeeded_ms, WearerRow.enrolled_ms)
    query = select(WearerRow).where(_ENROLLED_DEVICE.exists(), last_ms < since_ms)
    return [wearers.from_row(row) for row in tx.scalars(query.order_by(WearerRow.id))]
