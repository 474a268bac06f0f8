"""This module condenses a day into a profile that is small enough to keep.

Times of day are minutes since midnight by the wearer's clock.
"""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from datetime import date
from itertools import accumulate, pairwise
from operator import sub
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel

from wearsplit_cloud.activities.catalogue import LATER, UNOBSERVED, Catalogue
from wearsplit_cloud.days import intensity
from wearsplit_cloud.days.day import Day, Episode, clipped, seconds_in
from wearsplit_cloud.days.inactivity import MOTIONLESS
from wearsplit_cloud.days.intervals import intersection
from wearsplit_cloud.domain import MISSING, NOT_WORN, STILL
from wearsplit_shared.signal.samples import Ints
from wearsplit_shared.times import MINUTE_MS

DAYTIME = (8, 21)
_EARLIEST_RISING, _EARLIEST_BEDTIME = 4, 18  # hours
# Required in the hour after getting up. A trip to the toilet, or tossing in bed, has less walking.
_STAYING_UP_MS, _LEAST_WALKING_S, _LEAST_MOVING_S = 60 * MINUTE_MS, 90, 1800
_PERHAPS_OFF_MS = 15 * MINUTE_MS  # still for so long, it may be on its charger
_SAME_TRIP_MS = 10 * MINUTE_MS
_LEAST_WORN_S = 3600  # of movement in a day; with less, the device may have lain on a table
_HOURLY = ("observed", "walking", "active", "sedentary", "out", "off", "off_and_still")

Minutes = tuple[int, int]
QUARTERS = {
    "z": "asleep",
    "s": "still",
    "r": "sedentary",
    "m": "some_movement",
    "a": "active",
    "n": "not_worn",
    "o": "out",
    "p": "paused",
    "-": "missing",
    " ": "later",
}


class DayProfile(BaseModel, frozen=True):
    on: date
    has_data: bool
    total_s: dict[str, float]
    hourly_s: dict[str, list[int]]  # for each of `_HOURLY`; earlier releases kept only four
    habit_times: dict[str, list[int]]
    quarters: str  # a key of `QUARTERS` for each quarter of an hour
    longest_walk_s: int | None
    steps_by_hour: list[int] | None
    up: int | None
    last_walk: int | None  # the end of the evening's last walk
    meals: list[Minutes]
    unseen: list[Minutes]  # when a meal could have gone unnoticed
    night_s: int | None
    night_walks: int  # from midnight until five
    is_paused: bool = False  # for any part of the day
    active_from: intensity.ActiveFrom = "activities"
    plans: list[str] = []
    cut_points_ms: list[int] = []
    night_doubt: str = ""  # why `night_s` cannot be relied on

    def by_hour(self, kind: str) -> list[int]:
        return self.hourly_s.get(kind) or [0] * 24

    @property
    def seen_s(self) -> list[int]:
        """Return the seconds of each hour in which the device was on the wearer, and sent data."""
        observed_s, idle_s = self.hourly_s["observed"], self.by_hour("off_and_still")
        return list(map(sub, observed_s, idle_s)) if any(idle_s) else observed_s

    @property
    def out_s(self) -> int:
        return sum(self.by_hour("out"))

    @property
    def was_worn(self) -> bool:
        return moving_s(self.total_s) >= _LEAST_WORN_S

    @property
    def is_ordinary(self) -> bool:
        """Return whether this day may teach what is usual."""
        return self.was_worn and not self.is_paused

    @property
    def night_was_seen(self) -> bool:
        """Return whether four of the five hours after midnight were observed."""
        return sum(self.hourly_s["observed"][:5]) >= 4 * 3600


def moving_s(seconds: Mapping[str, float]) -> float:
    """Add up the seconds of everything that shows a device to be moving."""
    return sum(s for name, s in seconds.items() if name not in (*MOTIONLESS, *UNOBSERVED))


class GetUpTime(NamedTuple):
    at_ms: int
    is_sure: bool  # False while it may still turn out to be a trip to the toilet


def rising(day: Day, catalogue: Catalogue, until_ms: int) -> GetUpTime | None:
    """Return when the wearer got up: the first walk from 04:00 on after which they stay up.

    The rule is this project's own: the hour from the start of that walk must hold 90 s of walking
    and 30 minutes of movement, or else they go out or put the device on its charger within it.
    Until the data shows that or covers the hour, the time is returned as unsure. Return None if
    there is no such walk.
    """
    since = (day.at(_EARLIEST_RISING), until_ms)
    for start_ms, _, _ in day.episodes("walking", catalogue, since):
        end_ms = start_ms + _STAYING_UP_MS
        hour = start_ms, min(end_ms, until_ms)
        walking_s = sum(walk.seconds for walk in day.episodes("walking", catalogue, hour))
        stays_up = walking_s >= _LEAST_WALKING_S and moving_s(day.seconds(*hour)) >= _LEAST_MOVING_S
        if stays_up or any(start_ms < left_ms < end_ms for left_ms, _ in (*day.out, *day.charging)):
            return GetUpTime(start_ms, is_sure=True)
        if until_ms < end_ms:
            return GetUpTime(start_ms, is_sure=False)
    return None


