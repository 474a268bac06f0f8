"""This module holds a wearer's local day as unbroken segments, and adds them up."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date, time, timedelta, tzinfo
from functools import cached_property
from typing import NamedTuple

import numpy as np

from wearsplit_cloud.activities.catalogue import LATER, UNOBSERVED, Catalogue
from wearsplit_cloud.days.intervals import Interval, intersection
from wearsplit_cloud.days.nights import Night, Period
from wearsplit_cloud.days.walks import Stepping
from wearsplit_cloud.domain import MISSING, STILL, Column, Pause, Segment, Windows
from wearsplit_shared.measures.falls import Fall
from wearsplit_shared.times import FAR_FUTURE, FAR_PAST, local_ms, local_time

ASLEEP = "asleep"
_ALWAYS = (FAR_PAST, FAR_FUTURE)


class Episode(NamedTuple):
    """An episode is one occurrence of a habit, such as a meal or a walk, with its short pauses."""

    start_ms: int
    end_ms: int
    seconds: float  # spent on it, without the pauses


def from_windows(windows: Windows, names: Column) -> list[Segment]:
    """Merge windows, which must be in order of their start, into segments of one name.

    Where two windows overlap, each gets the nearer half.
    """
    if not len(windows):
        return []
    starts = windows.starts_ms.copy()
    ends = np.maximum.accumulate(windows.ends_ms)
    touching = starts[1:] <= ends[:-1]
    middles = (starts[1:] + ends[:-1]) // 2
    starts[1:], ends[:-1] = (
        np.where(touching, middles, starts[1:]),
        np.where(touching, middles, ends[:-1]),
    )
    firsts = np.flatnonzero(np.append(True, ~touching | (names[1:] != names[:-1])))
    lasts = np.append(firsts[1:], len(names)) - 1
    return list(map(Segment, starts[firsts].tolist(), ends[lasts].tolist(), names[firsts].tolist()))


def clipped(segments: Sequence[Segment], start_ms: int, end_ms: int) -> list[Segment]:
    """Return the parts of the segments between two times. They must be in order and not overlap."""
    first = bisect_right(segments, start_ms, key=lambda each: each.end_ms)
    inside = list(segments[first : bisect_left(segments, end_ms, key=lambda each: each.start_ms)])
    if not inside or end_ms <= start_ms:
        return []
    inside[0] = inside[0]._replace(start_ms=max(inside[0].start_ms, start_ms))
    inside[-1] = inside[-1]._replace(end_ms=min(inside[-1].end_ms, end_ms))
    return inside


def with_corrections(
    below: Sequence[Segment], above: Sequence[Segment], start_ms: int, end_ms: int
) -> list[Segment]:
    """Return the segments between two times: `above` where it has any, and `below` elsewhere."""
    result: list[Segment] = []
    for top in clipped(above, start_ms, end_ms):
        if top.start_ms > start_ms:
            result += clipped(below, start_ms, top.start_ms)
        result.append(top)
        start_ms = top.end_ms
    return result + clipped(below, start_ms, end_ms)


def renamed(
    segments: Sequence[Segment],
    periods: Iterable[Interval],
    name: str,
    only: Collection[str] | None = None,
) -> list[Segment]:
    """Rename what lies in these sorted periods, or `only` what has one of some names."""
    above = [
        each._replace(activity=name)
        for period in periods
        for each in clipped(segments, *period)
        if only is None or each.activity in only
    ]
    return with_corrections(segments, above, *_ALWAYS)


class DaySleep(NamedTuple):
    night: Night | None  # the one that ended on this day
    naps: list[Period]


@dataclass(frozen=True)
class Day:
    on: date
    zone: tzinfo
    segments: list[Segment]  # from midnight to midnight, without a gap
    stepping: Stepping | None = None  # this, `sleep` and `steps_by_hour`: None if not measured
    sleep: DaySleep | None = None
    wear_s: Mapping[str, float] = field(default_factory=dict)
    falls: Sequence[Fall] = ()
    steps_by_hour: list[int] | None = None  # for each hour of the clock
    asleep: Sequence[tuple[int, int]] = ()  # the start and end of each sleep, in a night or a nap
    intensities: Sequence[Segment] = ()  # named for their intensity, where it was measured
    walks: Sequence[Interval] = ()  # by the steps, whatever the activity was called
    corrected: Sequence[Interval] = ()  # a person has said what these were
    plans: Sequence[str] = ()  # the ids of those under which the day was measured, if known
    cut_points_ms: Sequence[int] = ()  # when those in force were set; 0 for the defaults
    # `absences.explained` fills these in. It leaves the segments as they are.
    out: Sequence[Interval] = ()
    off: Sequence[Interval] = ()  # the device was charging, or said to be off, and did not move
    charging: Sequence[Interval] = ()
    stated_off: Sequence[Interval] = ()
    pauses: Sequence[Pause] = ()

    @classmethod
    def of(cls, day: date, zone: tzinfo, known: Sequence[Segment], now_ms: int) -> "Day":
        start_ms, end_ms = local_ms(day, zone), local_ms(day + timedelta(1), zone)
        blank = [Segment(_ALWAYS[0], now_ms, MISSING), Segment(now_ms, _ALWAYS[1], LATER)]
        return cls(day, zone, with_corrections(blank, known, start_ms, end_ms))

    @property
    def start_ms(self) -> int:
        return self.segments[0].start_ms

    @property
    def end_ms(self) -> int:
        return self.segments[-1].end_ms

    def at(self, hour: float) -> int:
        return self.at_minute(60 * hour)

    def at_minute(self, minute: float) -> int:
        """Return the time at this minute of the local clock, but no later than the day's end."""
        if round(minute) >= 1440:
            return self.end_ms
        return local_ms(self.on, self.zone, time(*divmod(round(minute), 60)))

    def period(self, minutes: tuple[int, int]) -> tuple[int, int]:
        return self.at_minute(minutes[0]), self.at_minute(minutes[1])

    def minute_of(self, at_ms: int) -> int:
        clock = local_time(at_ms, self.zone)
        return 1440 if at_ms >= self.end_ms else 60 * clock.hour + clock.minute

    @cached_property
    def totals_s(self) -> dict[str, float]:
        return seconds_in(self.segments)

    @cached_property
    def measured(self) -> list[Segment]:
        """Return the intensities while the device was worn, with `asleep` over those of sleep.

        Time with the device off is `still`. So is stillness where sleep is not measured, as it may
        be sleep.
        """
        if not self.intensities:
            return []
        segments = renamed(self.intensities, self.asleep, ASLEEP)
        segments = renamed(segments, self.off if self.sleep else self.times_of(STILL), STILL)
        segments = renamed(segments, self.times_of(*UNOBSERVED), MISSING)
        return [each for each in segments if each.activity != MISSING]

    def seconds(self, start_ms: int, end_ms: int) -> dict[str, float]:
        return seconds_in(clipped(self.segments, start_ms, end_ms))

    def times_of(self, *activities: str) -> list[Interval]:
        return [(start, end) for start, end, name in self.segments if name in activities]

    @property
    def paused(self) -> list[Interval]:
        """Return the time of this day that has been spent in a pause."""
        until_ms = min((start_ms for start_ms, _ in self.times_of(LATER)), default=self.end_ms)
        spans = [(pause.start_ms, pause.end_ms) for pause in self.pauses]
        return intersection(spans, [(self.start_ms, until_ms)])

    def met_of(self, activity: str, catalogue: Catalogue) -> float | None:
        """Return an activity's MET from the catalogue; for walking, from its cadence if known."""
        by_cadence = self.stepping.met if self.stepping and activity == "walking" else None
        return by_cadence or catalogue.of(activity).met

    def met_hours(self, catalogue: Catalogue) -> float:
        """Return the day's MET hours, over the time for which the activity is known.

        This is the standard sum of each activity's MET (metabolic equivalent) times its hours. The
        METs are the rough, typical values in activities.toml, except that walking follows its
        cadence where steps were counted (see `walks.stepping`).
        """
        totals = self.totals_s.items()
        return sum((self.met_of(name, catalogue) or 0) * s for name, s in totals) / 3600

    def observed(self, start_ms: int, end_ms: int) -> float:
        """Return the share of this interval for which there is data and the device was worn."""
        totals = self.seconds(start_ms, end_ms)
        observed_s = sum(seconds for name, seconds in totals.items() if name not in UNOBSERVED)
        return observed_s * 1000 / max(end_ms - start_ms, 1)

    def episodes(
        self, habit: str, catalogue: Catalogue, between: tuple[int, int] = _ALWAYS
    ) -> list[Episode]:
        """Return the episodes of a habit, by this project's own rule.

        Segments at most the habit's `join_s` apart are one episode, which counts once it holds
        `least_s` of the habit. Both are set in activities.toml.
        """
        rule, found = catalogue.habits[habit], list[Episode]()
        own = {habit} | {name for name, each in catalogue.activities.items() if each.habit == habit}
        for start_ms, end_ms, activity in clipped(self.segments, *between):
            if activity not in own:
                continue
            seconds = (end_ms - start_ms) / 1000
            if found and start_ms - found[-1].end_ms <= 1000 * rule.join_s:
                found[-1] = Episode(found[-1].start_ms, end_ms, found[-1].seconds + seconds)
            else:
                found.append(Episode(start_ms, end_ms, seconds))
        return [episode for episode in found if episode.seconds >= rule.least_s]


def seconds_in(segments: Sequence[Segment]) -> dict[str, float]:
    totals_ms: dict[str, int] = defaultdict(int)
    for start_ms, end_ms, activity in segments:
        totals_ms[activity] += end_ms - start_ms
    return {activity: ms / 1000 for activity, ms in totals_ms.items()}
