"""This module reports the health of a wearer's devices, with notes on what needs attention."""

from typing import Literal

from pydantic import BaseModel

from wearsplit_cloud.activities.capabilities import capabilities_of
from wearsplit_cloud.days import phrases
from wearsplit_cloud.domain import Device, Wearer
from wearsplit_cloud.store import data_loss, devices, set_aside, streams
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.times import iso, now_ms


class Health(BaseModel):
    last_contact: str | None
    link: Literal["online", "offline", "revoked"]
    sensor: Literal["working", "needs attention", "not reporting"]
    interval_s: int  # the longest that the device waits between batches
    battery: int | float | None
    wearable_battery: int | float | None  # as last heard
    charging: bool
    backlog_windows: int
    dropped_windows: int
    notes: list[str]


class DeviceHealth(Health):
    id: str
    label: str


class DevicesHealth(Health):
    """This is the health of a wearer's devices. The figures are those of the device that was heard
    last, and the notes are about all of them."""

    id: str
    name: str
    timezone: str
    devices: list[DeviceHealth]


def devices_health(tx: Transaction, wearer: Wearer) -> DevicesHealth:
    own = devices.of_wearer(tx, wearer.id)
    per_device = [_of_device(tx, device) for device in own]
    notes = [
        f"{each.label}: {note}" if len(own) > 1 else note
        for each in per_device
        for note in each.notes
    ]
    if restore := data_loss.recent_restore(tx):
        last_ms = restore.last_contact_ms
        since = phrases.when(last_ms, wearer.zone) if last_ms else "the backup"
        notes.append(f"the site was restored from a backup; what had arrived since {since} is gone")
    if wearer.drift:
        notes.append(f"drift: {wearer.drift}")
    if lost := capabilities_of(tx, wearer.id).lost:
        notes.append(
            f"what was taught to an earlier model ({len(lost)} activities) does not fit this one; "
            "teach a few minutes of each again, on the Teach page or with personalise"
        )
    leading = per_device[own.index(devices.last_heard(own))]
    return DevicesHealth(
        id=wearer.id,
        name=wearer.name,
        timezone=wearer.timezone,
        devices=per_device,
        notes=notes,
        **leading.model_dump(exclude={"id", "label", "notes"}),
    )


def _of_device(tx: Transaction, device: Device) -> DeviceHealth:
    report = device.report
    faults = [
        f"{name}: {state}"
        for name, state in report.sensors.items()
        if state not in ("ok", "finished")
    ]
    notes = faults.copy()
    if report.refused:
        notes.append(f"kept its old plan: {report.why}")
    if report.spool:
        notes.append(f"trouble with its spool: {report.spool}")
    if report.is_shared(now_ms()):
        notes.append(
            "two agents are using its device file, and throw each other off; give each its own"
        )
    if gap := data_loss.recent_gap_of(tx, device):
        notes.append(gap)
    if parked := set_aside.count_failed(tx, device=device.id):
        notes.append(f"{parked} of its batches could not be classified, and wait for another try")
    if unsynced := streams.unsynced_windows(tx, device.id):
        notes.append(f"{unsynced} windows were made before the device knew the time")
    return DeviceHealth(
        id=device.id,
        label=device.label,
        last_contact=iso(device.seen_ms) if device.seen_ms else None,
        link="revoked" if device.revoked else "online" if report.online else "offline",
        sensor="not reporting" if not report.online else "needs attention" if faults else "working",
        interval_s=device.interval_ms // 1000,
        battery=report.battery,
        wearable_battery=report.wearable_battery,
        charging=report.online and report.charging,
        backlog_windows=report.backlog if device.backlog.seconds else 0,
        dropped_windows=report.dropped,
        notes=notes,
    )
