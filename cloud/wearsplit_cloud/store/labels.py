"""Stores people's labels of what a wearer was really doing.

A later label hides earlier ones where they overlap. They show again if it is undone."""

from collections.abc import Sequence
from dataclasses import dataclass

from sqlalchemy import ColumnElement, and_, delete, select, update

from wearsplit_cloud.domain import Segment, Span, check_label, flatten_layers
from wearsplit_cloud.store import audit, devices
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import LabelRow
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import DAY_MS, FAR_FUTURE, FAR_PAST, now_ms

MAX_SPAN_MS = DAY_MS
_MOST_LISTED = 100


@dataclass(frozen=True)
class Correction:
    id: int
    start_ms: int
    end_ms: int
    label: str
    author: str


def _overlapping(wearer: str, start_ms: int, end_ms: int) -> ColumnElement[bool]:
    return and_(
        LabelRow.wearer == wearer,
        LabelRow.start_ms > start_ms - MAX_SPAN_MS,
        LabelRow.start_ms < end_ms,
        LabelRow.end_ms > start_ms,
    )


def add(
    tx: Transaction, wearer: str, spans: Sequence[Span], actor: str = audit.COMMAND_LINE
) -> None:
    for span in spans:
        start_ms, end_ms = span.start_us // 1000, span.end_us // 1000
        if not 0 < end_ms - start_ms <= MAX_SPAN_MS:
            raise WearsplitError("a labelled span must end after it starts, and last a day at most")
        place = {"wearer": wearer, "start_ms": start_ms, "end_ms": end_ms}
        label = check_label(span.label)
        tx.execute(delete(LabelRow).filter_by(label=label, **place))  # a repeat replaces it
        tx.add(LabelRow(label=label, author=actor, added_ms=now_ms(), **place))
    if spans:
        devices.note_change(tx, wearer, min(span.start_us for span in spans) // 1000)
    audit.record(tx, "labels added", f"{len(spans)} spans", wearer, actor)


def undo(tx: Transaction, wearer: str, correction: int, actor: str) -> None:
    removal = delete(LabelRow).filter_by(id=correction, wearer=wearer)
    if (start_ms := tx.scalar(removal.returning(LabelRow.start_ms))) is not None:
        devices.note_change(tx, wearer, start_ms)
        audit.record(tx, "label undone", wearer=wearer, actor=actor)


def delete_before(tx: Transaction, wearer: str, before_ms: int) -> None:
    own = LabelRow.wearer == wearer
    tx.execute(delete(LabelRow).where(own, LabelRow.end_ms <= before_ms))
    straddling = update(LabelRow).where(own, LabelRow.start_ms < before_ms)
    tx.execute(straddling.values(start_ms=before_ms))


def listing(
    tx: Transaction, wearer: str, start_ms: int = FAR_PAST, end_ms: int = FAR_FUTURE
) -> list[Correction]:
    """Return the latest corrections that overlap this interval, as entered and the newest first."""
    query = select(LabelRow).where(_overlapping(wearer, start_ms, end_ms))
    return [
        Correction(row.id, row.start_ms, row.end_ms, row.label, row.author)
        for row in tx.scalars(query.order_by(LabelRow.id.desc()).limit(_MOST_LISTED))
    ]


def between(
    tx: Transaction, wearer: str, start_ms: int = FAR_PAST, end_ms: int = FAR_FUTURE
) -> list[Segment]:
    """Return the labels in force during this interval, sorted and not overlapping."""
    query = select(LabelRow.start_ms, LabelRow.end_ms, LabelRow.label)
    rows = tx.execute(query.where(_overlapping(wearer, start_ms, end_ms)).order_by(LabelRow.id))
    shown = flatten_layers(Segment(*row) for row in rows)
    return [each for each in shown if each.start_ms < end_ms and each.end_ms > start_ms]
