"""This module runs the rules over each of a wearer's changed days, and over their batteries.

The alerts, their notifications and the record of how far the check came are written in one
transaction, so a crash loses none of them.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

from wearsplit_cloud.activities.capabilities import Capabilities, capabilities_with
from wearsplit_cloud.activities.catalogue import Catalogue
from wearsplit_cloud.alerts import lifecycle, rules
from wearsplit_cloud.alerts.rules import EXPIRY, battery, sitting
from wearsplit_cloud.alerts.rules.decline import KIND as DECLINE
from wearsplit_cloud.alerts.rules.rule_input import HISTORY_DAYS, RuleInput
from wearsplit_cloud.alerts.safety import absence
from wearsplit_cloud.alerts.safety.check import is_catching_up
from wearsplit_cloud.days import history
from wearsplit_cloud.days.baseline import BASELINE_DAYS
from wearsplit_cloud.days.cache import DayCache
from wearsplit_cloud.days.profile import DAYTIME
from wearsplit_cloud.domain import NO_MOVEMENT, SILENT_DEVICE, Alert, Device, Finding, Wearer
from wearsplit_cloud.store import alerts, checks, devices, wearers
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_shared.times import FAR_FUTURE, local_date, local_ms

_PAUSED = "A pause has begun, so this day is not judged."
WITHDRAWN = "Later data, a correction or a changed setting shows that this does not hold."
_DAYS_AT_ONCE = 60
_NEWS_DAYS = {DECLINE: 7}  # any other finding is news only if it is about today or yesterday


@dataclass(frozen=True)
class WearerState:
    """This is what a check reads about one wearer before it runs the rules."""

    wearer: Wearer
    devices: Sequence[Device]
    catalogue: Catalogue
    capabilities: Capabilities
    day_cache: DayCache
    active: Sequence[Alert]
    newest_ms: int | None
    evaluated_ms: int | None  # how far the data had come at the last check
    now_ms: int


@dataclass
class RuleResults:
    """This collects what the rules found, and the days on which they ran."""

    findings: dict[tuple[str, str], Finding] = field(default_factory=dict)  # by kind and key
    days: list[date] = field(default_factory=list)
    paused_days: set[date] = field(default_factory=set)
    rest_from_ms: int | None = None  # the time from which data has still to be evaluated

    def add(self, finding: Finding) -> None:
        """Add a finding. A cause seen on several days keeps its first text and latest
        resolution."""
        first = self.findings.get((finding.kind, finding.key), finding)
        self.findings[finding.kind, finding.key] = replace(first, resolution=finding.resolution)

    @property
    def is_cut_short(self) -> bool:
        return len(self.days) == _DAYS_AT_ONCE


def check(database: Database, wearer: Wearer, catalogue: Catalogue, at_ms: int) -> None:
    """Run the rules for one wearer, and raise and clear their alerts."""
    while _check_some_days(database, wearer, catalogue, at_ms):
        pass


def _check_some_days(database: Database, wearer: Wearer, catalogue: Catalogue, at_ms: int) -> bool:
    """Check up to `_DAYS_AT_ONCE` changed days, and return whether to go on with more."""
    with database.read() as tx:
        state = _load_state(tx, wearer, catalogue, at_ms)
        waits = is_catching_up(state.devices, at_ms)  # the next batch may change any finding
        results = RuleResults() if waits else evaluate_changed_days(tx, state)
        findings = [*results.findings.values(), *_low_batteries(state)]
    with database.write() as tx:
        # Lock the devices by id and then the wearer, in the same order as an ingest worker.
        evaluated = [] if waits else sorted(state.devices, key=lambda device: device.id)
        is_noted = [devices.note_evaluated(tx, each, results.rest_from_ms) for each in evaluated]
        if not wearers.lock(tx, wearer.id):
            return False
        for finding in findings:
            _apply(tx, state, finding)
        found = {(finding.kind, finding.key) for finding in findings}
        for alert in alerts.active(tx, wearer.id):
            if resolution := _resolution(alert, (alert.kind, alert.key) in found, results):
                lifecycle.clear(tx, alert, resolution, at_ms)
        state.day_cache.save(tx)
        if results.days and state.newest_ms and not results.is_cut_short:
            checks.note_evaluated(tx, wearer.id, state.newest_ms)
    return all(is_noted) and results.is_cut_short


def _load_state(tx: Transaction, wearer: Wearer, catalogue: Catalogue, at_ms: int) -> WearerState:
    own = devices.of_wearer(tx, wearer.id)  # first, so a later batch is not marked as evaluated
    capabilities, newest = capabilities_with(tx, wearer, own), history.latest_of(tx, own, at_ms)
    catalogue = capabilities.catalogue(catalogue)
    return WearerState(
        wearer=wearer,
        devices=own,
        catalogue=catalogue,
        capabilities=capabilities,
        day_cache=DayCache(wearer, catalogue, capabilities, at_ms),
        active=alerts.active(tx, wearer.id),
        newest_ms=newest.end_ms if newest else None,
        evaluated_ms=checks.last(tx, wearer.id).evaluated_ms,
        now_ms=at_ms,
    )


def evaluate_changed_days(tx: Transaction, state: WearerState) -> RuleResults:
    """Run the rules on each day with data, from the earliest change on and up to
    `_DAYS_AT_ONCE`."""
    changed = [device.changed_ms for device in state.devices if device.changed_ms is not None]
    results, zone = RuleResults(), state.wearer.zone
    if not changed:
        return results
    # New windows can relabel earlier ones. Non-wear detection reaches back furthest.
    revised_ms = 60_000 * state.wearer.settings.not_worn_minutes
    from_ms = _with_day_cut_short(tx, state, max(min(*changed, state.now_ms) - revised_ms, 0))
    state.day_cache.invalidate(local_date(from_ms, zone))
    alarms = _alarms(tx, state.wearer)
    declines = {alert.day for alert in alerts.of_kind(tx, state.wearer.id, DECLINE) if alert.day}
    while (data_ms := history.next_data_ms(tx, state.devices, from_ms)) is not None:
        if data_ms >= (state.newest_ms or 0) or len(results.days) == _DAYS_AT_ONCE:
            results.rest_from_ms = data_ms + revised_ms
            break
        on = local_date(data_ms, zone)
        given = _rule_input(tx, state, on, alarms, declines)
        if given.day.pauses:
            results.paused_days.add(on)
        for finding in rules.evaluate(given):
            results.add(finding)
            if finding.kind == DECLINE:
                declines.add(on)
        results.days.append(on)
        from_ms = min(local_ms(on + timedelta(1), zone), state.newest_ms or 0)
    return results


def _with_day_cut_short(tx: Transaction, state: WearerState, from_ms: int) -> int:
    """Move this time back to the last data before it, if that stopped on an earlier day.

    Rules wait for the data to pass their hour. With a device that is switched off every evening,
    only the next morning's data does.
    """
    before, zone = history.latest_of(tx, state.devices, from_ms), state.wearer.zone
    is_earlier = before and local_date(before.start_ms, zone) < local_date(from_ms, zone)
    return before.start_ms if before and is_earlier else from_ms


def _rule_input(
    tx: Transaction,
    state: WearerState,
    on: date,
    alarms: list[tuple[int, int]],
    declines: set[date],
) -> RuleInput:
    day, day_before = history.day_and_day_before(tx, state.wearer, state.devices, on, state.now_ms)
    until_ms = min(day.end_ms, state.newest_ms or 0)
    # Only `decline` looks further back than the baseline, and only once the daytime is over.
    days_back = HISTORY_DAYS - 1 if until_ms >= day.at(DAYTIME[1]) else BASELINE_DAYS
    return RuleInput(
        day=day,
        day_before=day_before,
        until_ms=until_ms,
        earlier=state.day_cache.profiles(tx, on - timedelta(days_back), day_before.on),
        profile=state.day_cache.note(day),
        settings=state.wearer.settings,
        catalogue=state.catalogue,
        trusted=state.capabilities.trusted,
        alarms=alarms,
        declines=frozenset(declines),
        now_ms=state.now_ms,
    )


def _alarms(tx: Transaction, wearer: Wearer) -> list[tuple[int, int]]:
    """Return the period that each of the wearer's `no_movement` alerts is about."""

    def end_ms(alert: Alert) -> int:
        if alert.day and alert.cleared_ms == alert.at_ms:  # it was over before its data came
            return local_ms(alert.day + timedelta(1), wearer.zone)
        return alert.cleared_ms or FAR_FUTURE

    return [(each.began_ms, end_ms(each)) for each in alerts.of_kind(tx, wearer.id, NO_MOVEMENT)]


