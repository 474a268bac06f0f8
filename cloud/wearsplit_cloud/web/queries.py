"""What the pages and the API both show, as plain data."""

from datetime import date, timedelta
from typing import Any

from sqlalchemy import select

from wearsplit_cloud.care import history, summaries
from wearsplit_cloud.care.day import Day, local_date
from wearsplit_cloud.cost.energy import load_setting
from wearsplit_cloud.cost.ledger import from_ledger
from wearsplit_cloud.domain import Span
from wearsplit_cloud.jobs import check_alerts
from wearsplit_cloud.store import consent, labels, registry, wearers
from wearsplit_cloud.store.database import recent_events
from wearsplit_cloud.store.schema import devices, events
from wearsplit_cloud.web.auth import Visitor
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import iso, now_ms, zone_named

MAX_DAYS = 93
_CURRENT_MS = 15 * 60_000


def today(visitor: Visitor) -> date:
    return local_date(now_ms(), zone_named(visitor.wearer.timezone))


def now(visitor: Visitor) -> list[dict[str, Any]]:
    """Each wearer that the user has any right over, with as much as those rights allow."""
    found = []
    with visitor.database.read() as connection:
        for wearer in connection.execute(select(devices).order_by(devices.c.name)).all():
            if not (rights := consent.rights(connection, visitor.user, wearer.id)):
                continue
            entry: dict[str, Any] = {"id": wearer.id, "name": wearer.name, "rights": sorted(rights)}
            if rights & {consent.DAYS, consent.SHARING}:
                entry["device"] = wearers.condition(connection, wearer)
            if consent.DAYS in rights:
                newest = history.latest_window(connection, wearer.id, now_ms() + _CURRENT_MS)
                current = newest is not None and now_ms() - newest.end_ms < _CURRENT_MS
                entry["activity"] = newest.activity if current else None
                entry["last_data"] = newest and iso(newest.end_ms - 1, zone_named(wearer.timezone))
                entry["alerts"] = check_alerts.listing(connection, wearer, only_open=True)
            found.append(entry)
    for entry in (each for each in found if "activity" in each):
        visitor.audit("viewed", "now", entry["id"])
    return found


def load(visitor: Visitor, first: date, last: date) -> tuple[list[Day], set[str]]:
    if not (first.year >= 1970 and last.year < 2200 and 0 <= (last - first).days < MAX_DAYS):
        raise WearsplitError(f"choose from 1 to {MAX_DAYS} days, between the years 1970 and 2199")
    with visitor.database.read() as connection:
        classes = history.known_classes(connection, visitor.wearer)
    return history.load_days(visitor.database, visitor.wearer, first, last, now_ms()), classes


def trends(visitor: Visitor, first: date, last: date) -> dict[str, Any]:
    days, classes = load(visitor, first, last)
    result = summaries.trends(days, visitor.catalogue, classes)
    for habit in (habit for day in result["days"] for habit in day["habits"].values()):
        del habit["occasions"]  # times of day are not part of a summary
    return result


def period(visitor: Visitor, length: str, within: date | None) -> tuple[date, date]:
    day = min(max(within or today(visitor), date(1970, 2, 1)), date(2199, 11, 1))
    if length == "week":
        return day - timedelta(day.weekday()), day + timedelta(6 - day.weekday())
    return day.replace(day=1), (day.replace(day=1) + timedelta(31)).replace(day=1) - timedelta(1)


def correct(visitor: Visitor, start_ms: int, end_ms: int, label: str) -> None:
    if not 0 <= start_ms <= now_ms():
        raise WearsplitError("only what has already happened can be labelled")
    with visitor.database.write() as connection:
        labels.add(
            connection,
            visitor.wearer.id,
            [Span(start_ms * 1000, end_ms * 1000, label)],
            visitor.user.name,
        )


def costs(visitor: Visitor, link: str) -> list[dict[str, Any]]:
    setting = load_setting(link, "pi-zero-2w")
    with visitor.database.read() as connection:
        rows = connection.execute(select(devices).order_by(devices.c.name).limit(50)).all()
        return [from_ledger(connection, wearer, setting, 7) for wearer in rows]


def models(visitor: Visitor) -> dict[str, Any]:
    with visitor.database.read() as connection:
        return {
            "models": registry.listing(connection),
            "history": recent_events(connection, 30, events.c.action.startswith("model")),
        }
