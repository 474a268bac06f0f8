"""Checks a wearer: runs the rules over each day that has changed, and over their devices.

The alerts, their notifications and the note of how far the check came are written in one
transaction, so a crash loses none of them.
"""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

from wearsplit_cloud.activities.capabilities import Repertoire, repertoire_with
from wearsplit_cloud.activities.catalogue import Catalogue
from wearsplit_cloud.alerts import lifecycle, rules
from wearsplit_cloud.alerts.rules import LAPSES, battery, silence, sitting
from wearsplit_cloud.alerts.rules.rule_input import HISTORY_DAYS, Evidence
from wearsplit_cloud.alerts.rules.unusual_days import DECLINE
from wearsplit_cloud.days import history
from wearsplit_cloud.days.baseline import USUAL_DAYS, Usual
from wearsplit_cloud.days.cache import Records
from wearsplit_cloud.days.profile import DAYTIME
from wearsplit_cloud.domain import Alert, Device, Finding, Wearer
from wearsplit_cloud.errors import DatabaseDownError
from wearsplit_cloud.store import alerts, devices, wearers
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_shared.times import local_date, local_ms, now_ms

log = logging.getLogger("wearsplit")

CHECK_EVERY_MS = 5 * 60_000
_RARER_IF_UNCHANGED = 3  # with no new data there are only silence and the battery to notice
_AT_ONCE = 64
_WAIT_FOR_A_BACKLOG_MS = 15 * 60_000  # after it last shrank
_SMALL_BACKLOG_S = 900
_OF_DEVICES = {silence.KIND: silence.PASSED, battery.KIND: battery.PASSED}
_NOT_SO = "Later data, a correction or a changed setting shows that this does not hold."
_DAYS_AT_ONCE = 60


@dataclass
class Judgement:
    findings: dict[tuple[str, str], Finding] = field(default_factory=dict)  # by kind and key
    days: list[date] = field(default_factory=list)
    rest_from_ms: int | None = None  # where there is data that has still to be judged

    def add(self, finding: Finding) -> None:
        """A cause that lasts for days is told as it was first seen, and as it ended."""
        first = self.findings.get((finding.kind, finding.key), finding)
        self.findings[finding.kind, finding.key] = replace(first, passed=finding.passed)

    @property
    def is_cut_short(self) -> bool:
        return len(self.days) == _DAYS_AT_ONCE


@dataclass(frozen=True)
class Case:
    """One wearer, as they stand at one check."""

    wearer: Wearer
    devices: Sequence[Device]
    catalogue: Catalogue
    known: Repertoire
    records: Records
    standing: Sequence[Alert]
    newest_ms: int | None
    now_ms: int


def check_some(database: Database, catalogue: Catalogue) -> bool:
    """Returns whether others may be due."""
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
    unchanged_ms = _RARER_IF_UNCHANGED * CHECK_EVERY_MS
    with database.write() as tx:
        return wearers.claim_for_check(tx, at_ms, CHECK_EVERY_MS, unchanged_ms, _AT_ONCE)


def check(database: Database, wearer: Wearer, catalogue: Catalogue, at_ms: int) -> None:
    while _check_some_days(database, wearer, catalogue, at_ms):
        pass


def _check_some_days(database: Database, wearer: Wearer, catalogue: Catalogue, at_ms: int) -> bool:
    """Returns whether there are more."""
    with database.read() as tx:
        case = _case(tx, wearer, catalogue, at_ms)
        waits = _is_more_on_its_way(case)
        judgement = Judgement() if waits else judge_changed_days(tx, case)
        findings = [*judgement.findings.values(), *_about_devices(tx, case)]
    with database.write() as tx:
        # Devices before the wearer, and in this order, as a worker locks them.
        judged = [] if waits else sorted(case.devices, key=lambda device: device.id)
        is_noted = [devices.note_judged(tx, device, judgement.rest_from_ms) for device in judged]
        if not wearers.lock(tx, wearer.id):
            return False
        for finding in findings:
            lifecycle.keep(tx, wearer, finding, at_ms)
        found = {(finding.kind, finding.key) for finding in findings}
        for alert in alerts.standing(tx, wearer.id):
            if passed := _how_it_has_passed(alert, (alert.kind, alert.key) in found, judgement):
                lifecycle.clear(tx, alert, passed, at_ms)
        case.records.save(tx)
    return all(is_noted) and judgement.is_cut_short


