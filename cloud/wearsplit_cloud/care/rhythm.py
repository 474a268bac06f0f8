"""The shape of one day, small enough to keep. Times of day are minutes by the wearer's clock."""

from collections.abc import Iterable
from datetime import date
from itertools import pairwise
from typing import NamedTuple

from pydantic import BaseModel

from wearsplit_cloud.care.catalogue import LATER, UNOBSERVED, Catalogue
from wearsplit_cloud.care.day import Day, Occasion
from wearsplit_cloud.care.stillness import MOTIONLESS, spells
from wearsplit_cloud.domain import MISSING, STILL

MINUTE_MS = 60_000
DAYTIME = (8, 21)
_EARLIEST_RISING, _EARLIEST_BEDTIME = 4, 18  # hours
# In the hour after getting up. A trip to the toilet, or tossing in bed, has less walking.
_STAYING_UP_MS, _LEAST_WALKING_S, _LEAST_MOVING_S = 60 * MINUTE_MS, 90, 1800
_PERHAPS_OFF_MS = 15 * MINUTE_MS  # still for so long, it may be on its charger
_LEAST_QUIET_MS, _SAME_TRIP_MS = 45 * MINUTE_MS, 10 * MINUTE_MS

Minutes = tuple[int, int]


class Rhythm(BaseModel, frozen=True):
    on: date
    has_data: bool
    observed: float  # the share of the daytime
    daytime_s: dict[str, float]  # by activity
    steps_by_hour: list[int] | None
    up: int | None
    last_walk: int | None  # of the evening
    meals: list[Minutes]
    unseen: list[Minutes]  # when a meal could have gone unnoticed
    quiet: list[Minutes]  # long spells without real movement
    absent: list[Minutes]  # without data
    moved_ms: int | None  # the last real movement
    night_s: int | None
    night_walks: int  # from midnight until five


class Rising(NamedTuple):
    at_ms: int
    is_sure: bool  # until then it may be a trip to the toilet


def rising(day: Day, catalogue: Catalogue, until_ms: int) -> Rising | None:
    """The morning's first walk after which the wearer stays up."""
    since = (day.at(_EARLIEST_RISING), until_ms)
    for start_ms, _, _ in day.occasions("walking", catalogue, since):
        end_ms = start_ms + _STAYING_UP_MS
        seconds = day.seconds(start_ms, min(end_ms, until_ms))
        moving_s = sum(s for name, s in seconds.items() if name not in (*MOTIONLESS, *UNOBSERVED))
        walks = day.occasions("walking", catalogue, (start_ms, min(end_ms, until_ms)))
        if sum(walk.seconds for walk in walks) >= _LEAST_WALKING_S and moving_s >= _LEAST_MOVING_S:
            return Rising(start_ms, is_sure=True)
        if until_ms < end_ms:
            return Rising(start_ms, is_sure=False)
    return None


def _trips(walks: list[Occasion]) -> int:
    """There and back is one."""
    return bool(walks) + sum(b.start_ms - a.end_ms > _SAME_TRIP_MS for a, b in pairwise(walks))


def rhythm_of(day: Day, catalogue: Catalogue) -> Rhythm:
    def minutes(periods: Iterable[tuple[int, int]]) -> list[Minutes]:
        return [(day.minute_of(start_ms), day.minute_of(end_ms)) for start_ms, end_ms in periods]

    daytime = day.at(DAYTIME[0]), day.at(DAYTIME[1])
    up, resting = rising(day, catalogue, day.end_ms), list(spells(day.stretches, catalogue))
    evening = day.occasions("walking", catalogue, (day.at(_EARLIEST_BEDTIME), day.end_ms))
    quiet = [(still[0].start_ms, still[-1].end_ms) for s in resting if (still := s.stretches)]
    night = day.sleep.night if day.sleep else None
    return Rhythm(
        on=day.on,
        has_data=bool(day.totals_s.keys() - {MISSING, LATER}),
        observed=day.observed(*daytime),
        daytime_s=day.seconds(*daytime),
        steps_by_hour=day.steps_by_hour,
        up=day.minute_of(up.at_ms) if up and up.is_sure else None,
        last_walk=day.minute_of(evening[-1].end_ms) if evening else None,
        meals=minutes(meal[:2] for meal in day.occasions("eating", catalogue)),
        unseen=minutes(
            (start_ms, end_ms)
            for start_ms, end_ms, name in day.stretches
            if name in UNOBSERVED or (name == STILL and end_ms - start_ms >= _PERHAPS_OFF_MS)
        ),
        quiet=minutes(each for each in quiet if each[1] - each[0] >= _LEAST_QUIET_MS),
        absent=minutes(each[:2] for each in day.stretches if each.activity == MISSING),
        moved_ms=resting[-1].moved_ms,
        night_s=night.asleep_ms // 1000 if night else None,
        night_walks=_trips(day.occasions("walking", catalogue, (day.start_ms, day.at(5)))),
    )
