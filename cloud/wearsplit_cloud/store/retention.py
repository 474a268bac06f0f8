"""Deletes old data, and erases wearers."""

from sqlalchemy import delete, or_, select, text, update

from wearsplit_cloud.store import accounts, alerts, attempts, audit, blocks, devices, schema
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_cloud.store.schema import AuditRow, OutboxRow
from wearsplit_cloud.store.settings import Setting
from wearsplit_shared.times import now_ms

LAST_ERASURE_MS = Setting("last erasure", int)  # it tells the broker to empty its store

_BLOCKS_AT_ONCE = 200  # deleted in one transaction, so that live batches are not kept waiting
_DATED = (
    schema.LedgerRow,
    schema.MeterRow,
    schema.FallRow,
    schema.SetAsideRow,
    schema.RawSpanRow,
    schema.ConsentRequestRow,
    schema.AttemptRow,
    AuditRow,
)
# Deleting a wearer's row takes the rest with it. These tables have no such link.
_BY_DEVICE_UNLINKED = (schema.BlockRow, schema.LedgerRow, schema.SetAsideRow)
# These columns hold a person's name, also in rows that belong to other wearers.
_AUTHOR_COLUMNS = (
    AuditRow.actor,
    schema.AlertRow.acknowledged_by,
    schema.AlertRow.closed_by,
    schema.AlertHistoryRow.person,
    schema.PauseRow.author,
    schema.LabelRow.author,
    schema.NoteRow.author,
    schema.DecisionRow.author,
    schema.ConsentRow.recorded_by,
    schema.ConsentRequestRow.asked_by,
)
_NOBODY = "someone since deleted"
_IS_NOTICE = OutboxRow.notice.is_not(None)


def prune(database: Database, before_ms: int) -> int:
    """Delete what is older than this, except alerts that still stand, and return the number of
    windows deleted."""
    with database.read() as tx:
        every_device = devices.everyone(tx)
    deleted = sum(_prune_windows(database, device.id, before_ms) for device in every_device)
    with database.write() as tx:
        for period in (schema.PauseRow, schema.DevicePeriodRow):
            tx.execute(delete(period).where(period.end_ms < before_ms))
        alerts.delete_before(tx, before_ms)
        tx.execute(delete(OutboxRow).where(_IS_NOTICE, OutboxRow.written_ms < before_ms))
        for table in _DATED:
            tx.execute(delete(table).where(table.at_ms < before_ms))
        audit.record(tx, "pruned", f"{deleted} windows")
    _on_sqlite(database, "PRAGMA wal_checkpoint(TRUNCATE)")  # deleted rows linger in its log
    return deleted


def _prune_windows(database: Database, device: str, before_ms: int) -> int:
    deleted = 0
    while True:
        with database.write() as tx:
            devices.locked(tx, device)  # against a worker that is sealing the same blocks
            count = blocks.delete_before(tx, device, before_ms, _BLOCKS_AT_ONCE)
        if not count:
            return deleted
        deleted += count


def forget(database: Database, wearer: str, actor: str = audit.COMMAND_LINE) -> None:
    with database.write() as tx:
        own = select(schema.DeviceRow.id).filter_by(wearer=wearer).order_by(schema.DeviceRow.id)
        ids = tx.scalars(own.with_for_update()).all()
        for table in _BY_DEVICE_UNLINKED:
            tx.execute(delete(table).where(table.device.in_(ids)))
        audit.record(tx, "wearer deleted", actor=actor)
        for name in _names_signed_in_with(tx, wearer):
            _forget_person(tx, name)
        _forget_notices(tx, wearer)
        tx.execute(delete(AuditRow).filter_by(wearer=wearer))
        tx.execute(delete(schema.WearerRow).filter_by(id=wearer))
        LAST_ERASURE_MS.put(tx, now_ms())
    _on_sqlite(database, "VACUUM", "PRAGMA wal_checkpoint(TRUNCATE)")


def rename_author(tx: Transaction, old: str, new: str) -> None:
    """Replace a person's name wherever it is recorded as the author of something."""
    for column in _AUTHOR_COLUMNS:
        tx.execute(update(column.class_).where(column == old).values({column: new}))


def _names_signed_in_with(tx: Transaction, wearer: str) -> set[str]:
    """Return the names of the wearer's accounts. Removed accounts count too, unless somebody else
    has the name now."""
    current = tx.scalars(select(schema.UserRow.name).filter_by(wearer=wearer))
    earlier = tx.scalars(select(AuditRow.actor).filter_by(wearer=wearer, action="password set"))
    return {*current, *(name for name in earlier.all() if not accounts.named(tx, name))}


def _forget_notices(tx: Transaction, wearer: str) -> None:
    """Delete the notices that may name the wearer: those that begin with their name, and all that
    are finished with, since the name may have been another."""
    name = tx.scalar(select(schema.WearerRow.name).filter_by(id=wearer))
    is_theirs = OutboxRow.notice["title"].as_string().startswith(f"{name}: ", autoescape=True)
    tx.execute(delete(OutboxRow).where(_IS_NOTICE, or_(is_theirs, OutboxRow.due_ms.is_(None))))


def _forget_person(tx: Transaction, name: str) -> None:
    own = (AuditRow.actor == name, AuditRow.wearer.is_(None), AuditRow.action != "wearer deleted")
    tx.execute(delete(AuditRow).where(*own))
    rename_author(tx, name, _NOBODY)
    named = or_(AuditRow.detail == name, AuditRow.detail.startswith(f"{name}: ", autoescape=True))
    tx.execute(update(AuditRow).where(named).values(detail=_NOBODY))
    attempts.clear(tx, name)


def _on_sqlite(database: Database, *statements: str) -> None:
    if database.is_sqlite:
        with database.read() as tx:
            for statement in statements:
                tx.execute(text(statement))
