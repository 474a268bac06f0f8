"""Checking each wearer now and then, and keeping the alerts that come of it."""

from collections.abc import Iterator
from datetime import timedelta
from typing import Any

from sqlalchemy import Connection, func, select

from wearsplit_cloud.care import history
from wearsplit_cloud.care.catalogue import Catalogue
from wearsplit_cloud.care.day import local_date, local_ms
from wearsplit_cloud.care.rules.finding import Finding
from wearsplit_cloud.care.rules.meals import may_have_skipped, skipped_meals
from wearsplit_cloud.care.rules.reminders import reminders
from wearsplit_cloud.care.rules.silence import silence
from wearsplit_cloud.care.rules.sitting import PRAISE, long_sitting
from wearsplit_cloud.care.rules.unusual_days import HISTORY_DAYS, finished_day
from wearsplit_cloud.store.database import Database, record, upsert
from wearsplit_cloud.store.schema import alerts, devices
from wearsplit_shared.times import iso, now_ms, zone_named

CHECK_EVERY_MS = 5 * 60_000
SITTING_MINUTES = 120
_DECLINE_AGAIN_MS = 28 * 86_400_000
_UP_TO_DATE_MS = 20 * 60_000


def claim_next(database: Database, at_ms: int) -> Any:
    """A wearer who is due for a check, and whom no other worker will take as well."""
    last = func.coalesce(devices.c.checked_ms, devices.c.enrolled_ms)
    due = select(devices).where(
        devices.c.login.is_not(None), devices.c.seen_ms.is_not(None), last < at_ms - CHECK_EVERY_MS
    )
    with database.write() as connection:
        if wearer := connection.execute(
            due.order_by(last).limit(1).with_for_update(skip_locked=True)
        ).first():
            connection.execute(
                devices.update().where(devices.c.id == wearer.id).values(checked_ms=at_ms)
            )
    return wearer


def check(database: Database, wearer: Any, catalogue: Catalogue, at_ms: int) -> None:
    findings = list(_findings(database, wearer, catalogue, at_ms))
    with database.write() as connection:
        for finding in findings:
            _keep(connection, wearer.id, finding, at_ms)


def _findings(
    database: Database, wearer: Any, catalogue: Catalogue, at_ms: int
) -> Iterator[Finding]:
    zone, care = zone_named(wearer.timezone), wearer.care or {}
    with database.read() as connection:
        newest = history.latest_window(connection, wearer.id, at_ms)
        observable = catalogue.observable(history.known_classes(connection, wearer))
    yield from silence(
        wearer.seen_ms, newest and newest.end_ms, bool(wearer.backlog_s), zone, at_ms
    )
    if newest is None or wearer.backlog_s:
        return
    today = local_date(at_ms, zone)
    yesterday, first = today - timedelta(1), today - timedelta(HISTORY_DAYS)
    if wearer.judged_day != yesterday.isoformat() and newest.end_ms >= local_ms(today, zone):
        days = history.load_days(database, wearer, first, yesterday, at_ms)
        yield from finished_day(days, catalogue)
        yield from skipped_meals(days, catalogue)
        with database.write() as connection:
            connection.execute(
                devices.update()
                .where(devices.c.id == wearer.id)
                .values(judged_day=yesterday.isoformat())
            )
    if at_ms - newest.end_ms > _UP_TO_DATE_MS:
        return
    (day,) = history.load_days(database, wearer, today, today, at_ms)
    if minutes := care.get("sitting_minutes", SITTING_MINUTES):
        yield from long_sitting(day, catalogue, minutes)
    yield from reminders(day, catalogue, care.get("routines", {}), observable, at_ms)
    if "eating" in observable and may_have_skipped(day, catalogue):
        yield from skipped_meals(
            [*history.load_days(database, wearer, today - timedelta(28), yesterday, at_ms), day],
            catalogue,
        )


def _keep(connection: Connection, device: str, finding: Finding, at_ms: int) -> None:
    c = alerts.c
    if finding.kind == "decline" and connection.scalar(
        select(c.id).where(
            c.device == device, c.kind == "decline", c.at_ms > at_ms - _DECLINE_AGAIN_MS
        )
    ):
        return
    closed = (
        {"acknowledged_ms": at_ms} if finding.kind == PRAISE else {}
    )  # it asks nothing of anyone
    row = {
        "device": device,
        "at_ms": at_ms,
        "sent_mqtt": False,
        "sent_webhook": False,
        **finding._asdict(),
        **closed,
    }
    connection.execute(upsert(connection, alerts).values(row).on_conflict_do_nothing())


def describe(row: Any, timezone: str) -> dict[str, Any]:
    zone = zone_named(timezone)
    return {
        "id": row.id,
        "at": iso(row.at_ms, zone),
        "kind": row.kind,
        "text": row.text,
        "open": row.acknowledged_ms is None,
        "acknowledged_by": row.acknowledged_by,
    }


def listing(
    connection: Connection, wearer: Any, *, only_open: bool = False
) -> list[dict[str, Any]]:
    c = alerts.c
    query = select(alerts).where(c.device == wearer.id, *[c.acknowledged_ms.is_(None)] * only_open)
    rows = connection.execute(
        query.order_by(c.acknowledged_ms.is_not(None), c.at_ms.desc()).limit(200)
    )
    return [describe(row, wearer.timezone) for row in rows]


def acknowledge(connection: Connection, device: str, alert: int, actor: str) -> None:
    c = alerts.c
    still_open = alerts.update().where(
        c.id == alert, c.device == device, c.acknowledged_ms.is_(None)
    )
    if connection.execute(
        still_open.values(acknowledged_ms=now_ms(), acknowledged_by=actor)
    ).rowcount:
        record(connection, "alert acknowledged", str(alert), device, actor)
