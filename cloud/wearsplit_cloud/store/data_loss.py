"""Notices and records that data is gone, as it is after the site has been restored from a backup.

A backup made by `wearsplit backup` is known at the first start. Any other is known only when a
device sends a batch that begins beyond what the database has of its stream."""

from dataclasses import dataclass

from sqlalchemy import func, select, text

from wearsplit_cloud.domain import Device
from wearsplit_cloud.store import audit
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_cloud.store.schema import AuditRow, DeviceRow, SetAsideRow
from wearsplit_cloud.store.settings import Setting
from wearsplit_shared.times import DAY_MS, iso, now_ms

ORIGIN_NAME, IS_A_BACKUP = "origin", "backup"  # a SQLite backup has this setting and value
_ORIGIN = Setting(ORIGIN_NAME, str)
_GAP = "data missing"
_SHOWN_MS = 7 * DAY_MS


@dataclass(frozen=True)
class Restore:
    noticed_ms: int
    last_contact_ms: int | None  # with any device, before the backup was made


_RESTORE = Setting("restore", Restore)
_LAST_GAP_MS = Setting("last gap", int)


def notice_restore(tx: Transaction, database: Database) -> bool:
    """Record a restore, and return True, if the database is not the one that was last served."""
    # pg_restore makes the tables anew, and so PostgreSQL gives them other ids.
    table_id = text("SELECT 'settings'::regclass::oid")
    origin = "live" if database.is_sqlite else str(tx.scalar(table_id))
    was_restored = _ORIGIN.get(tx) not in (None, origin)
    _ORIGIN.put(tx, origin)
    if was_restored:
        last_ms = tx.scalar(select(func.max(DeviceRow.seen_ms)))
        _RESTORE.put(tx, Restore(now_ms(), last_ms))
        detail = f"data that arrived after {iso(last_ms) if last_ms else 'the backup'} is gone"
        audit.record(tx, "restored from a backup", detail, actor="service")
    return was_restored


def recent_restore(tx: Transaction) -> Restore | None:
    restore = _RESTORE.get(tx)
    return restore if restore and now_ms() < restore.noticed_ms + _SHOWN_MS else None


def is_gap_explained(tx: Transaction, device: Device, stream: str) -> bool:
    """Return whether the device has lost data itself, or batches of this stream were set aside."""
    dropped = select(AuditRow.id).filter_by(action="windows dropped", wearer=device.wearer)
    set_aside = select(SetAsideRow.id).filter_by(device=device.id)
    return bool(
        device.report.spool
        or tx.scalar(dropped.where(AuditRow.at_ms > now_ms() - DAY_MS).limit(1))
        or tx.scalar(set_aside.where(SetAsideRow.batch.contains(f" {stream} ")).limit(1))
    )


def record_gap(tx: Transaction, device: Device, amount: str) -> None:
    detail = (
        f"{device.label}: {amount} that it had delivered are not in the database, as happens when "
        "a site is restored from a backup"
    )
    audit.record(tx, _GAP, detail, device.wearer, "service")
    _LAST_GAP_MS.put(tx, now_ms())


def has_recent_gap(tx: Transaction) -> bool:
    return now_ms() < (_LAST_GAP_MS.get(tx) or 0) + _SHOWN_MS


def recent_gap_of(tx: Transaction, device: Device) -> str:
    """Return what the log says of this device's latest gap, or "" if it has had none lately."""
    if not has_recent_gap(tx):  # the usual case, which spares a search of the log
        return ""
    prefix = f"{device.label}: "
    query = select(AuditRow.detail).filter_by(action=_GAP, wearer=device.wearer)
    query = query.where(AuditRow.at_ms > now_ms() - _SHOWN_MS)
    query = query.where(AuditRow.detail.startswith(prefix, autoescape=True))
    return (tx.scalar(query.order_by(AuditRow.at_ms.desc()).limit(1)) or "").removeprefix(prefix)


def dismiss(tx: Transaction, actor: str) -> None:
    """Stop showing the notices of lost data. The log keeps its entries."""
    _RESTORE.remove(tx)
    _LAST_GAP_MS.remove(tx)
    audit.record(tx, "lost data noted", actor=actor)
