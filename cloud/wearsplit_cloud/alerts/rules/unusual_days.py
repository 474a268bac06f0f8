"""This rule finds a day with much less or more movement than is usual in the same hours."""

from collections.abc import Iterator

import numpy as np

from wearsplit_cloud.alerts.rules.movement import Measure, measures
from wearsplit_cloud.alerts.rules.rule_input import RuleInput
from wearsplit_cloud.days import comparison, like_hours, methods, phrases
from wearsplit_cloud.days.baseline import RobustStats
from wearsplit_cloud.days.profile import DAYTIME
from wearsplit_cloud.domain import WARNING, Finding

KIND = "unusual day"
_DEVIATIONS, _TIMES = 4.0, 2.0
_UNTIL = 60 * DAYTIME[1]  # the minute at which a day is judged


def _difference(given: RuleInput, measure: Measure) -> str:
    """Describe the day's amount if it is far from the usual, or else return ""."""
    earlier = methods.alike(measure.name, given.baseline.days, given.profile)
    by_hour = comparison.FIGURES[measure.name].by_hour
    seen = like_hours.hours_seen([given.profile])[0] * like_hours.passed(_UNTIL)
    known = comparison.values(measure.name, earlier, _UNTIL, like=seen)
    usual = RobustStats.of(measure.logs([each for each in known if each is not None]))
    if usual is None or by_hour is None or (amounts := by_hour(given.profile)) is None:
        return ""
    (log,) = measure.logs([like_hours.so_far(amounts, _UNTIL)])
    # Fewer hours than usual vary more, as a smaller sample does.
    daytime = slice(*DAYTIME)
    fewer = like_hours.hours_seen(earlier)[:, daytime].mean() / seen[daytime].mean()
    least = max(_DEVIATIONS * usual.deviation, np.log(_TIMES)) * np.sqrt(max(fewer, 1))
    if abs(log - usual.median) <= least:
        return ""
    seen_text, usual_text = measure.text(log), measure.text(usual.median)
    return f"{measure.words} came to {seen_text}, where {usual_text} is usual"


def unusual_day(given: RuleInput) -> Iterator[Finding]:
    day, today = given.day, given.profile
    if not (given.is_past(day.at_minute(_UNTIL)) and like_hours.is_comparable(today)):
        return
    found = [_difference(given, each) for each in measures(given, given.baseline.days)]
    if odd := "; ".join(filter(None, found)):
        hours = "at home" if any(today.by_hour("out")[: DAYTIME[1]]) else "seen"
        text = (
            f"{phrases.date_of(day.on)} was unusual. In the hours {hours} until "
            f"{phrases.time_of_day(_UNTIL)}, {odd}. The day's page counts on until midnight. "
            "Visitors or the weather may explain it, and so may feeling unwell."
        )
        yield Finding(KIND, day.on.isoformat(), WARNING, text, day.on)
