"""This rule finds a long time without movement in the wearer's waking hours."""

from collections.abc import Iterator, Sequence

from wearsplit_cloud.alerts.rules import not_up
from wearsplit_cloud.alerts.rules.rule_input import RuleInput
from wearsplit_cloud.days import phrases
from wearsplit_cloud.days.day import clipped
from wearsplit_cloud.days.inactivity import InactivityBout, inactivity_bouts
from wearsplit_cloud.domain import URGENT, Finding, Segment
from wearsplit_shared.times import FAR_PAST, MINUTE_MS

KIND = "no_movement"
_WITH_BRIEF_MOVEMENTS = 1.5  # the limit is this much longer then, because a nap has them too


def no_movement(given: RuleInput) -> Iterator[Finding]:
    day, days = given.day, (given.day_before, given.day)
    waking = [each.period(hours) for each in days for hours in given.baseline.waking_hours]
    segments = clipped([s for each in days for s in each.segments], FAR_PAST, given.until_ms)
    for bout in inactivity_bouts(segments, given.catalogue):
        if bout.end_ms is not None and bout.end_ms < day.start_ms:
            continue
        key, seen = _key(bout, given), _what_was_seen(bout, waking, given)
        if not seen and (KIND, key) not in given.active:
            continue
        is_since_the_night = (bout.moved_ms or 0) < (not_up.due_ms(given) or 0)
        yield Finding(
            KIND,
            key,
            URGENT,
            f"{seen}: not worn, or not moving. {_what_is_usual(given)} The device may have "
            "been taken off or left on its charger, or this may be a long sleep.",
            day.on,
            resolution=f"Moving again at {phrases.when(bout.end_ms, day.zone)}."
            if bout.end_ms
            else "",
            replaces=(not_up.KIND, day.on.isoformat()) if is_since_the_night else None,
        )


def _key(bout: InactivityBout, given: RuleInput) -> str:
    """Return the bout's alert key: the time of the last real movement, however long ago."""
    earlier = (day.moved_ms for day in reversed(given.earlier))
    before_ms = given.day_before.start_ms
    moved_ms = bout.moved_ms or next((at for at in earlier if at and at <= before_ms), None)
    raised = [key for kind, key in given.active if kind == KIND]
    return str(moved_ms or min(raised, default=0))


def _what_was_seen(bout: InactivityBout, waking: list[tuple[int, int]], given: RuleInput) -> str:
    """Describe the bout for the alert, or return "" if it is too short or the rule is disabled."""

    def waking_ms(segments: Sequence[Segment]) -> int:
        inside = (each for hours in waking for each in clipped(segments, *hours))
        return sum(each.end_ms - each.start_ms for each in inside)

    limit_ms, zone = given.settings.no_movement_minutes * MINUTE_MS, given.day.zone
    if not limit_ms or not bout.segments:
        return ""
    for run in bout.runs:
        if waking_ms(run) >= limit_ms:
            return f"No movement since {phrases.when(run[0].start_ms, zone)}"
    if waking_ms(bout.segments) >= _WITH_BRIEF_MOVEMENTS * limit_ms:
        return f"Hardly any movement since {phrases.when(bout.segments[0].start_ms, zone)}"
    return ""


def _what_is_usual(given: RuleInput) -> str:
    if not (hours := given.baseline.waking_hours):
        return ""
    start, end = phrases.time_of_day(hours[0][0]), phrases.time_of_day(hours[-1][1])
    if given.baseline.up:
        return f"They are usually up and about from {start} to {end}."
    return f"Until their own hours are known, {start} to {end} counts as waking hours."
