"""Stores devices, their logins, and what was last heard from them."""

import secrets
from collections.abc import Collection

from sqlalchemy import insert, or_, select, update

from wearsplit_cloud.domain import Backlog, Device, DeviceStatus, RawRequest, Wearer, check_name
from wearsplit_cloud.store import audit
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import DeviceRow
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import now_ms

FIRST_LABEL = "main"

Login = dict[str, str]  # a password's hash for each kind of broker


def _device(row: DeviceRow) -> Device:
    return Device(
        id=row.id,
        wearer=row.wearer,
        label=row.label,
        revoked=row.login is None,
        enrolled_ms=row.enrolled_ms,
        seen_ms=row.seen_ms,
        report=DeviceStatus.model_validate(row.report or {}),
        backlog=Backlog(row.backlog_s or 0, row.least_backlog_s or 0, row.caught_up_ms or 0),
        changed_ms=row.changed_ms,
        raw_request=RawRequest.model_validate(row.raw_request) if row.raw_request else None,
    )


def of_wearer(tx: Transaction, wearer: str) -> list[Device]:
    """Return a wearer's devices in the order of enrolment. Every wearer has at least one."""
    query = select(DeviceRow).filter_by(wearer=wearer).order_by(DeviceRow.enrolled_ms)
    return [_device(row) for row in tx.scalars(query)]


def chosen(tx: Transaction, wearer: Wearer, label: str | None) -> list[Device]:
    """Return the wearer's device with this label, or all of their devices if `label` is None."""
    own = of_wearer(tx, wearer.id)
    if found := [device for device in own if label in (None, device.label)]:
        return found
    labels = ", ".join(device.label for device in own)
    raise WearsplitError(f"{wearer.name} has no device {label!r}; there is {labels}")


def last_heard(devices: list[Device]) -> Device:
    """Return the device last heard from, preferring any that is not revoked. It represents its
    wearer where a single device is needed."""
    return max(devices, key=lambda device: (not device.revoked, device.seen_ms or 0))


def everyone(tx: Transaction) -> list[Device]:
    return [_device(row) for row in tx.scalars(select(DeviceRow))]


def with_watch(tx: Transaction, wearers: Collection[str]) -> list[Device]:
    """Return these wearers' enrolled devices whose wearable can show a question."""
    query = select(DeviceRow).where(DeviceRow.wearer.in_(wearers), DeviceRow.login.is_not(None))
    query = query.where(DeviceRow.report["watch"].as_string().is_not(None))
    return [_device(row) for row in tx.scalars(query)] if wearers else []


def asked_for_raw(tx: Transaction) -> list[Device]:
    query = select(DeviceRow).where(DeviceRow.raw_request.is_not(None))
    return [_device(row) for row in tx.scalars(query)]


def exists(tx: Transaction, device: str) -> bool:
    return tx.scalar(select(DeviceRow.id).filter_by(id=device)) is not None


def locked(tx: Transaction, device: str) -> Device | None:
    row = tx.get(DeviceRow, device, with_for_update=True, populate_existing=True)
    return _device(row) if row else None


def logins(tx: Transaction) -> dict[str, Login]:
    rows = tx.execute(select(DeviceRow.id, DeviceRow.login).order_by(DeviceRow.id))
    return {device: login for device, login in rows if login}


def change(tx: Transaction, device: str, **columns: object) -> None:
    tx.execute(update(DeviceRow).filter_by(id=device).values(columns))


def enrol(tx: Transaction, wearer: str, label: str | None, login: Login, actor: str) -> str:
    """Add a device and return its id.

    If the wearer already has a device with this label, it gets the new login and keeps its data. No
    label means the wearer's first device."""
    query = select(DeviceRow).filter_by(wearer=wearer).order_by(DeviceRow.enrolled_ms)
    own = tx.scalars(query).all()
    if same := [row for row in own if label in (None, row.label)]:
        device, label = same[0].id, same[0].label
        change(tx, device, login=login)
    else:
        device = secrets.token_hex(4) if own else wearer
        label = FIRST_LABEL if label is None else check_name(label)
        # Their order decides ties, so it must survive a clock that steps back.
        enrolled_ms = max(now_ms(), own[-1].enrolled_ms + 1 if own else 0)
        row = {"id": device, "wearer": wearer, "label": label, "login": login}
        tx.execute(insert(DeviceRow).values(enrolled_ms=enrolled_ms, **row))
    audit.record(tx, "enrolled", _mention(label), wearer, actor)
    return device


def revoke(tx: Transaction, device: Device) -> None:
    change(tx, device.id, login=None)
    audit.record(tx, "revoked", _mention(device.label), device.wearer)


def _mention(label: str) -> str:
    return "" if label == FIRST_LABEL else label


def note_status(tx: Transaction, device: str, report: DeviceStatus) -> None:
    change(tx, device, report=report.model_dump(exclude_defaults=True), seen_ms=now_ms())
    if not report.backlog:
        change(tx, device, backlog_s=0)


def note_change(tx: Transaction, wearer: str, from_ms: int) -> None:
    """Have the alert rules look at the wearer's days again, from this time on."""
    later = or_(DeviceRow.changed_ms.is_(None), DeviceRow.changed_ms > from_ms)
    tx.execute(update(DeviceRow).filter_by(wearer=wearer).where(later).values(changed_ms=from_ms))


def note_evaluated(tx: Transaction, device: Device, rest_from_ms: int | None) -> bool:
    """Record that the alert rules have seen the device's data up to `rest_from_ms`, or all of it if
    that is None.

    If more has come from the device since it was read, change nothing and return False."""
    same = {"id": device.id, "changed_ms": device.changed_ms, "seen_ms": device.seen_ms}
    change = update(DeviceRow).filter_by(**same).values(changed_ms=rest_from_ms)
    return tx.scalar(change.returning(DeviceRow.id)) is not None


def note_last_will(tx: Transaction, device: Device) -> None:
    """Mark the device as offline. The broker sends a last will, so `seen_ms` is not updated."""
    report = device.report.model_dump(exclude_defaults=True, exclude={"online"})
    change(tx, device.id, report=report)
