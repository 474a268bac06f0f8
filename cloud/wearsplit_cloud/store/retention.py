"""Deleting what is old, and deleting a wearer."""

from sqlalchemy import delete, select, text

from wearsplit_cloud.store import audit, blocks, devices, schema
from wearsplit_cloud.store.database import Database

_BLOCKS_AT_ONCE = 200  # deleted in one transaction, so that live batches are not kept waiting
_DATED = (
    schema.LedgerRow,
    schema.MeterRow,
    schema.AlertRow,
    schema.FallRow,
    schema.SetAsideRow,
    schema.RawSpanRow,
    schema.EventRow,
)
# Deleting a wearer's row takes the rest with it. These tables have no such link.
_BY_DEVICE_UNLINKED = (schema.BlockRow, schema.LedgerRow, schema.SetAsideRow)


def prune(database: Database, before_ms: int) -> int:
    """Delete what is older than this. Returns the number of windows."""
    with database.read() as tx:
        every_device = devices.everyone(tx)
    deleted = sum(_prune_windows(database, device.id, before_ms) for device in every_device)
    with database.write() as tx:
        tx.execute(delete(schema.LabelRow).where(schema.LabelRow.end_ms < before_ms))
        for table in _DATED:
            tx.execute(delete(table).where(table.at_ms < before_ms))
        audit.record(tx, "pruned", f"{deleted} windows")
    _erase_traces(database)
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


def forget(database: Database, wearer: str) -> None:
    with database.write() as tx:
        own = select(schema.DeviceRow.id).filter_by(wearer=wearer).order_by(schema.DeviceRow.id)
        ids = tx.scalars(own.with_for_update()).all()
        for table in _BY_DEVICE_UNLINKED:
            tx.execute(delete(table).where(table.device.in_(ids)))
        tx.execute(delete(schema.EventRow).filter_by(wearer=wearer))
        tx.execute(delete(schema.WearerRow).filter_by(id=wearer))
        audit.record(tx, "wearer deleted", wearer)
    _erase_traces(database)


def _erase_traces(database: Database) -> None:
    if database.is_sqlite:  # deleted rows are overwritten in the file, but linger in its log
        with database.read() as tx:
            tx.execute(text("PRAGMA wal_checkpoint(TRUNCATE)"))
