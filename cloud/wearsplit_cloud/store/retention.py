"""Deleting what is old, and deleting a wearer."""

from sqlalchemy import func, select

from wearsplit_cloud.store import schema
from wearsplit_cloud.store.database import Database, record

_STEP_MS = 7 * 86_400_000  # deleted in one transaction, so that live batches are not kept waiting
_DATED = (
    schema.ledger,
    schema.meters,
    schema.days,
    schema.alerts,
    schema.set_aside,
    schema.raw_spans,
    schema.events,
)


def prune(database: Database, before_ms: int) -> int:
    """Delete what is older than this. Returns the number of windows."""
    w, deleted = schema.windows.c, 0
    with database.read() as connection:
        devices = connection.scalars(select(schema.devices.c.id)).all()
    for device in devices:
        while True:
            with database.write() as connection:
                oldest_ms = connection.scalar(
                    select(func.min(w.start_ms)).where(w.device == device)
                )
                if oldest_ms is None or oldest_ms >= before_ms:
                    break
                old = (w.device == device) & (w.start_ms < min(oldest_ms + _STEP_MS, before_ms))
                deleted += connection.execute(schema.windows.delete().where(old)).rowcount
    with database.write() as connection:
        connection.execute(schema.labels.delete().where(schema.labels.c.end_ms < before_ms))
        for table in _DATED:
            connection.execute(table.delete().where(table.c.at_ms < before_ms))
        record(connection, "pruned", f"{deleted} windows")
    _erase_traces(database)
    return deleted


def forget(database: Database, device: str) -> None:
    with database.write() as connection:
        connection.execute(
            select(schema.devices.c.id).where(schema.devices.c.id == device).with_for_update()
        )
        for table in reversed(schema.metadata.sorted_tables):
            if "device" in table.c:
                connection.execute(table.delete().where(table.c.device == device))
        connection.execute(schema.devices.delete().where(schema.devices.c.id == device))
        record(connection, "wearer deleted", device)
    _erase_traces(database)


def _erase_traces(database: Database) -> None:
    if database.is_sqlite:  # deleted rows are overwritten in the file, but linger in its log
        with database.read() as connection:
            connection.exec_driver_sql("PRAGMA wal_checkpoint(TRUNCATE)")
