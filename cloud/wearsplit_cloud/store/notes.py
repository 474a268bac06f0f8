"""Stores notes on a day or an alert, for the other people who see that wearer's days."""

from collections.abc import Collection
from datetime import date

from sqlalchemy import ColumnElement, delete, select

from wearsplit_cloud.domain import Note, check_text
from wearsplit_cloud.store import audit
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import NoteRow
from wearsplit_shared.times import now_ms

LONGEST = 1000


def add(tx: Transaction, wearer: str, day: date, alert: int | None, text: str, author: str) -> None:
    row = NoteRow(wearer=wearer, day=day.isoformat(), alert=alert, at_ms=now_ms(), author=author)
    row.text = check_text(text, "a note", LONGEST)
    tx.add(row)
    audit.record(tx, "note added", wearer=wearer, actor=author)


def remove(tx: Transaction, wearer: str, note: int, author: str) -> bool:
    """Remove a note if this author wrote it, and return whether it was removed."""
    own = delete(NoteRow).filter_by(id=note, wearer=wearer, author=author)
    if is_removed := tx.scalar(own.returning(NoteRow.id)) is not None:
        audit.record(tx, "note removed", wearer=wearer, actor=author)
    return is_removed


def _where(tx: Transaction, wearer: str, condition: ColumnElement[bool]) -> list[Note]:
    query = select(NoteRow).filter_by(wearer=wearer).where(condition).order_by(NoteRow.id)
    return [
        Note(row.id, row.at_ms, row.author, date.fromisoformat(row.day), row.alert, row.text)
        for row in tx.scalars(query)
    ]


def on_days(tx: Transaction, wearer: str, first: date, last: date) -> list[Note]:
    return _where(tx, wearer, NoteRow.day.between(first.isoformat(), last.isoformat()))


def on_alerts(tx: Transaction, wearer: str, alerts: Collection[int]) -> list[Note]:
    return _where(tx, wearer, NoteRow.alert.in_(alerts))
