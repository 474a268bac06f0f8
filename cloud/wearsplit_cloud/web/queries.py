"""This module holds the reads and changes that the pages and the API share.

They come in this order: the present state, days and baselines, alerts, corrections, and the
administrator's costs and models.
"""

from collections.abc import Sequence
from datetime import date, timedelta

from pydantic import BaseModel

from wearsplit_cloud.activities import names
from wearsplit_cloud.activities.capabilities import Capabilities, capabilities_of
from wearsplit_cloud.alerts import response
from wearsplit_cloud.alerts.rules import not_up
from wearsplit_cloud.alerts.safety import status
from wearsplit_cloud.care import watching
from wearsplit_cloud.care.device_health import DevicesHealth, devices_health
from wearsplit_cloud.care.overview import CURRENT_MS, Overview, overview
from wearsplit_cloud.care.watching import WatchSummary
from wearsplit_cloud.cost.energy import load_hardware
from wearsplit_cloud.cost.ledger import DeviceCost, from_ledger
from wearsplit_cloud.days import comparison, history, summaries
from wearsplit_cloud.days.baseline import BASELINE_DAYS, Baseline
from wearsplit_cloud.days.cache import DayCache
from wearsplit_cloud.days.day import Day
from wearsplit_cloud.days.profile import DayProfile, profile_of
from wearsplit_cloud.days.summaries import AlertSummary, Trends, alert_summary
from wearsplit_cloud.domain import Alert, AuditEntry, Row, Span, Wearer, check_text
from wearsplit_cloud.store import (
    alert_history,
    alerts,
    audit,
    consent,
    devices,
    labels,
    notes,
    registry,
    wearers,
)
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.registry import StoredModel
from wearsplit_cloud.web.auth import Member, Viewer
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import iso, local_date, now_ms

MAX_DAYS = 93
_MOST_COSTED, _COSTED_DAYS = 50, 7
ONE_DAY = timedelta(1)


class WearerNow(BaseModel):
    """This is a wearer's present state. The keys after `rights` are present only as far as those
    rights allow."""

    id: str
    name: str
    rights: list[str]
    device: DevicesHealth | None = None
    activity: str | None = None
    asleep: bool | None = None
    wear: str | None = None
    intensity: str | None = None
    steps_today: int | None = None
    last_data: str | None = None
    alerts: list[AlertSummary] = []  # the open ones
    taken_alerts: list[AlertSummary] = []  # alarms that someone has taken, and are not over
    watch: WatchSummary | None = None


class Models(BaseModel):
    models: list[StoredModel]
    history: list[AuditEntry]


def today(viewer: Viewer) -> date:
    return local_date(now_ms(), viewer.wearer.zone)


def now(member: Member) -> list[WearerNow]:
    """Return the present state of each wearer over whom the user has any right."""
    with member.database.read() as tx:
        found = [
            now_of(tx, wearer, rights, with_watch=True)
            for wearer in wearers.everyone(tx)
            if (rights := consent.rights(tx, member.user, wearer.id))
        ]
    for entry in found:
        if consent.DAYS in entry.rights:
            member.audit("viewed", "now", entry.id)
    return found


def now_of(
    tx: Transaction, wearer: Wearer, rights: set[str], *, with_watch: bool = False
) -> WearerNow:
    """Return one wearer's present state. Whether they are watched is slow to work out."""
    entry = WearerNow(id=wearer.id, name=wearer.name, rights=sorted(rights))
    if rights & {consent.DAYS, consent.SHARING}:
        entry.device = devices_health(tx, wearer)
    if consent.DAYS in rights:
        newest, live = history.latest(tx, wearer.id, now_ms() + CURRENT_MS), current(tx, wearer)
        entry.activity = live.activity if live else None
        entry.wear = live.wear if live else None
        entry.intensity = live.intensity if live and live.intensity else None
        entry.asleep = bool(live.asleep) if live and live.asleep is not None else None
        is_counting = newest is not None and newest.steps is not None
        entry.steps_today = history.steps_today(tx, wearer, now_ms()) if is_counting else None
        entry.last_data = iso(newest.end_ms - 1, wearer.zone) if newest else None
        still_open = alerts.of_wearer(tx, wearer.id, only_open=True)
        entry.alerts = [alert_summary(alert, wearer.zone) for alert in still_open]
        entry.taken_alerts = [
            alert_summary(alert, wearer.zone)
            for alert in alerts.active(tx, wearer.id)
            if alert.acknowledged_by and (alert.is_about_safety or alert.kind == not_up.KIND)
        ]
        if with_watch:
            entry.watch = watching.summary(tx, wearer, now_ms())
    return entry


def current(tx: Transaction, wearer: Wearer) -> Row | None:
    """Return the wearer's newest window, or None if it is too old to describe the present."""
    newest = history.latest(tx, wearer.id, now_ms() + CURRENT_MS)
    overdue_ms = now_ms() - history.interval_ms(devices.of_wearer(tx, wearer.id)) - CURRENT_MS
    return newest if newest and newest.end_ms > overdue_ms else None


def overview_of(member: Member, wearer: Wearer) -> Overview:
    at_ms = now_ms()
    on = local_date(at_ms, wearer.zone)
    with member.database.read() as tx:
        capabilities, active = capabilities_of(tx, wearer.id), alerts.active(tx, wearer.id)
        newest = history.latest(tx, wearer.id, at_ms + CURRENT_MS)
        is_current = current(tx, wearer) is not None
        days = history.load_days(tx, wearer, on - ONE_DAY, on, at_ms)
        watch = status.of_wearer(tx, wearer, at_ms)
    catalogue = capabilities.catalogue(member.catalogue)
    earlier = _cached(member, wearer, capabilities, on - timedelta(BASELINE_DAYS), on - ONE_DAY)
    so_far = profile_of(days[-1], catalogue)
    return overview(
        days,
        so_far,
        Baseline.after(earlier),
        newest,
        active,
        catalogue,
        capabilities,
        watch,
        at_ms,
        is_current=is_current,
    )


