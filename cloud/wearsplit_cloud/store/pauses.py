"""Stores the periods in which a wearer is not watched because someone has said so."""

from sqlalchemy import select, update

from wearsplit_cloud.domain import Pause
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import PauseRow


def _pause(row: PauseRow) -> Pause:
    return Pause(row.id, row.start_ms, row.end_ms, row.reason, row.author)


def between(tx: Transaction, wearer: str, start_ms: int, end_ms: int) -> list[Pause]:
    """Return the wearer's pauses that overlap this half-open interval, the earliest first."""
    overlaps = (PauseRow.end_ms > start_ms, PauseRow.start_ms < end_ms)
    query = select(PauseRow).filter_by(wearer=wearer).where(*overlaps).order_by(PauseRow.id)
    return [_pause(row) for row in tx.scalars(query)]


def in_force(tx: Transaction, wearer: str, at_ms: int) -> Pause | None:
    return next(iter(between(tx, wearer, at_ms, at_ms + 1)), None)


def add(
    tx: Transaction, wearer: str, start_ms: int, end_ms: int, reason: str, author: str
) -> Pause:
    row = PauseRow(wearer=wearer, start_ms=start_ms, end_ms=end_ms, reason=reason, author=author)
    tx.add(row)
    tx.flush()
    return _pause(row)


def end(tx: Transaction, pause: Pause, at_ms: int) -> None:
    tx.execute(update(PauseRow).filter_by(id=pause.id).values(end_ms=at_ms))