def _low_batteries(state: WearerState) -> Iterator[Finding]:
    """Yield a finding for each low battery, unless its device has since fallen silent."""
    if all(alert.kind != SILENT_DEVICE for alert in state.active):
        active = [(alert.kind, alert.key) for alert in state.active]
        yield from battery.low_battery(absence.in_use(state.devices), active)


def _apply(tx: Transaction, state: WearerState, finding: Finding) -> None:
    """Apply a finding. What is long past sends no message, and is not raised by a second look.

    A correction makes the rules look at old days again, by settings that may be newer than those.
    """
    wearer, grace = state.wearer, timedelta(_NEWS_DAYS.get(finding.kind, 1))

    def is_old_at(at_ms: int) -> bool:
        return finding.day is not None and finding.day < local_date(at_ms, wearer.zone) - grace

    is_second_look = state.evaluated_ms and is_old_at(min(state.evaluated_ms, state.now_ms))
    if not is_second_look or alerts.with_key(tx, wearer.id, finding.kind, finding.key):
        quiet = replace(finding, is_past=is_old_at(state.now_ms))
        lifecycle.apply_finding(tx, wearer, quiet, state.now_ms)


def _resolution(alert: Alert, is_found: bool, results: RuleResults) -> str:
    """Return the reason to clear an active alert, or "" if it stays active."""
    if alert.kind == battery.KIND:
        return "" if is_found else battery.RESOLUTION
    if alert.kind == NO_MOVEMENT or not (results.days and alert.day):
        return ""
    if alert.day in results.paused_days:
        if alert.kind != DECLINE:  # which is about the weeks before the pause
            return _PAUSED
    elif alert.day in results.days and not is_found and alert.kind != sitting.PRAISE:
        return WITHDRAWN
    days, words = EXPIRY.get(alert.kind, (None, ""))
    return words if days and (results.days[-1] - alert.day).days >= days else ""
