"""Loads and saves what a worker needs to know about the devices whose batches it is processing.

This is the hot path: each function runs one or two statements, however many devices there are."""

from collections.abc import Collection
from dataclasses import dataclass, field

from sqlalchemy import bindparam, select, update

from wearsplit_cloud.domain import Backlog, DeviceStatus, RoomReading, WearerSettings
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import DeviceRow, Document, TaughtRow, WearerRow
from wearsplit_cloud.store.wearers import settings_of
from wearsplit_shared.times import now_ms

_LOCK = (
    select(
        DeviceRow.id,
        DeviceRow.wearer,
        DeviceRow.report,
        DeviceRow.raw_request.is_not(None),
        DeviceRow.memory,
        DeviceRow.backlog_s,
        DeviceRow.least_backlog_s,
        DeviceRow.caught_up_ms,
        DeviceRow.changed_ms,
        WearerRow.settings,
        WearerRow.home,
    )
    .join(WearerRow)
    .where(DeviceRow.id.in_(bindparam("ids", expanding=True)), DeviceRow.login.is_not(None))
    .order_by(DeviceRow.id)  # one order for all workers, so that none can deadlock
    .with_for_update(of=DeviceRow)
)
_TAUGHT = (
    select(DeviceRow.id, TaughtRow.plan, TaughtRow.examples)
    .join(TaughtRow, TaughtRow.wearer == DeviceRow.wearer)
    .where(DeviceRow.id.in_(bindparam("ids", expanding=True)))
)
_SAVE = update(DeviceRow).where(DeviceRow.id == bindparam("key"))


@dataclass(slots=True)
class DeviceState:
    device: str
    wearer: str
    answered_plans: tuple[str | None, str]  # the plan that it follows, and any that it has refused
    plan_format: int  # the newest plan format that it can run
    is_asked_for_raw: bool
    settings: WearerSettings
    readings: list[RoomReading]
    memory: dict[str, Document]  # each measure's state, which the measure updates in place
    backlog: Backlog
    changed_ms: int | None
    taught: dict[str, bytes] = field(default_factory=dict)  # the wearer's examples, by plan

    def note_data_from(self, start_ms: int) -> None:
        if self.changed_ms is None or start_ms < self.changed_ms:
            self.changed_ms = start_ms


def lock(tx: Transaction, devices: Collection[str]) -> dict[str, DeviceState]:
    """Return the state of each of these devices that is enrolled, and lock it against other workers
    until the commit."""
    connection, ids, states = tx.connection(), {"ids": list(devices)}, {}
    for row in connection.execute(_LOCK, ids).all():
        device, wearer, report, asked, memory = row[:5]
        backlog_s, least_s, caught_up_ms, changed_ms, settings, home = row[5:]
        status = DeviceStatus.model_validate(report or {})
        states[device] = DeviceState(
            device=device,
            wearer=wearer,
            answered_plans=(status.plan, status.refused),
            plan_format=status.plans,
            is_asked_for_raw=asked,
            settings=settings_of(settings),
            readings=[RoomReading(*each) for each in home or ()],
            memory=memory or {},
            backlog=Backlog(backlog_s or 0, least_s or 0, caught_up_ms or 0),
            changed_ms=changed_ms,
        )
    for device, plan, examples in connection.execute(_TAUGHT, {"ids": list(states)}):
        states[device].taught[plan] = examples
    return states


def save(tx: Transaction, states: Collection[DeviceState]) -> None:
    seen_ms = now_ms()
    rows = [
        {
            "key": each.device,
            "memory": each.memory,
            "backlog_s": each.backlog.seconds,
            "least_backlog_s": each.backlog.least_s,
            "caught_up_ms": each.backlog.caught_up_ms,
            "changed_ms": each.changed_ms,
            "seen_ms": seen_ms,
        }
        for each in states
    ]
    if rows:
        tx.connection().execute(_SAVE, rows)