def _case(tx: Transaction, wearer: Wearer, catalogue: Catalogue, at_ms: int) -> Case:
    own = devices.of_wearer(tx, wearer.id)  # first: a batch that comes later must not pass as seen
    known, newest = repertoire_with(tx, wearer, own), history.latest_of(tx, own, at_ms)
    catalogue = known.catalogue(catalogue)
    return Case(
        wearer=wearer,
        devices=own,
        catalogue=catalogue,
        known=known,
        records=Records(wearer, catalogue, known, at_ms),
        standing=alerts.standing(tx, wearer.id),
        newest_ms=newest.end_ms if newest else None,
        now_ms=at_ms,
    )


def _is_more_on_its_way(case: Case) -> bool:
    """Then nobody should be alarmed by what the next batch will show to be over."""
    return any(
        device.backlog.seconds > _SMALL_BACKLOG_S
        and silence.is_catching_up(device, case.now_ms, _WAIT_FOR_A_BACKLOG_MS)
        for device in silence.in_use(case.devices)
    )


def _about_devices(tx: Transaction, case: Case) -> Iterator[Finding]:
    in_use, zone = silence.in_use(case.devices), case.wearer.zone
    standing = [(alert.kind, alert.key) for alert in case.standing]
    earlier = []
    if case.newest_ms and case.now_ms - case.newest_ms > silence.SILENT_MS:
        last = local_date(max(case.newest_ms, 0), zone) - timedelta(1)
        earlier = case.records.rhythms(tx, last - timedelta(USUAL_DAYS - 1), last)
    silent = list(
        silence.silence(in_use, case.newest_ms, Usual.after(earlier), standing, zone, case.now_ms)
    )
    yield from silent or battery.low_battery(in_use, standing)


def _how_it_has_passed(alert: Alert, is_found: bool, judgement: Judgement) -> str:
    """Nothing, if it has not."""
    if alert.kind in _OF_DEVICES:
        return "" if is_found else _OF_DEVICES[alert.kind]
    if not (judgement.days and alert.day):
        return ""
    if alert.day in judgement.days and not is_found and alert.kind != sitting.PRAISE:
        return _NOT_SO
    days, words = LAPSES.get(alert.kind, (None, ""))
    return words if days and (judgement.days[-1] - alert.day).days >= days else ""


def judge_changed_days(tx: Transaction, case: Case) -> Judgement:
    changed = [device.changed_ms for device in case.devices if device.changed_ms is not None]
    judgement, zone = Judgement(), case.wearer.zone
    if not changed:
        return judgement
    # New windows can change what was made of earlier ones: wear reaches back furthest.
    revised_ms = 60_000 * case.wearer.care.not_worn_minutes
    from_ms = max(min(*changed, case.now_ms) - revised_ms, 0)
    case.records.distrust(local_date(from_ms, zone))
    standing = {(alert.kind, alert.key) for alert in case.standing}
    declines = {alert.day for alert in alerts.of_kind(tx, case.wearer.id, DECLINE) if alert.day}
    while (data_ms := history.next_data_ms(tx, case.devices, from_ms)) is not None:
        if data_ms >= (case.newest_ms or 0) or len(judgement.days) == _DAYS_AT_ONCE:
            judgement.rest_from_ms = data_ms + revised_ms
            break
        on = local_date(data_ms, zone)
        for finding in rules.judge(_evidence(tx, case, on, standing, declines)):
            judgement.add(finding)
            (standing.discard if finding.passed else standing.add)((finding.kind, finding.key))
            if finding.kind == DECLINE:
                declines.add(on)
        judgement.days.append(on)
        from_ms = min(local_ms(on + timedelta(1), zone), case.newest_ms or 0)
    return judgement


def _evidence(
    tx: Transaction, case: Case, on: date, standing: set[tuple[str, str]], declines: set[date]
) -> Evidence:
    day, day_before = history.day_and_day_before(tx, case.wearer, case.devices, on, case.now_ms)
    until_ms = min(day.end_ms, case.newest_ms or 0)
    # Only a trend looks further back than what is usual, and only once the daytime is over.
    days_back = HISTORY_DAYS - 1 if until_ms >= day.at(DAYTIME[1]) else USUAL_DAYS
    return Evidence(
        day=day,
        day_before=day_before,
        until_ms=until_ms,
        earlier=case.records.rhythms(tx, on - timedelta(days_back), day_before.on),
        rhythm=case.records.note(day),
        care=case.wearer.care,
        catalogue=case.catalogue,
        trusted=case.known.trusted,
        standing=frozenset(standing),
        declines=frozenset(declines),
        now_ms=case.now_ms,
    )
