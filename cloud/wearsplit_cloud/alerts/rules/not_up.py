"""Not up by the wearer's usual time."""

from collections.abc import Iterator

from wearsplit_cloud.alerts.rules.rule_input import Evidence
from wearsplit_cloud.days import phrases
from wearsplit_cloud.days.profile import rising
from wearsplit_cloud.domain import MISSING, WARNING, Finding

KIND = "not_up"
_AFTER_USUAL, _AFTER_A_LATE_DAY = 75, 45  # minutes
_MOST_MISSING = 0.25  # of the time from their usual one until it is due


def due_ms(evidence: Evidence) -> int | None:
    if (up := evidence.usual.up) is None:
        return None
    return evidence.day.at_minute(max(up.median + _AFTER_USUAL, up.high + _AFTER_A_LATE_DAY))


def not_up(evidence: Evidence) -> Iterator[Finding]:
    day, usual, by_ms = evidence.day, evidence.usual.up, due_ms(evidence)
    if not (usual and by_ms and evidence.can_see("walking") and evidence.is_past(by_ms)):
        return
    up, from_ms = rising(day, evidence.catalogue, evidence.until_ms), day.at_minute(usual.median)
    missing_ms = 1000 * day.seconds(from_ms, by_ms).get(MISSING, 0)
    if (up and up.at_ms <= by_ms) or missing_ms > _MOST_MISSING * (by_ms - from_ms):
        return
    yield Finding(
        KIND,
        day.on.isoformat(),
        WARNING,
        f"Not seen to be up by {phrases.when(by_ms, day.zone)}. They usually get up at about "
        f"{phrases.time_of_day(usual.median)}. It may be a lie-in, or the device may not have "
        "been put on.",
        day.on,
        passed=f"Up at {phrases.clock(up.at_ms, day.zone)}." if up and up.is_sure else "",
    )
