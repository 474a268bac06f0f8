"""This module lays a day out as strips of coloured bars."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from itertools import groupby, pairwise

from wearsplit_cloud.activities.catalogue import LATER, Catalogue
from wearsplit_cloud.days.day import ASLEEP, Day, clipped, renamed
from wearsplit_cloud.days.described import ACTIVE_WORDS, PERHAPS, described
from wearsplit_cloud.days.intensity import ACTIVE, INACTIVE, SEDENTARY
from wearsplit_cloud.domain import MISSING, NOT_WORN, STILL, Segment
from wearsplit_shared.times import HOUR_MS

_MOST_BLOCKS = 200  # in one strip; beyond that each minute shows what filled most of it
_COLOURED = ("eating", "drinking", "brushing_teeth", "walking")
_NOTABLE_S = 120
_OUT, _PAUSED = "out", "paused"
_OF_WORDS = {ASLEEP: ASLEEP, _OUT: _OUT, _PAUSED: _PAUSED, INACTIVE: SEDENTARY} | dict.fromkeys(
    ACTIVE_WORDS, ACTIVE
)


@dataclass(frozen=True)
class Bar:
    x: float  # these two are per cent of the row
    width: float
    colour: str
    segment: Segment


@dataclass(frozen=True)
class Strip:
    hours_ms: list[int]  # the start of each
    blocks: list[Bar]
    main: str  # what filled most of it
    also: tuple[str, float] | None  # the most notable other activity, and its seconds


def colour(activity: str, catalogue: Catalogue) -> str:
    if activity in _OF_WORDS:
        return _OF_WORDS[activity]
    if activity.startswith(PERHAPS):  # a habit's own colour would state it as a fact
        return catalogue.kind(activity.removeprefix(PERHAPS))
    habit = catalogue.of(activity).habit
    return habit if habit in _COLOURED else catalogue.kind(activity)


def by_minute(segments: list[Segment]) -> list[Segment]:
    minutes: dict[int, Counter[str]] = {}
    for start_ms, end_ms, activity in segments:
        for minute in range(start_ms // 60_000 * 60_000, end_ms, 60_000):
            inside_ms = min(end_ms, minute + 60_000) - max(start_ms, minute)
            minutes.setdefault(minute, Counter())[activity] += inside_ms
    runs = groupby(minutes, lambda minute: minutes[minute].most_common(1)[0][0])
    return [Segment(run[0], run[-1] + 60_000, name) for name, group in runs if (run := list(group))]


def _with_states(day: Day, catalogue: Catalogue, weak: Collection[str]) -> list[Segment]:
    """Return the day as described, with sleep, outings and pauses drawn over what they explain."""
    segments = described(day, weak)
    at_rest = {
        name
        for name in {each.activity for each in segments}
        if name in ACTIVE_WORDS or colour(name, catalogue) in (STILL, SEDENTARY, "other")
    }
    segments = renamed(segments, day.asleep, ASLEEP, at_rest)
    segments = renamed(segments, day.out, _OUT, [MISSING])
    return renamed(segments, day.paused, _PAUSED, [MISSING, NOT_WORN, STILL])


def strip(segments: list[Segment], catalogue: Catalogue) -> Strip:
    start_ms, end_ms, seconds = segments[0].start_ms, segments[-1].end_ms, Counter[str]()
    for begin_ms, finish_ms, activity in segments:
        seconds[activity] += (finish_ms - begin_ms) // 1000 * (activity != LATER)
    scale, colours = 100 / (end_ms - start_ms), {n: colour(n, catalogue) for n in seconds}
    blocks = [
        Bar(
            round((each.start_ms - start_ms) * scale, 3),
            round((each.end_ms - each.start_ms) * scale, 3),
            colours[each.activity],
            each,
        )
        for each in (by_minute(segments) if len(segments) > _MOST_BLOCKS else segments)
    ]
    (main, _), *rest = seconds.most_common()
    notable = [(n, s) for n, s in rest if colours[n] in (*_COLOURED, "active") and s >= _NOTABLE_S]
    return Strip(
        list(range(start_ms, end_ms, HOUR_MS)), blocks, main, notable[0] if notable else None
    )


def strips(day: Day, catalogue: Catalogue, weak: Collection[str], hours: int) -> list[Strip]:
    """Split the day into strips of so many clock hours, leaving out those still to come."""
    edges_ms = [*(day.at(hour) for hour in range(0, 24, hours)), day.end_ms]
    whole = _with_states(day, catalogue, weak)
    rows = [clipped(whole, *period) for period in pairwise(edges_ms)]
    return [strip(row, catalogue) for row in rows if row and row[0].activity != LATER]
