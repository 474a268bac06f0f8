"""A meal that this wearer nearly always has, and did not."""

from collections.abc import Iterator, Sequence

import numpy as np

from wearsplit_cloud.care.catalogue import UNOBSERVED, Catalogue
from wearsplit_cloud.care.day import Day, clipped
from wearsplit_cloud.care.rules.finding import LEAST_DAYS, USUAL_DAYS, Finding

_MEALS = {"breakfast": (5, 11), "lunch": (11, 16), "evening meal": (16, 22)}
_MEAL_HABIT, _MEAL_HIDES_MS = 0.85, 8 * 60_000
_MEAL_GRACE_MS = 30 * 60_000


def _ate(day: Day, hours: tuple[int, int], catalogue: Catalogue) -> bool | None:
    """None if a gap could have hidden the meal. One just outside the hours counts."""
    start_ms, end_ms = day.at(hours[0]), day.at(hours[1])
    if day.occasions("eating", catalogue, (start_ms - _MEAL_GRACE_MS, end_ms + _MEAL_GRACE_MS)):
        return True
    gaps = [
        s
        for s in clipped(day.stretches, start_ms, end_ms + _MEAL_GRACE_MS)
        if s.activity in UNOBSERVED
    ]
    return None if sum(s.end_ms - s.start_ms for s in gaps) > _MEAL_HIDES_MS else False


def skipped_meals(days: Sequence[Day], catalogue: Catalogue) -> Iterator[Finding]:
    """A meal that this wearer nearly always has, and did not on the last of these days."""
    day = days[-1]
    for meal, hours in _MEALS.items():
        if _ate(day, hours, catalogue) is False:
            known = [
                ate
                for each in days[:-1][-USUAL_DAYS:]
                if (ate := _ate(each, hours, catalogue)) is not None
            ]
            if len(known) >= LEAST_DAYS and np.mean(known) >= _MEAL_HABIT:
                text = (
                    f"No {meal} was seen between {hours[0]}:00 and {hours[1]}:00 on "
                    f"{day.on:%A}, although the "
                    f"device was worn. There was one on {sum(known)} of the last {len(known)} days."
                )
                yield Finding("skipped meal", f"{day.on} {meal}", text)


def may_have_skipped(day: Day, catalogue: Catalogue) -> bool:
    return any(_ate(day, hours, catalogue) is False for hours in _MEALS.values())
