"""Wearers, each with one device, and their stored windows."""

import secrets
from collections.abc import Iterator
from typing import Any

from sqlalchemy import Connection, func, select

from wearsplit_cloud.domain import check_name
from wearsplit_cloud.measures.offline import Row
from wearsplit_cloud.store.database import record
from wearsplit_cloud.store.schema import devices, streams, windows
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.protocol.messages import Clock
from wearsplit_shared.times import iso, now_ms


def find(connection: Connection, name: str) -> Any:
    row = connection.execute(select(devices).where(devices.c.name == check_name(name))).first()
    if row is None:
        known = ", ".join(
            connection.scalars(select(devices.c.name).order_by(devices.c.name).limit(12))
        )
        raise WearsplitError(
            f"nobody called {name!r} is enrolled; there is {known or 'nobody yet'}"
        )
    return row


def enrol(
    connection: Connection, name: str, login: dict[str, str], timezone: str | None, home_zone: str
) -> str:
    """Returns the device's id. Enrolling a name again changes its password and keeps its data."""
    device: str | None = connection.scalar(
        select(devices.c.id).where(devices.c.name == check_name(name))
    )
    if device:
        changes = {"login": login, **({"timezone": timezone} if timezone else {})}
        connection.execute(devices.update().where(devices.c.id == device).values(changes))
    else:
        device = secrets.token_hex(4)  # topics carry this, so a broker never learns a name
        row = {
            "id": device,
            "name": name,
            "timezone": timezone or home_zone,
            "enrolled_ms": now_ms(),
            "login": login,
        }
        connection.execute(devices.insert().values(row))
    record(connection, "enrolled", device=device)
    return device


def change_care(connection: Connection, device: str, actor: str, **changes: Any) -> None:
    care = (
        connection.scalar(select(devices.c.care).where(devices.c.id == device).with_for_update())
        or {}
    )
    connection.execute(devices.update().where(devices.c.id == device).values(care=care | changes))
    record(
        connection,
        "settings changed",
        ", ".join(f"{name} {value}" for name, value in changes.items()),
        device,
        actor,
    )


def revoke(connection: Connection, device: str) -> None:
    connection.execute(devices.update().where(devices.c.id == device).values(login=None))
    record(connection, "revoked", device=device)


def condition(connection: Connection, wearer: Any) -> dict[str, Any]:
    """How a wearer's device is doing, with a note for whatever needs attention."""
    report = wearer.report or {}
    unsynced = connection.scalar(
        select(func.sum(streams.c.windows)).where(
            streams.c.device == wearer.id, streams.c.clock == Clock.UNSYNCED
        )
    )
    faults = [
        f"{name}: {state}"
        for name, state in report.get("sensors", {}).items()
        if state not in ("ok", "finished")
    ]
    notes = faults.copy()
    notes += [f"kept its old plan: {report.get('why')}"] if report.get("refused") else []
    notes += [f"cannot write its spool: {report['spool']}"] if report.get("spool") else []
    notes += [f"{unsynced} windows were made before the device knew the time"] if unsynced else []
    notes += [f"drift: {wearer.drift}"] if wearer.drift else []
    return {
        "id": wearer.id,
        "name": wearer.name,
        "timezone": wearer.timezone,
        "last_contact": wearer.seen_ms and iso(wearer.seen_ms),
        "link": "revoked"
        if wearer.login is None
        else "online"
        if report.get("online")
        else "offline",
        "sensor": "not reporting"
        if not report.get("online")
        else "needs attention"
        if faults
        else "working",
        "battery": report.get("battery"),
        "backlog_windows": report.get("backlog", 0) if wearer.backlog_s else 0,
        "dropped_windows": report.get("dropped", 0),
        "notes": notes,
    }


def stored_rows(connection: Connection, device: str) -> Iterator[Row]:
    c = windows.c
    query = select(c.start_ms, c.end_ms, c.activity, c.confidence, c.best).where(c.device == device)
    for row in connection.execution_options(yield_per=5000).execute(
        query.order_by(c.start_ms, c.stream, c.number)
    ):
        yield Row(*row)
