"""Stores dead letters (messages that could not be used), and counts them by cause."""

from collections.abc import Collection

from sqlalchemy import and_, delete, func, insert, select

from wearsplit_cloud.store.database import Transaction, upsert
from wearsplit_cloud.store.schema import CounterRow, SetAsideRow
from wearsplit_shared.plan.plan import ID_BYTES
from wearsplit_shared.times import now_ms

UNKNOWN_PLAN, FAILED = _KEPT_WHOLE = ("unknown plan", "failed")
KEPT_BYTES = 4096  # of a message that can never be used: enough to see what went wrong
_KEPT_MESSAGES = 1000
_KEPT_PLAN_BYTES = 200_000_000  # for each device, as much as its spool would hold


def has(tx: Transaction, device: str, batch: str) -> bool:
    return tx.scalar(select(SetAsideRow.id).filter_by(device=device, batch=batch)) is not None


def add(
    tx: Transaction,
    device: str,
    message: bytes,
    size: int,
    *,
    cause: str,
    detail: str,
    batch: str | None,
) -> None:
    """Keep a message that could not be used, and count its cause.

    A batch that failed, or whose plan is unknown, is kept whole for a retry. Of any other message
    only the start is kept. `batch` identifies the batch, and begins with its plan's id."""
    waits = cause in _KEPT_WHOLE
    count(tx, f"set aside: {cause}")
    tx.execute(
        insert(SetAsideRow).values(
            device=device,
            at_ms=now_ms(),
            cause=cause,
            detail=detail[:300],
            bytes=size,
            message=message if waits else message[:KEPT_BYTES],
            batch=batch,
        )
    )
    if waits:
        _limit_waiting(tx, device)
    else:
        _limit_unusable(tx)


def _limit_waiting(tx: Transaction, device: str) -> None:
    own = and_(SetAsideRow.device == device, SetAsideRow.cause.in_(_KEPT_WHOLE))
    oldest = select(func.min(SetAsideRow.id)).where(own).scalar_subquery()
    while (tx.scalar(select(func.sum(SetAsideRow.bytes)).where(own)) or 0) > _KEPT_PLAN_BYTES:
        tx.execute(delete(SetAsideRow).where(SetAsideRow.id == oldest))
        count(tx, "set aside and dropped")


def _limit_unusable(tx: Transaction) -> None:
    unusable = SetAsideRow.cause.not_in(_KEPT_WHOLE)
    newest_first = select(SetAsideRow.id).where(unusable).order_by(SetAsideRow.id.desc())
    first_too_many = newest_first.offset(_KEPT_MESSAGES).limit(1).scalar_subquery()
    tx.execute(delete(SetAsideRow).where(unusable, SetAsideRow.id <= first_too_many))


def take_waiting(tx: Transaction, plans: Collection[str], most: int) -> list[tuple[str, bytes]]:
    """Remove the oldest batches that were waiting for one of these plans. Returns each one's
    device and message."""
    plan = func.substr(SetAsideRow.batch, 1, 2 * ID_BYTES)
    query = select(SetAsideRow).where(SetAsideRow.cause == UNKNOWN_PLAN, plan.in_(plans))
    rows = tx.scalars(query.order_by(SetAsideRow.id).limit(most).with_for_update()).all()
    taken = [(row.device, row.message) for row in rows]
    if rows:
        tx.execute(delete(SetAsideRow).where(SetAsideRow.id.in_([row.id for row in rows])))
    return taken


def failed(tx: Transaction) -> list[int]:
    return list(tx.scalars(select(SetAsideRow.id).filter_by(cause=FAILED).order_by(SetAsideRow.id)))


def count_failed(tx: Transaction, **which: str) -> int:
    query = select(func.count(SetAsideRow.id)).filter_by(cause=FAILED, **which)
    return tx.scalar(query) or 0


def take_failed(tx: Transaction, row: int) -> list[tuple[str, bytes, str]]:
    """Remove a failed batch, and return a list of its device, message and name. The list is empty
    if the batch has already gone."""
    kept = SetAsideRow.device, SetAsideRow.message, SetAsideRow.batch
    rows = tx.execute(delete(SetAsideRow).filter_by(id=row).returning(*kept))
    return [(device, message, name or "") for device, message, name in rows]


def count(tx: Transaction, name: str) -> None:
    first = upsert(tx, CounterRow).values(name=name, value=1)
    one_more = {"value": CounterRow.value + 1}
    tx.execute(first.on_conflict_do_update(index_elements=["name"], set_=one_more))


def counts(tx: Transaction) -> dict[str, int]:
    return {row.name: row.value for row in tx.scalars(select(CounterRow))}
