"""Checking each wearer now and then. What a check finds, the letters about it and the note of how
far it came are written in one transaction, so a crash loses none of them."""

import logging
from collections.abc import Iterator
from datetime import timedelta

from wearsplit_cloud.care import history
from wearsplit_cloud.care.catalogue import Catalogue
from wearsplit_cloud.care.day import local_date
from wearsplit_cloud.care.records import Records
from wearsplit_cloud.care.repertoire import repertoire_with
from wearsplit_cloud.care.rules import LAPSES, battery, silence, sitting
from wearsplit_cloud.care.usual import USUAL_DAYS, Usual
from wearsplit_cloud.domain import Alert, Finding, Wearer
from wearsplit_cloud.errors import DatabaseDownError
from wearsplit_cloud.jobs.judge_days import Case, Judgement, judge_changed_days
from wearsplit_cloud.notify import raising
from wearsplit_cloud.store import alerts, devices, wearers
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_shared.times import now_ms

log = logging.getLogger("wearsplit")

CHECK_EVERY_MS = 5 * 60_000
_RARER_IF_UNCHANGED = 3  # with no new data there are only silence and the battery to notice
_AT_ONCE = 64
_WAIT_FOR_A_BACKLOG_MS = 15 * 60_000  # after it last shrank
_SMALL_BACKLOG_S = 900
_OF_DEVICES = {silence.KIND: silence.PASSED, battery.KIND: battery.PASSED}
_NOT_SO = "Later data, a correction or a changed setting shows that this does not hold."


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
            raising.keep(tx, wearer, finding, at_ms)
        found = {(finding.kind, finding.key) for finding in findings}
        for alert in alerts.standing(tx, wearer.id):
            if passed := _how_it_has_passed(alert, (alert.kind, alert.key) in found, judgement):
                raising.clear(tx, alert, passed, at_ms)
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
