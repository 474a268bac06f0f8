"""Running the rules over each day that has changed since they last saw it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date, timedelta

from wearsplit_cloud.care import history, rules
from wearsplit_cloud.care.catalogue import Catalogue
from wearsplit_cloud.care.day import local_date, local_ms
from wearsplit_cloud.care.records import Records
from wearsplit_cloud.care.repertoire import Repertoire
from wearsplit_cloud.care.rhythm import DAYTIME
from wearsplit_cloud.care.rules.evidence import HISTORY_DAYS, Evidence
from wearsplit_cloud.care.rules.unusual_days import DECLINE
from wearsplit_cloud.care.usual import USUAL_DAYS
from wearsplit_cloud.domain import Alert, Device, Finding, Wearer
from wearsplit_cloud.store import alerts
from wearsplit_cloud.store.database import Transaction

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
