"""These rules find a day with much less or more movement than usual, and a decline over weeks."""

from collections.abc import Iterator

import numpy as np

from wearsplit_cloud.alerts.rules.rule_input import RuleInput
from wearsplit_cloud.days import phrases
from wearsplit_cloud.days.baseline import BASELINE_DAYS, RobustStats
from wearsplit_cloud.days.profile import DAYTIME, DayProfile
from wearsplit_cloud.domain import WARNING, Finding
from wearsplit_shared.signal.samples import Floats, Ints

KIND, DECLINE = "unusual day", "decline"

_WELL_OBSERVED = 0.8
_UNUSUAL_DEVIATIONS, _UNUSUAL_TIMES = 4.0, 2.0
_DECLINE_DAYS, _DECLINE_ERRORS, _DECLINE_SHARE = 35, 2.0, 0.18
_DECLINE_AGAIN_DAYS = 28
# For each measure: its unit, and an offset that keeps the ratio of two small amounts near 1.
_MEASURES = {"walking": ("min", 3), "active time": ("min", 3), "stepping": ("steps", 200)}


def _amounts(day: DayProfile, given: RuleInput) -> dict[str, float]:
    """Return the day's amount of each measure, or nothing if too little of it was observed.

    The amounts are scaled up to the whole daytime, so that a gap does not count as rest.
    """
    if day.observed < _WELL_OBSERVED:
        return {}
    catalogue, found = given.catalogue, {}
    trusted = {name: s / 60 for name, s in day.daytime_s.items() if name in given.trusted}
    if given.can_see("walking"):
        found["walking"] = sum(m for n, m in trusted.items() if catalogue.of(n).habit == "walking")
    found["active time"] = sum(m for n, m in trusted.items() if catalogue.kind(n) == "active")
    if day.steps_by_hour:
        found["stepping"] = sum(day.steps_by_hour[slice(*DAYTIME)])
    return {measure: amount / day.observed for measure, amount in found.items()}


def _series(given: RuleInput) -> Iterator[tuple[str, Ints, Floats]]:
    """Yield each measure that this day has, with each day's age in days and its log amount."""
    if not given.is_past(given.day.at(DAYTIME[1])):
        return
    days = [(each.on, _amounts(each, given)) for each in (*given.earlier, given.profile)]
    for measure in days[-1][1]:
        seen = [((given.day.on - on).days, had[measure]) for on, had in days if measure in had]
        days_ago, amounts = (np.array(column) for column in zip(*seen, strict=True))
        yield measure, days_ago, np.log(amounts + _MEASURES[measure][1])


def _amount(measure: str, log: float) -> str:
    unit, added = _MEASURES[measure]
    return f"{max(np.exp(log) - added, 0):,.0f} {unit}"


def unusual_day(given: RuleInput) -> Iterator[Finding]:
    odd, on = [], given.day.on
    for measure, days_ago, logs in _series(given):
        usual = RobustStats.of(logs[(days_ago > 0) & (days_ago <= BASELINE_DAYS)])
        if usual is None:
            continue
        least_change = max(_UNUSUAL_DEVIATIONS * usual.deviation, np.log(_UNUSUAL_TIMES))
        if abs(logs[-1] - usual.median) > least_change:
            seen, typical = _amount(measure, logs[-1]), _amount(measure, usual.median)
            odd.append(f"{measure} came to {seen}, where {typical} is usual")
    if odd:
        text = (
            f"{phrases.date_of(on)} was unusual: {'; '.join(odd)}. An outing, visitors or the "
            "weather may explain it, and so may feeling unwell."
        )
        yield Finding(KIND, on.isoformat(), WARNING, text, on)


def decline(given: RuleInput) -> Iterator[Finding]:
    falling, weeks, on = [], 0, given.day.on
    if any(0 < abs((on - other).days) < _DECLINE_AGAIN_DAYS for other in given.declines):
        return
    for measure, days_ago, logs in _series(given):
        if len(logs) < _DECLINE_DAYS or np.ptp(logs) == 0:
            continue
        line, covariance = np.polyfit(days_ago, logs, 1, cov=True)
        then, now = np.polyval(line, [days_ago.max(), 0])
        is_clear = line[0] > _DECLINE_ERRORS * np.sqrt(covariance[0, 0])
        if is_clear and now - then < np.log(1 - _DECLINE_SHARE):
            weeks = round(days_ago.max() / 7)
            falling.append(
                f"{measure} has fallen from about {_amount(measure, then)} to "
                f"{_amount(measure, now)} a day"
            )
    if falling:
        text = (
            f"Over the last {weeks} weeks, {'; '.join(falling)}. The season, a new device or a "
            "walking aid can look the same."
        )
        yield Finding(DECLINE, on.isoformat(), WARNING, text, on)
