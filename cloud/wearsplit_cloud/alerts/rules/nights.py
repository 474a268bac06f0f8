"""This rule finds a night with much less or more sleep than usual, or with many more walks."""

from collections.abc import Iterator

from wearsplit_cloud.alerts.rules.rule_input import RuleInput
from wearsplit_cloud.days import phrases
from wearsplit_cloud.days.baseline import RobustStats
from wearsplit_cloud.days.profile import DayProfile
from wearsplit_cloud.domain import WARNING, Finding

KIND = "unusual_night"
_SETTLED_MINUTES = 240  # after their usual rising, when no more sleep can join that night
_WELL_OBSERVED = 0.9
_DEVIATIONS, _LEAST_CHANGE_S, _LEAST_MORE_WALKS = 4, 3 * 3600, 3


def _earlier_nights(given: RuleInput) -> list[DayProfile]:
    return [each for each in given.baseline.days if each.night_was_seen]


def _odd_sleep(given: RuleInput) -> Iterator[str]:
    """Yield a description of the night's sleep if its length is far from the usual.

    A night in which no long sleep was found counts as zero, because poor sleepers have many. A
    doubtful night is not judged, and is no part of the usual.
    """
    usual = RobustStats.of(
        each.night_s or 0 for each in _earlier_nights(given) if not each.night_doubt
    )
    if not (usual and usual.median and given.day.sleep) or given.profile.night_doubt:
        return
    asleep_s = given.profile.night_s or 0
    is_far = abs(asleep_s - usual.median) > max(_DEVIATIONS * usual.deviation, _LEAST_CHANGE_S)
    if is_far and not usual.low - 3600 <= asleep_s <= usual.high + 3600:
        seen = f"{phrases.duration(asleep_s)} asleep" if asleep_s else "no long sleep"
        yield f"{seen}, where {phrases.duration(usual.median)} is usual"


def _many_walks(given: RuleInput) -> Iterator[str]:
    usual = RobustStats.of(each.night_walks for each in _earlier_nights(given))
    walks = given.profile.night_walks
    if usual and given.can_see("walking") and walks >= usual.high + _LEAST_MORE_WALKS:
        yield f"up {walks} times before five, where {usual.median:.0f} is usual"


def unusual_night(given: RuleInput) -> Iterator[Finding]:
    day, odd = given.day, [*_odd_sleep(given), *_many_walks(given)]
    if odd and _was_observed(given):
        yield Finding(
            KIND,
            day.on.isoformat(),
            WARNING,
            f"The night before {phrases.date_of(day.on)} was unusual: {'; '.join(odd)}. Sleep is "
            "judged from the wrist alone, so a late evening or a restless sleep can look the same.",
            day.on,
        )


def _was_observed(given: RuleInput) -> bool:
    """Return whether the night was well observed from usual bedtime to rising, and is long over."""
    baseline, day, before = given.baseline, given.day, given.day_before
    up = baseline.up.median if baseline.up else 7 * 60
    bed = min(baseline.last_walk.median if baseline.last_walk else 23 * 60, 23 * 60)
    evening = before.observed(before.at_minute(bed), before.end_ms)
    morning = day.observed(day.start_ms, day.at_minute(up))
    share = (evening * (1440 - bed) + morning * up) / (1440 - bed + up)
    return share >= _WELL_OBSERVED and given.is_past(day.at_minute(up + _SETTLED_MINUTES))
