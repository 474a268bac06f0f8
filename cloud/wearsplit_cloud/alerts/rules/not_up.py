"""This rule finds that the wearer is not up by their usual time."""

from collections.abc import Iterator

from wearsplit_cloud.alerts.rules.rule_input import RuleInput
from wearsplit_cloud.days import phrases
from wearsplit_cloud.days.profile import rising
from wearsplit_cloud.domain import MISSING, WARNING, Finding

KIND = "not_up"
_AFTER_USUAL, _AFTER_A_LATE_DAY = 75, 45  # minutes
_MOST_MISSING = 0.25  # as a share of the time from their usual rising until the alert is due


def due_ms(given: RuleInput) -> int | None:
    """Return the time by which the wearer should be up, or None if their usual time is unknown."""
    if (up := given.baseline.up) is None:
        return None
    return given.day.at_minute(max(up.median + _AFTER_USUAL, up.high + _AFTER_A_LATE_DAY))


def not_up(given: RuleInput) -> Iterator[Finding]:
    day, usual, by_ms = given.day, given.baseline.up, due_ms(given)
    if not (usual and by_ms and given.can_see("walking") and given.is_past(by_ms)):
        return
    up, from_ms = rising(day, given.catalogue, given.until_ms), day.at_minute(usual.median)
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
        resolution=f"Up at {phrases.clock(up.at_ms, day.zone)}." if up and up.is_sure else "",
    )
