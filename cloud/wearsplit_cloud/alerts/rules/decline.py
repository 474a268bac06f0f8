"""This rule finds that a wearer has been moving less and less over some weeks.

Each finished day's amount is standardised to like hours, and its logarithm is taken. The fitted
trend is level until eight weeks ago, and a straight line since. Residuals are winsorised, so that
one long walk or one day in bed does not tilt it. The thresholds are this project's own.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from wearsplit_cloud.alerts.rules.movement import Measure, measures
from wearsplit_cloud.alerts.rules.rule_input import HISTORY_DAYS, RuleInput
from wearsplit_cloud.days import comparison, methods
from wearsplit_cloud.days.profile import DAYTIME, DayProfile
from wearsplit_cloud.domain import WARNING, Finding
from wearsplit_shared.signal.samples import Floats

KIND = "decline"
_SLOPE_DAYS, _LEAST_DAYS, _AGAIN_DAYS = 56, 35, 28
_RECENT_DAYS, _LEAST_RECENT = 14, 7
_ERRORS, _SHARE = 1.65, 0.18
_WINSOR_DEVIATIONS = 1.5


class _Trend(NamedTuple):
    then: float
    now: float
    days: int
    is_clear: bool


def _trend(days_ago: Floats, logs: Floats) -> _Trend:
    ago = days_ago.clip(max=_SLOPE_DAYS)
    fitted = np.polyval(np.polyfit(ago, logs, 1), ago)
    reach = _WINSOR_DEVIATIONS * 1.48 * np.median(np.abs(logs - fitted))
    line, covariance = np.polyfit(ago, logs.clip(fitted - reach, fitted + reach), 1, cov=True)
    then, now = np.polyval(line, [ago.max(), 0])
    return _Trend(then, now, int(ago.max()), line[0] > _ERRORS * np.sqrt(covariance[0, 0]))


def _fall(given: RuleInput, measure: Measure, days: Sequence[DayProfile]) -> _Trend | None:
    """Return a measure's trend if it falls clearly, and by enough to matter."""
    days = methods.alike(measure.name, days, given.profile)
    pairs = zip(days, comparison.values(measure.name, days), strict=True)
    known = {(given.day.on - day.on).days: value for day, value in pairs if value is not None}
    days_ago = np.array(list(known), float)
    if len(known) < _LEAST_DAYS or (days_ago <= _RECENT_DAYS).sum() < _LEAST_RECENT:
        return None
    trend = _trend(days_ago, measure.logs(list(known.values())))
    return trend if trend.is_clear and trend.now - trend.then < np.log(1 - _SHARE) else None


def decline(given: RuleInput) -> Iterator[Finding]:
    on = given.day.on
    since = [(on - other).days for other in given.declines if other != on]
    if any(abs(each) < _AGAIN_DAYS for each in since):
        return
    if not given.is_past(given.day.at(DAYTIME[1])):
        return
    # The weeks before a decline that was reported would show that same decline again.
    is_reported = any(0 < each < HISTORY_DAYS for each in since)
    days = given.earlier[-_SLOPE_DAYS:] if is_reported else given.earlier
    trends = {each: trend for each in measures(given, days) if (trend := _fall(given, each, days))}
    if trends:
        falls = "; ".join(
            f"{each.words} fell from about {each.text(trend.then)} to {each.text(trend.now)} a day"
            for each, trend in trends.items()
        )
        weeks = round(max(trend.days for trend in trends.values()) / 7)
        text = f"Over the last {weeks} weeks, {falls}."
        if comparison.mean_out_s(days):
            text += " That is in like hours at home: what they do while out is not seen."
        text += " The season, a new device or a walking aid can look the same."
        yield Finding(KIND, on.isoformat(), WARNING, text, on)
