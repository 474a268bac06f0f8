"""Checking each wearer now and then, and keeping the alerts that come of it."""

import time
from collections.abc import Iterator
from datetime import date, timedelta

from wearsplit_cloud.care import history
from wearsplit_cloud.care.catalogue import Catalogue
from wearsplit_cloud.care.day import local_date, local_ms
from wearsplit_cloud.care.repertoire import repertoire_of
from wearsplit_cloud.care.rules.finding import USUAL_DAYS, Finding
from wearsplit_cloud.care.rules.meals import may_have_skipped, skipped_meals
from wearsplit_cloud.care.rules.reminders import reminders
from wearsplit_cloud.care.rules.silence import SILENT_MS, silence
from wearsplit_cloud.care.rules.sitting import PRAISE, long_sitting
from wearsplit_cloud.care.rules.unusual_days import DECLINE, HISTORY_DAYS, finished_day
from wearsplit_cloud.domain import Device, Wearer
from wearsplit_cloud.store import alerts, devices, wearers
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_shared.times import now_ms

CHECK_EVERY_MS = 5 * 60_000
_DECLINE_AGAIN_MS = 28 * 86_400_000
_UP_TO_DATE_MS = 20 * 60_000
_ONE_DAY = timedelta(1)


def check_those_due(database: Database, catalogue: Catalogue, seconds: float) -> None:
    """For about so long; whoever is left is still due the next time."""
    until = time.monotonic() + seconds
    while time.monotonic() < until and (wearer := claim_next(database, now_ms())):
        check(database, wearer, catalogue, now_ms())


def claim_next(database: Database, at_ms: int) -> Wearer | None:
    with database.write() as tx:
        return wearers.claim_for_check(tx, at_ms, CHECK_EVERY_MS)


def check(database: Database, wearer: Wearer, catalogue: Catalogue, at_ms: int) -> None:
    with database.read() as tx:
        findings, judged = _findings(tx, wearer, catalogue, at_ms)
    with database.write() as tx:
        for finding in findings:
            _keep(tx, wearer.id, finding, at_ms)
        if judged:
            wearers.set_judged_day(tx, wearer.id, judged.isoformat())


def _findings(
    tx: Transaction, wearer: Wearer, catalogue: Catalogue, at_ms: int
) -> tuple[list[Finding], date | None]:
    """Also the finished day that has now been judged, if one has."""
    own, newest = devices.of_wearer(tx, wearer.id), history.latest(tx, wearer.id, at_ms)
    seen_ms = devices.last_heard(own).seen_ms or at_ms
    draining = _is_draining(own, seen_ms)
    newest_ms = newest.end_ms if newest else None
    findings = list(silence(seen_ms, newest_ms, draining, wearer.zone, at_ms))
    if newest_ms is None or draining:
        return findings, None
    known = repertoire_of(tx, wearer.id)
    catalogue = catalogue.with_own(known.like)
    today, judged = local_date(at_ms, wearer.zone), None
    yesterday = today - _ONE_DAY
    if wearer.judged_day != yesterday.isoformat() and newest_ms >= local_ms(today, wearer.zone):
        days = history.load_days(tx, wearer, today - timedelta(HISTORY_DAYS), yesterday, at_ms)
        findings += [*finished_day(days, catalogue), *skipped_meals(days, catalogue)]
        judged = yesterday
    if at_ms - newest_ms <= _UP_TO_DATE_MS:
        findings += _about_today(tx, wearer, catalogue, catalogue.observable(known.classes), at_ms)
    return findings, judged


def _is_draining(own: list[Device], seen_ms: int) -> bool:
    """A device that was put away with a backlog must not hold up the alerts of its successor."""
    in_use = [device for device in own if (device.seen_ms or 0) >= seen_ms - SILENT_MS]
    return any(device.backlog_s and not device.revoked for device in in_use)


def _about_today(
    tx: Transaction, wearer: Wearer, catalogue: Catalogue, observable: set[str], at_ms: int
) -> Iterator[Finding]:
    today = local_date(at_ms, wearer.zone)
    (day,) = history.load_days(tx, wearer, today, today, at_ms)
    if wearer.care.sitting_minutes:
        yield from long_sitting(day, catalogue, wearer.care.sitting_minutes)
    yield from reminders(day, catalogue, wearer.care.routines, observable, at_ms)
    if "eating" in observable and may_have_skipped(day, catalogue):
        first, yesterday = today - timedelta(USUAL_DAYS), today - _ONE_DAY
        usual = history.load_days(tx, wearer, first, yesterday, at_ms)
        yield from skipped_meals([*usual, day], catalogue)


def _keep(tx: Transaction, wearer: str, finding: Finding, at_ms: int) -> None:
    if finding.kind == DECLINE:
        last_ms = alerts.last_raised_ms(tx, wearer, DECLINE)
        if last_ms and last_ms > at_ms - _DECLINE_AGAIN_MS:
            return
    # Praise asks nothing of anyone.
    alerts.raise_once(tx, wearer, *finding, at_ms, is_open=finding.kind != PRAISE)
