"""Stores the calls for help that watches have sent, each once however often it is repeated."""

from typing import NamedTuple

from sqlalchemy import select

from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import CallRow


class WatchCall(NamedTuple):
    device: str
    number: int
    alert: int
    at_ms: int


def has(tx: Transaction, device: str, number: int) -> bool:
    return tx.get(CallRow, (device, number)) is not None


def add(tx: Transaction, call: WatchCall) -> None:
    tx.add(CallRow(**call._asdict()))
    tx.flush()


def latest_since(tx: Transaction, since_ms: int, device: str | None = None) -> list[WatchCall]:
    """Return the latest call of each device, or of this one, that has called since this time."""
    query = select(CallRow.device, CallRow.number, CallRow.alert, CallRow.at_ms)
    query = query.where(CallRow.at_ms >= since_ms).order_by(CallRow.at_ms)
    rows = tx.execute(query.filter_by(device=device) if device else query)
    return list({row.device: WatchCall(*row) for row in rows}.values())
