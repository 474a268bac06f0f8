"""Stores when each agent was in contact, and when it said that its wearable was charging."""

from collections.abc import Collection
from typing import Literal, NamedTuple

from sqlalchemy import select

from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import DevicePeriodRow

PeriodKind = Literal["contact", "charging"]


class DevicePeriod(NamedTuple):
    device: str
    start_ms: int
    end_ms: int  # while it lasts, the time by which the agent's next status is due

    @property
    def span_ms(self) -> tuple[int, int]:
        return self.start_ms, self.end_ms


def _current(tx: Transaction, device: str, kind: PeriodKind, at_ms: int) -> DevicePeriodRow | None:
    query = select(DevicePeriodRow).filter_by(device=device, kind=kind)
    query = query.where(DevicePeriodRow.start_ms <= at_ms)
    row = tx.scalar(query.order_by(DevicePeriodRow.start_ms.desc()).limit(1))
    return row if row and row.end_ms >= at_ms else None


def extend(tx: Transaction, device: str, kind: PeriodKind, at_ms: int, until_ms: int) -> None:
    """Let the period that holds at `at_ms` last until `until_ms`, or begin one if none does."""
    new = DevicePeriodRow(device=device, kind=kind, start_ms=at_ms)
    row = _current(tx, device, kind, at_ms) or new
    row.end_ms = until_ms
    tx.add(row)


def end(tx: Transaction, device: str, kind: PeriodKind, at_ms: int) -> None:
    if row := _current(tx, device, kind, at_ms):
        row.end_ms = at_ms


def between(
    tx: Transaction, devices: Collection[str], kind: PeriodKind, start_ms: int, end_ms: int
) -> list[DevicePeriod]:
    """Return these devices' periods that overlap this half-open interval, the earliest first."""
    row = DevicePeriodRow
    query = select(row.device, row.start_ms, row.end_ms).filter_by(kind=kind)
    query = query.where(row.device.in_(devices), row.end_ms > start_ms, row.start_ms < end_ms)
    return [DevicePeriod(*each) for each in tx.execute(query.order_by(row.start_ms))]
