"""This module checks a wearer: it runs the rules over each changed day, and over their devices.

The alerts, their notifications and the record of how far the check came are written in one
transaction, so a crash loses none of them.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

from wearsplit_cloud.activities.capabilities import Capabilities, capabilities_with
from wearsplit_cloud.activities.catalogue import Catalogue
from wearsplit_cloud.alerts import lifecycle, rules
from wearsplit_cloud.alerts.rules import EXPIRY, battery, silence, sitting
from wearsplit_cloud.alerts.rules.rule_input import HISTORY_DAYS, RuleInput
from wearsplit_cloud.alerts.rules.unusual_days import DECLINE
from wearsplit_cloud.days import history
from wearsplit_cloud.days.baseline import BASELINE_DAYS, Baseline
from wearsplit_cloud.days.cache import DayCache
from wearsplit_cloud.days.profile import DAYTIME
from wearsplit_cloud.domain import Alert, Device, Finding, Wearer
from wearsplit_cloud.errors import DatabaseDownError
from wearsplit_cloud.store import alerts, devices, wearers
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_shared.times import local_date, local_ms, now_ms

log = logging.getLogger("wearsplit")

CHECK_EVERY_MS = 5 * 60_000
_RARER_IF_UNCHANGED = 3  # with no new data there are only silence and the battery to notice
_AT_ONCE = 64  # wearers
_WAIT_FOR_A_BACKLOG_MS = 15 * 60_000  # counted from when the backlog last shrank
_SMALL_BACKLOG_S = 900
_DEVICE_RESOLUTIONS = {silence.KIND: silence.RESOLUTION, battery.KIND: battery.RESOLUTION}
_WITHDRAWN = "Later data, a correction or a changed setting shows that this does not hold."
_DAYS_AT_ONCE = 60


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
    now_ms: int


@dataclass
class RuleResults:
    """This collects what the rules found, and the days on which they ran."""

    findings: dict[tuple[str, str], Finding] = field(default_factory=dict)  # by kind and key
    days: list[date] = field(default_factory=list)
    rest_from_ms: int | None = None  # the time from which data has still to be evaluated

    def add(self, finding: Finding) -> None:
        """Add a finding. A cause seen on several days keeps its first text and latest
        resolution."""
        first = self.findings.get((finding.kind, finding.key), finding)
        self.findings[finding.kind, finding.key] = replace(first, resolution=finding.resolution)

    @property
    def is_cut_short(self) -> bool:
        return len(self.days) == _DAYS_AT_ONCE


def check_some(database: Database, catalogue: Catalogue) -> bool:
    """Check a limited number of the wearers who are due, and return whether more may be due."""
    claimed = claim(database, now_ms())
    for wearer in claimed:
        try:
            check(database, wearer, catalogue, now_ms())
        except DatabaseDownError:
            raise
        except Exception:  # one wearer's odd data must not end everyone's alerts
            log.exception("could not check a wearer")
    return len(claimed) == _AT_ONCE


def claim(database: Database, at_ms: int) -> list[Wearer]:
    """Return the wearers who are due, marked as checked so that no other worker takes them."""
    unchanged_ms = _RARER_IF_UNCHANGED * CHECK_EVERY_MS
    with database.write() as tx:
        return wearers.claim_for_check(tx, at_ms, CHECK_EVERY_MS, unchanged_ms, _AT_ONCE)


def check(database: Database, wearer: Wearer, catalogue: Catalogue, at_ms: int) -> None:
    """Run the rules for one wearer, and raise and clear their alerts."""
    while _check_some_days(database, wearer, catalogue, at_ms):
        pass


def _check_some_days(database: Database, wearer: Wearer, catalogue: Catalogue, at_ms: int) -> bool:
    """Check up to `_DAYS_AT_ONCE` changed days, and return whether to go on with more."""
    with database.read() as tx:
        state = _load_state(tx, wearer, catalogue, at_ms)
        waits = _is_waiting_for_backlog(state)
        results = RuleResults() if waits else evaluate_changed_days(tx, state)
        findings = [*results.findings.values(), *_device_findings(tx, state)]
    with database.write() as tx:
        # Lock the devices by id and then the wearer, in the same order as an ingest worker.
        evaluated = [] if waits else sorted(state.devices, key=lambda device: device.id)
        is_noted = [devices.note_evaluated(tx, each, results.rest_from_ms) for each in evaluated]
        if not wearers.lock(tx, wearer.id):
            return False
        for finding in findings:
            lifecycle.apply_finding(tx, wearer, finding, at_ms)
        found = {(finding.kind, finding.key) for finding in findings}
        for alert in alerts.active(tx, wearer.id):
            if resolution := _resolution(alert, (alert.kind, alert.key) in found, results):
                lifecycle.clear(tx, alert, resolution, at_ms)
        state.day_cache.save(tx)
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
        now_ms=at_ms,
    )


def _is_waiting_for_backlog(state: WearerState) -> bool:
    """Return whether a large backlog is still arriving.

    The rules about days wait for it, so that nobody is alarmed by something that the next batch
    will show to be over.
    """
    return any(
        device.backlog.seconds > _SMALL_BACKLOG_S
        and silence.is_catching_up(device, state.now_ms, _WAIT_FOR_A_BACKLOG_MS)
        for device in silence.in_use(state.devices)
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
    from_ms = max(min(*changed, state.now_ms) - revised_ms, 0)
    state.day_cache.invalidate(local_date(from_ms, zone))
    active = {(alert.kind, alert.key) for alert in state.active}
    declines = {alert.day for alert in alerts.of_kind(tx, state.wearer.id, DECLINE) if alert.day}
    while (data_ms := history.next_data_ms(tx, state.devices, from_ms)) is not None:
        if data_ms >= (state.newest_ms or 0) or len(results.days) == _DAYS_AT_ONCE:
            results.rest_from_ms = data_ms + revised_ms
            break
        on = local_date(data_ms, zone)
        for finding in rules.evaluate(_rule_input(tx, state, on, active, declines)):
            results.add(finding)
            (active.discard if finding.resolution else active.add)((finding.kind, finding.key))
            if finding.kind == DECLINE:
                declines.add(on)
        results.days.append(on)
        from_ms = min(local_ms(on + timedelta(1), zone), state.newest_ms or 0)
    return results


def _rule_input(
    tx: Transaction, state: WearerState, on: date, active: set[tuple[str, str]], declines: set[date]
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
        active=frozenset(active),
        declines=frozenset(declines),
        now_ms=state.now_ms,
    )


def _device_findings(tx: Transaction, state: WearerState) -> Iterator[Finding]:
    """Yield the finding that the wearer's devices are silent, or else any low batteries."""
    in_use, zone = silence.in_use(state.devices), state.wearer.zone
    active = [(alert.kind, alert.key) for alert in state.active]
    earlier = []
    if state.newest_ms and state.now_ms - state.newest_ms > silence.SILENT_MS:
        last = local_date(max(state.newest_ms, 0), zone) - timedelta(1)
        earlier = state.day_cache.profiles(tx, last - timedelta(BASELINE_DAYS - 1), last)
    baseline = Baseline.after(earlier)
    silent = list(silence.silence(in_use, state.newest_ms, baseline, active, zone, state.now_ms))
    yield from silent or battery.low_battery(in_use, active)


def _resolution(alert: Alert, is_found: bool, results: RuleResults) -> str:
    """Return the reason to clear an active alert, or "" if it stays active."""
    if alert.kind in _DEVICE_RESOLUTIONS:
        return "" if is_found else _DEVICE_RESOLUTIONS[alert.kind]
    if not (results.days and alert.day):
        return ""
    if alert.day in results.days and not is_found and alert.kind != sitting.PRAISE:
        return _WITHDRAWN
    days, words = EXPIRY.get(alert.kind, (None, ""))
    return words if days and (results.days[-1] - alert.day).days >= days else ""