def _is_credible(day: Day, up: GetUpTime) -> bool:
    """Return False for a time after noon when most of the morning was not seen. In the morning, a
    device that was off for the night is put on soon after getting up."""
    seconds = day.seconds(day.at(_EARLIEST_RISING), up.at_ms)
    unseen_s = sum(seconds.get(name, 0) for name in UNOBSERVED)
    return up.at_ms < day.at(12) or 2 * unseen_s < sum(seconds.values())


def _trips(walks: list[Episode]) -> int:
    """Count trips. Walks at most ten minutes apart, such as there and back, are one trip."""
    return bool(walks) + sum(b.start_ms - a.end_ms > _SAME_TRIP_MS for a, b in pairwise(walks))


def _by_quarter(day: Day, catalogue: Catalogue) -> list[Counter[str]]:
    """Return each quarter-hour's seconds of each kind, and of each state that lies over them."""
    edges_ms = list(accumulate((day.at_minute(15 * n) for n in range(96, -1, -1)), min))[::-1]
    kinds = intensity.kinds(day, catalogue)
    walks = {name for name in day.totals_s if catalogue.of(name).habit == "walking"}
    quarters = []
    for start_ms, end_ms in pairwise(edges_ms):
        quarters.append(seconds := Counter[str]())
        for kind, s in seconds_in(clipped(kinds, start_ms, end_ms)).items():
            seconds[kind] = round(s)
        for name, s in day.seconds(start_ms, end_ms).items():
            seconds["walking"] += round(s) * (name in walks)
            seconds["observed"] += round(s) * (name not in UNOBSERVED)
    states = {
        "asleep": day.asleep,
        "out": day.out,
        "paused": day.paused,
        "off": day.off,
        "off_and_still": intersection(day.times_of(STILL), day.off),
    }
    for state, periods in states.items():
        each_s = (np.diff(_so_far_ms(periods, edges_ms)) // 1000).tolist()
        for seconds, s in zip(quarters, each_s, strict=True):
            seconds[state] = s
    return quarters


def _so_far_ms(periods: Sequence[tuple[int, int]], moments_ms: list[int]) -> Ints:
    """Return how much of the periods lies before each moment."""
    starts_ms, ends_ms = np.array(periods, np.int64).reshape(-1, 2).T
    inside_ms = np.array(moments_ms)[:, None].clip(starts_ms, ends_ms) - starts_ms
    totals_ms: Ints = inside_ms.sum(axis=1)
    return totals_ms


def _quarter_code(seconds: Counter[str]) -> str:
    """Return the key of `QUARTERS` that best describes a quarter of an hour."""
    if seconds["active"] >= 60:
        return "a" if seconds["active"] >= 300 else "m"
    if seconds["paused"] >= 450:
        return "p"
    if seconds["asleep"] >= 450:
        return "z"
    inactive_s = seconds["sedentary"] + seconds["other"] + seconds["unknown"]
    amounts = {
        "o": seconds["out"],
        "-": seconds[MISSING] - seconds["out"],
        "r": inactive_s,
        "s": seconds[STILL],
        "n": seconds[NOT_WORN],
        " ": seconds[LATER],
    }
    return max(amounts, key=amounts.__getitem__)


def profile_of(day: Day, catalogue: Catalogue) -> DayProfile:
    def minutes(periods: Iterable[tuple[int, int]]) -> list[Minutes]:
        return [(day.minute_of(start_ms), day.minute_of(end_ms)) for start_ms, end_ms in periods]

    up = rising(day, catalogue, day.end_ms)
    evening = day.episodes("walking", catalogue, (day.at(_EARLIEST_BEDTIME), day.end_ms))
    night = day.sleep.night if day.sleep else None
    quarters = _by_quarter(day, catalogue)
    return DayProfile(
        total_s=day.totals_s,
        hourly_s={
            kind: [sum(each[kind] for each in quarters[at : at + 4]) for at in range(0, 96, 4)]
            for kind in _HOURLY
        },
        habit_times={
            habit: [day.minute_of(each.start_ms) for each in day.episodes(habit, catalogue)]
            for habit in catalogue.habits
        },
        quarters="".join(map(_quarter_code, quarters)),
        longest_walk_s=day.stepping.longest_walk_s if day.stepping else None,
        on=day.on,
        has_data=bool(day.totals_s.keys() - {MISSING, LATER}),
        steps_by_hour=day.steps_by_hour,
        up=day.minute_of(up.at_ms) if up and up.is_sure and _is_credible(day, up) else None,
        last_walk=day.minute_of(evening[-1].end_ms) if evening else None,
        meals=minutes(meal[:2] for meal in day.episodes("eating", catalogue)),
        unseen=minutes(
            (start_ms, end_ms)
            for start_ms, end_ms, name in day.segments
            if name in UNOBSERVED or (name == STILL and end_ms - start_ms >= _PERHAPS_OFF_MS)
        ),
        night_s=night.asleep_ms // 1000 if night else None,
        night_walks=_trips(day.episodes("walking", catalogue, (day.start_ms, day.at(5)))),
        is_paused=bool(day.pauses),
        active_from=intensity.active_from(day),
        plans=list(day.plans),
        cut_points_ms=list(day.cut_points_ms),
        night_doubt=night.doubt if night else "",
    )
