"""What the pages and the API both show."""

from collections.abc import Sequence
from datetime import date

from pydantic import BaseModel

from wearsplit_cloud.care import history, naming, summaries
from wearsplit_cloud.care.condition import Condition, condition
from wearsplit_cloud.care.day import Day, local_date
from wearsplit_cloud.care.glance import CURRENT_MS
from wearsplit_cloud.care.records import Records
from wearsplit_cloud.care.summaries import AlertSummary, Trends, alert_summary
from wearsplit_cloud.cost.energy import load_setting
from wearsplit_cloud.cost.ledger import DeviceCost, from_ledger
from wearsplit_cloud.domain import Event, Row, Span, Wearer
from wearsplit_cloud.store import alerts, audit, consent, devices, labels, registry, wearers
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.registry import StoredModel
from wearsplit_cloud.web.auth import Member, Viewer
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import iso, now_ms

MAX_DAYS = 93
_MOST_COSTED, _COSTED_DAYS = 50, 7


class WearerNow(BaseModel):
    """The keys after `rights` are there only as far as those rights allow."""

    id: str
    name: str
    rights: list[str]
    device: Condition | None = None
    activity: str | None = None
    asleep: bool | None = None
    wear: str | None = None
    steps_today: int | None = None
    last_data: str | None = None
    alerts: list[AlertSummary] = []


class Models(BaseModel):
    models: list[StoredModel]
    history: list[Event]


def today(viewer: Viewer) -> date:
    return local_date(now_ms(), viewer.wearer.zone)


def now(member: Member) -> list[WearerNow]:
    """Each wearer that the user has any right over."""
    with member.database.read() as tx:
        found = [
            _now(tx, wearer, rights)
            for wearer in wearers.everyone(tx)
            if (rights := consent.rights(tx, member.user, wearer.id))
        ]
    for entry in found:
        if consent.DAYS in entry.rights:
            member.audit("viewed", "now", entry.id)
    return found


def current(tx: Transaction, wearer: Wearer) -> Row | None:
    newest = history.latest(tx, wearer.id, now_ms() + CURRENT_MS)
    overdue_ms = now_ms() - history.interval_ms(devices.of_wearer(tx, wearer.id)) - CURRENT_MS
    return newest if newest and newest.end_ms > overdue_ms else None


def _now(tx: Transaction, wearer: Wearer, rights: set[str]) -> WearerNow:
    entry = WearerNow(id=wearer.id, name=wearer.name, rights=sorted(rights))
    if rights & {consent.DAYS, consent.SHARING}:
        entry.device = condition(tx, wearer)
    if consent.DAYS in rights:
        newest, live = history.latest(tx, wearer.id, now_ms() + CURRENT_MS), current(tx, wearer)
        entry.activity = live.activity if live else None
        entry.wear = live.wear if live else None
        entry.asleep = bool(live.asleep) if live and live.asleep is not None else None
        is_counting = newest is not None and newest.steps is not None
        entry.steps_today = history.steps_today(tx, wearer, now_ms()) if is_counting else None
        entry.last_data = iso(newest.end_ms - 1, wearer.zone) if newest else None
        still_open = alerts.of_wearer(tx, wearer.id, only_open=True)
        entry.alerts = [alert_summary(alert, wearer.zone) for alert in still_open]
    return entry


def all_alerts(viewer: Viewer) -> list[AlertSummary]:
    with viewer.database.read() as tx:
        found = alerts.of_wearer(tx, viewer.wearer.id)
    return [alert_summary(alert, viewer.wearer.zone) for alert in found]


def acknowledge(viewer: Viewer, alert: int) -> None:
    with viewer.database.write() as tx:
        alerts.acknowledge(tx, viewer.wearer.id, alert, viewer.user.name)


def _check_period(first: date, last: date) -> None:
    if not (first.year >= 1970 and last.year < 2200 and 0 <= (last - first).days < MAX_DAYS):
        raise WearsplitError(f"choose from 1 to {MAX_DAYS} days, between the years 1970 and 2199")


def load(viewer: Viewer, first: date, last: date) -> list[Day]:
    _check_period(first, last)
    with viewer.database.read() as tx:
        return history.load_days(tx, viewer.wearer, first, last, now_ms())


def trends(viewer: Viewer, first: date, last: date) -> Trends:
    _check_period(first, last)
    with viewer.database.read() as tx:
        records = Records(viewer.wearer, viewer.catalogue, viewer.known, now_ms())
        return summaries.trends(records.totals(tx, first, last), viewer.catalogue, viewer.known)


def correct(viewer: Viewer, periods: Sequence[tuple[int, int]], text: str, kind: str | None) -> str:
    """Returns the activity's name. What reaches into the future is cut short."""
    if not all(0 <= start_ms < now_ms() for start_ms, _ in periods):
        raise WearsplitError("only what has already happened can be labelled")
    wearer, actor = viewer.wearer.id, viewer.user.name
    with viewer.database.write() as tx:
        name = naming.settle(tx, wearer, text, kind, viewer.catalogue, actor)
        spans = [Span(1000 * start, 1000 * min(end, now_ms()), name) for start, end in periods]
        labels.add(tx, wearer, spans, actor)
    return name


def costs(member: Member, link: str) -> list[DeviceCost]:
    setting = load_setting(link, "pi-zero-2w")
    with member.database.read() as tx:
        pairs = [
            (wearer, device)
            for wearer in wearers.everyone(tx)[:_MOST_COSTED]
            for device in devices.of_wearer(tx, wearer.id)
        ]
        return [from_ledger(tx, *pair, setting, _COSTED_DAYS) for pair in pairs[:_MOST_COSTED]]


def models(member: Member) -> Models:
    with member.database.read() as tx:
        return Models(models=registry.listing(tx), history=audit.recent(tx, 30, starting="model"))
