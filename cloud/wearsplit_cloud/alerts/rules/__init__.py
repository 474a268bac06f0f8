"""This package holds the rules that find causes for alerts, one subject to a file.

A rule about a wearer depends on their data alone, and not on when that arrived, so late days are
evaluated as they would have been live. A rule may be run on the same day many times.
"""

from collections.abc import Callable, Iterator

from wearsplit_cloud.alerts.rules import (
    decline,
    meals,
    nights,
    not_up,
    reminders,
    sitting,
    unusual_days,
)
from wearsplit_cloud.alerts.rules.rule_input import RuleInput
from wearsplit_cloud.days.profile import DAYTIME
from wearsplit_cloud.domain import Finding

Rule = Callable[[RuleInput], Iterator[Finding]]

# For an alert whose cause is never seen to end: after how many days it clears, and its resolution.
_NOT_AGAIN = "It has not happened again in the week since."
EXPIRY = {
    meals.KIND: (7, _NOT_AGAIN),
    nights.KIND: (7, _NOT_AGAIN),
    unusual_days.KIND: (7, _NOT_AGAIN),
    decline.KIND: (35, "Five weeks on, the fall has not gone on."),
    not_up.KIND: (1, "That day is over."),
    reminders.KIND: (1, "That day is over."),
    sitting.KIND: (1, "That day is over."),
}

_ALWAYS: tuple[Rule, ...] = (
    reminders.reminders,
    sitting.long_sitting,
    decline.decline,
)
# A day in bed, or on the floor, is unusual in these ways too. That needs no further alert.
_UNLESS_EXPLAINED: tuple[Rule, ...] = (
    meals.skipped_meals,
    nights.unusual_night,
    unusual_days.unusual_day,
)


def evaluate(given: RuleInput) -> list[Finding]:
    """Run the rules on one day, leaving out those that a severe finding already explains."""
    if given.day.pauses:
        return []
    late, due_ms = list(not_up.not_up(given)), not_up.due_ms(given) or 0
    is_explained = late or given.had_alarm(*map(given.day.at, DAYTIME))
    rules = _ALWAYS if is_explained else _ALWAYS + _UNLESS_EXPLAINED
    found = [finding for rule in rules for finding in rule(given)]
    return found if given.had_alarm(due_ms, due_ms) else late + found
