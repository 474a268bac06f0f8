"""This rule finds that a wearer has skipped a meal that they nearly always have."""

from collections.abc import Iterator

from wearsplit_cloud.alerts.rules.rule_input import RuleInput
from wearsplit_cloud.days import phrases
from wearsplit_cloud.days.baseline import LEAST_DAYS
from wearsplit_cloud.days.profile import DayProfile, Minutes
from wearsplit_cloud.domain import WARNING, Finding

KIND = "skipped meal"
_HABIT = 0.85  # the share of days on which a meal must have been seen to be expected
_GRACE, _HIDES_A_MEAL = 75, 8  # minutes


def _ate(day: DayProfile, meal: str, hours: Minutes) -> bool | None:
    """Return whether the wearer had this meal, or None if it could have gone unnoticed.

    A meal up to `_GRACE` minutes outside the usual hours counts.
    """
    start, end = hours[0] - _GRACE, hours[1] + _GRACE
    if any(start <= finish and begin <= end for begin, finish in day.meals):
        return True
    if meal == "breakfast":  # before breakfast they are asleep, and the device may be charging
        start = hours[0]
    unseen = sum(max(min(finish, end) - max(begin, start), 0) for begin, finish in day.unseen)
    return None if unseen > _HIDES_A_MEAL else False


def skipped_meals(given: RuleInput) -> Iterator[Finding]:
    if not given.can_see("eating"):
        return
    day = given.day
    for meal, hours in given.baseline.meal_hours.items():
        is_over = given.is_past(day.at_minute(hours[1] + _GRACE))
        if not is_over or _ate(given.profile, meal, hours) is not False:
            continue
        had_one = [ate for d in given.baseline.days if (ate := _ate(d, meal, hours)) is not None]
        if len(had_one) >= LEAST_DAYS and sum(had_one) >= _HABIT * len(had_one):
            start, end = map(phrases.time_of_day, hours)
            yield Finding(
                KIND,
                f"{day.on} {meal}",
                WARNING,
                f"No {meal} was seen on {phrases.date_of(day.on)}, although the device was worn. "
                f"There was one on {sum(had_one)} of the last {len(had_one)} days, mostly between "
                f"{start} and {end}. A snack, or a meal eaten with the other hand, can be missed.",
                day.on,
            )