def load(viewer: Viewer, first: date, last: date) -> list[Day]:
    _check_period(first, last)
    with viewer.database.read() as tx:
        return history.load_days(tx, viewer.wearer, first, last, now_ms())


def trends(viewer: Viewer, first: date, last: date) -> Trends:
    _check_period(first, last)
    with viewer.database.read() as tx:
        day_cache = DayCache(viewer.wearer, viewer.catalogue, viewer.capabilities, now_ms())
        totals = day_cache.totals(tx, first, last)
        return summaries.trends(totals, viewer.catalogue, viewer.capabilities)


def _check_period(first: date, last: date) -> None:
    if not (first.year >= 1970 and last.year < 2200 and 0 <= (last - first).days < MAX_DAYS):
        raise WearsplitError(f"choose from 1 to {MAX_DAYS} days, between the years 1970 and 2199")


def profiles(viewer: Viewer, first: date, last: date) -> list[DayProfile]:
    """Return the profiles of the days from `first` to `last`, but no later than today."""
    on = local_date(now_ms(), viewer.wearer.zone)
    return _cached(viewer, viewer.wearer, viewer.capabilities, first, min(last, on))


def baseline_before(viewer: Viewer, on: date) -> Baseline:
    return Baseline.after(profiles(viewer, on - timedelta(BASELINE_DAYS), on - ONE_DAY))


def _cached(
    member: Member, wearer: Wearer, capabilities: Capabilities, first: date, last: date
) -> list[DayProfile]:
    """Return the days' profiles, and store any that were computed, so later views are quick."""
    day_cache = DayCache(wearer, capabilities.catalogue(member.catalogue), capabilities, now_ms())
    with member.database.read() as tx:
        found = day_cache.profiles(tx, first, last)
    if day_cache.has_unsaved:
        with member.database.write() as tx:
            day_cache.save(tx, replace=False)
    return found


def figure_names(viewer: Viewer) -> list[str]:
    """Return the figures that the viewer may see. Consent to totals shows no time of day."""
    names = comparison.visible(viewer.catalogue, viewer.capabilities.trusted)
    sees_times = consent.DAYS in viewer.rights
    return [name for name in names if sees_times or comparison.FIGURES[name].unit != "clock"]


def all_alerts(viewer: Viewer) -> list[AlertSummary]:
    with viewer.database.read() as tx:
        found = alerts.of_wearer(tx, viewer.wearer.id)
    return [alert_summary(alert, viewer.wearer.zone) for alert in found]


def acknowledge(viewer: Viewer, alert: int) -> bool:
    """Take an alert in the viewer's name. Return False if someone had taken it already."""
    with viewer.database.write() as tx:
        found = _own_alert(tx, viewer, alert)
        return found is not None and response.take(tx, found, viewer.user, now_ms())


def close(viewer: Viewer, alert: int, outcome: str, note: str) -> bool:
    """Close an alert. Return False if it was over already, in which case only the note is kept."""
    with viewer.database.write() as tx:
        wearers.lock(tx, viewer.wearer.id)
        if (found := _own_alert(tx, viewer, alert)) is None:
            raise WearsplitError(f"{viewer.wearer.name} has no alert with that number")
        response.close(tx, found, viewer.user, outcome, note, now_ms())
        if found.cleared_ms is not None and note:
            text = check_text(note, "a note", notes.LONGEST)
            alert_history.add(tx, alert, now_ms(), "noted", text, viewer.user.name)
    return found.cleared_ms is None


def _own_alert(tx: Transaction, viewer: Viewer, alert: int) -> Alert | None:
    found = alerts.get(tx, alert)
    return found if found and found.wearer == viewer.wearer.id else None


def correct(
    viewer: Viewer,
    periods: Sequence[tuple[int, int]],
    text: str,
    kind: str | None,
    *,
    accepts_typos: bool = False,
) -> str:
    """Label these periods with an activity, and return the name under which it was stored.

    A period that reaches into the future is cut short.
    """
    if not all(0 <= start_ms < now_ms() for start_ms, _ in periods):
        raise WearsplitError("only what has already happened can be labelled")
    wearer, actor = viewer.wearer.id, viewer.user.name
    with viewer.database.write() as tx:
        name = names.resolve(
            tx, wearer, text, kind, viewer.catalogue, actor, accepts_typos=accepts_typos
        )
        spans = [Span(1000 * start, 1000 * min(end, now_ms()), name) for start, end in periods]
        labels.add(tx, wearer, spans, actor)
    return name


def costs(member: Member, link: str) -> list[DeviceCost]:
    setting = load_hardware(link, "pi-zero-2w")
    with member.database.read() as tx:
        pairs = [
            (wearer, device)
            for wearer in wearers.everyone(tx)[:_MOST_COSTED]
            if not wearer.settings.is_simulated
            for device in devices.of_wearer(tx, wearer.id)
        ]
        return [from_ledger(tx, *pair, setting, _COSTED_DAYS) for pair in pairs[:_MOST_COSTED]]


def models(member: Member) -> Models:
    with member.database.read() as tx:
        return Models(models=registry.listing(tx), history=audit.recent(tx, 30, starting="model"))
