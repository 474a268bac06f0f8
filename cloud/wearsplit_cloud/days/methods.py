"""This module keeps apart the days whose figures were measured in different ways.

Two models count steps and name activities differently, and time that is active by its intensity is
not time that is active by its name. Were such days compared, an upgrade would look like a change in
the wearer. Times of day and sleep are compared across models.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

from wearsplit_cloud.days.day import Day
from wearsplit_cloud.days.intensity import ACTIVE, SEDENTARY
from wearsplit_cloud.days.profile import DayProfile
from wearsplit_cloud.store.measuring import PlanPeriod

_OF_ANY_MODEL = ("sleep", "night_walks", "up")
_LEAST_SHARE = 0.1
_WEEK = 7


def noted(day: Day, periods: Iterable[PlanPeriod], changes_ms: Sequence[int]) -> Day:
    """Return the day with its plans, and the times at which the cut-points that it had were set.

    A plan counts if a tenth or more of the day's data was made under it.
    """
    lengths_ms = Counter[str]()
    for plan, start_ms, end_ms in periods:
        lengths_ms[plan] += max(min(end_ms, day.end_ms) - max(start_ms, day.start_ms), 0)
    plans = [plan for plan, ms in lengths_ms.items() if ms > _LEAST_SHARE * lengths_ms.total()]
    before_ms = max((at_ms for at_ms in changes_ms if at_ms < day.start_ms), default=0)
    during_ms = [at_ms for at_ms in changes_ms if day.start_ms <= at_ms < day.end_ms]
    return replace(day, plans=sorted(plans), cut_points_ms=[before_ms, *during_ms])


def is_alike(figure: str, one: DayProfile, other: DayProfile) -> bool:
    """Return whether a figure was measured in the same way on two days."""
    if figure in _OF_ANY_MODEL or one.on == other.on:
        return True
    if not (any(one.hourly_s["observed"]) and any(other.hourly_s["observed"])):
        return True  # nothing has been measured yet, as just after midnight
    if one.active_from != other.active_from:
        return False
    if figure in (ACTIVE, SEDENTARY) and one.active_from != "activities":
        return one.active_from == "intensity" and one.cut_points_ms == other.cut_points_ms
    # Earlier releases did not note a day's plans.
    return one.plans == other.plans or not (one.plans and other.plans)


def alike(figure: str, days: Iterable[DayProfile], to: DayProfile) -> list[DayProfile]:
    """Return the days on which a figure was measured as it was on the day `to`."""
    return [day for day in days if is_alike(figure, day, to)]


def by_method(figure: str, days: Sequence[DayProfile]) -> list[list[DayProfile]]:
    """Group the ordinary days by how a figure was measured, with the latest way first."""
    groups, left = [], [day for day in days if day.is_ordinary]
    while left:
        groups.append(alike(figure, left, left[-1]))
        left = [day for day in left if not is_alike(figure, day, left[-1])]
    return groups


def to_average(figure: str, days: Sequence[DayProfile]) -> list[DayProfile]:
    """Return the days of the latest way of measuring that has a week of them, or else has most."""
    return max(by_method(figure, days), key=lambda group: min(len(group), _WEEK), default=[])
