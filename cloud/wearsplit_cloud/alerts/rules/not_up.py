"""This rule finds that the wearer is not up by their usual time."""

from collections.abc import Iterator

from wearsplit_cloud.alerts.rules.rule_input import RuleInput
from wearsplit_cloud.days import phrases
from wearsplit_cloud.days.day import Day
from wearsplit_cloud.days.intervals import Interval, difference, intersection, total_ms
from wearsplit_cloud.days.profile import moving_s, rising
from wearsplit_cloud.domain import MISSING, WARNING, Finding
from wearsplit_shared.times import MINUTE_MS

KIND = "not_up"
_AFTER_USUAL, _AFTER_A_LATE_DAY = 75, 45  # minutes
_MOST_MISSING = 0.25  # as a share of the time from their usual rising until the alert is due
_AFTER_OFF_MS = 45 * MINUTE_MS
_PUT_ON_S = 180  # of movement, after the device was off


def due_ms(given: RuleInput) -> int | None:
    """Return the time by which the wearer should be up, or None if their usual time is unknown.

    If the device is said to be off just before then, they have 45 minutes from the end of that.
    """
    if (up := given.baseline.up) is None:
        return None
    by_ms = given.day.at_minute(max(up.median + _AFTER_USUAL, up.high + _AFTER_A_LATE_DAY))
    ends_ms = [end for start, end in given.day.stated_off if start < by_ms < end + _AFTER_OFF_MS]
    return max(ends_ms) + _AFTER_OFF_MS if ends_ms else by_ms


def _may_be_up_unseen(day: Day, morning: Interval) -> bool:
    """Return whether the wearer could have got up in this time without its being seen."""
    if intersection([*day.out, *day.charging], [morning]):
        return True
    off = intersection(day.off, [morning])
    if off and moving_s(day.seconds(*morning)) >= _PUT_ON_S:
        return True
    missing = difference(intersection(day.times_of(MISSING), [morning]), off)
    return total_ms(missing) > _MOST_MISSING * (total_ms([morning]) - total_ms(off))


def not_up(given: RuleInput) -> Iterator[Finding]:
    day, usual, by_ms = given.day, given.baseline.up, due_ms(given)
    if not (usual and by_ms and given.can_see("walking") and given.is_past(by_ms)):
        return
    up, from_ms = rising(day, given.catalogue, given.until_ms), day.at_minute(usual.median)
    if (up and up.at_ms <= by_ms) or _may_be_up_unseen(day, (from_ms, by_ms)):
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
