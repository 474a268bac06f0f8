"""A meal that this wearer nearly always has, and did not."""

from collections.abc import Iterator

from wearsplit_cloud.alerts.rules.rule_input import Evidence
from wearsplit_cloud.days import phrases
from wearsplit_cloud.days.baseline import LEAST_DAYS
from wearsplit_cloud.days.profile import Minutes, Rhythm
from wearsplit_cloud.domain import WARNING, Finding

KIND = "skipped meal"
_HABIT = 0.85  # the share of days on which it must have been seen
_GRACE, _HIDES_A_MEAL = 75, 8  # minutes


def _ate(day: Rhythm, meal: str, hours: Minutes) -> bool | None:
    """None if it could have gone unnoticed. One a little outside the hours counts."""
    start, end = hours[0] - _GRACE, hours[1] + _GRACE
    if any(start <= finish and begin <= end for begin, finish in day.meals):
        return True
    if meal == "breakfast":  # before it they are asleep, and the device may be charging
        start = hours[0]
    unseen = sum(max(min(finish, end) - max(begin, start), 0) for begin, finish in day.unseen)
    return None if unseen > _HIDES_A_MEAL else False


def skipped_meals(evidence: Evidence) -> Iterator[Finding]:
    if not evidence.can_see("eating"):
        return
    day = evidence.day
    for meal, hours in evidence.usual.meal_hours.items():
        is_over = evidence.is_past(day.at_minute(hours[1] + _GRACE))
        if not is_over or _ate(evidence.rhythm, meal, hours) is not False:
            continue
        known = [ate for d in evidence.usual.days if (ate := _ate(d, meal, hours)) is not None]
        if len(known) >= LEAST_DAYS and sum(known) >= _HABIT * len(known):
            start, end = map(phrases.time_of_day, hours)
            yield Finding(
                KIND,
                f"{day.on} {meal}",
                WARNING,
                f"No {meal} was seen on {phrases.date_of(day.on)}, although the device was worn. "
                f"There was one on {sum(known)} of the last {len(known)} days, mostly between "
                f"{start} and {end}. A snack, or a meal eaten with the other hand, can be missed.",
                day.on,
            )
