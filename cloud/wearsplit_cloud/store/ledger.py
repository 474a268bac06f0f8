"""Records what each device's data has cost: an entry for each batch, and the agent's own meter."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import func, select

from wearsplit_cloud.domain import Delivery
from wearsplit_cloud.store.database import Transaction, insert_rows
from wearsplit_cloud.store.schema import LedgerRow, MeterRow
from wearsplit_shared.times import now_ms


class Usage(NamedTuple):
    seconds: float
    cpu_s: float
    bytes: int
    watts: float | None


def add(tx: Transaction, deliveries: Sequence[Delivery]) -> None:
    insert_rows(tx, LedgerRow, Delivery._fields, deliveries)


def deliveries(tx: Transaction, device: str, since_ms: int = 0) -> list[Delivery]:
    """Return a device's ledger entries since this time, in the order of arrival."""
    query = select(*(getattr(LedgerRow, name) for name in Delivery._fields))
    query = query.where(LedgerRow.device == device, LedgerRow.at_ms >= since_ms)
    return [Delivery(*row) for row in tx.execute(query.order_by(LedgerRow.id))]


def add_usage(tx: Transaction, device: str, usage: Usage, battery: float | None) -> None:
    tx.add(MeterRow(device=device, at_ms=now_ms(), battery=battery, **usage._asdict()))


def usage(tx: Transaction, device: str, since_ms: int) -> Usage:
    """Return a device's total usage since this time, with its mean power."""
    m = MeterRow
    totals = select(func.sum(m.seconds), func.sum(m.cpu_s), func.sum(m.bytes), func.avg(m.watts))
    seconds, cpu_s, size, watts = tx.execute(
        totals.where(m.device == device, m.at_ms >= since_ms)
    ).one()
    return Usage(seconds or 0.0, cpu_s or 0.0, int(size or 0), watts)
