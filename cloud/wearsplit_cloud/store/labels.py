"""What people say that a wearer was really doing."""

from collections.abc import Sequence

from sqlalchemy import ColumnElement, and_, delete, select, update

from wearsplit_cloud.domain import Span, Stretch, check_label
from wearsplit_cloud.store import audit, devices
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import LabelRow
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import now_ms

MAX_SPAN_MS = 86_400_000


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
    """A new label replaces older ones where they overlap, so the stored spans never do."""
    for span in spans:
        start_ms, end_ms = span.start_us // 1000, span.end_us // 1000
        if not 0 < end_ms - start_ms <= MAX_SPAN_MS:
            raise WearsplitError("a labelled span must end after it starts, and last a day at most")
        for old in tx.scalars(select(LabelRow).where(_overlapping(wearer, start_ms, end_ms))).all():
            if old.start_ms < start_ms:
                tx.add(_part(old, old.start_ms, start_ms))
            if old.end_ms > end_ms:
                tx.add(_part(old, end_ms, old.end_ms))
            tx.delete(old)
        new = LabelRow(
            wearer=wearer, label=check_label(span.label), author=actor, added_ms=now_ms()
        )
        tx.add(_part(new, start_ms, end_ms))
        devices.note_change(tx, wearer, start_ms)
    audit.record(tx, "labels added", f"{len(spans)} spans", wearer, actor)


def _part(of: LabelRow, start_ms: int, end_ms: int) -> LabelRow:
    return LabelRow(
        wearer=of.wearer,
        start_ms=start_ms,
        end_ms=end_ms,
        label=of.label,
        author=of.author,
        added_ms=of.added_ms,
    )


def delete_before(tx: Transaction, wearer: str, before_ms: int) -> None:
    own = LabelRow.wearer == wearer
    tx.execute(delete(LabelRow).where(own, LabelRow.end_ms <= before_ms))
    tx.execute(
        update(LabelRow).where(own, LabelRow.start_ms < before_ms).values(start_ms=before_ms)
    )


def between(
    tx: Transaction, wearer: str, start_ms: int = -(2**62), end_ms: int = 2**62
) -> list[Stretch]:
    query = select(LabelRow.start_ms, LabelRow.end_ms, LabelRow.label)
    query = query.where(_overlapping(wearer, start_ms, end_ms)).order_by(LabelRow.start_ms)
    return [Stretch(*row) for row in tx.execute(query)]
