"""This module compares a day's figures, such as sleep and steps, with the wearer's baseline."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from typing import Literal

from wearsplit_cloud.activities.catalogue import Catalogue
from wearsplit_cloud.days import phrases
from wearsplit_cloud.days.baseline import RobustStats
from wearsplit_cloud.days.profile import DAYTIME, DayProfile

WHOLE_DAY = 1440
_DEVIATIONS, _LEAST_SHARE = 2.5, 0.25  # the usual range's least half-widths; a share of the median
_WELL_OBSERVED = 0.8
_LEAST_AVERAGED = 4  # days

FigureReader = Callable[[DayProfile, int], float | None]  # reads a day's figure up to a minute


@dataclass(frozen=True)
class Figure:
    """A figure is one number that is read from a day's profile, with the way to show it."""

    title: str
    unit: Literal["seconds", "count", "clock"]
    read: FigureReader
    least_change: float  # the smallest difference that is worth marking
    adds_up: bool = True  # it accumulates over the day, so a gap in the data lowers it
    habit: str | None = None  # shown only if this habit is recognised well enough

    def text(self, value: float, *, is_mean: bool = False) -> str:
        if self.unit == "count":
            return f"{value:.1f}" if is_mean and value < 10 else f"{value:,.0f}"
        return phrases.duration(value) if self.unit == "seconds" else phrases.time_of_day(value)


def _so_far(by_hour: Sequence[float] | None, minute: int) -> float | None:
    if by_hour is None:
        return None
    hour, part = divmod(minute, 60)
    return sum(by_hour[:hour]) + (by_hour[hour] * part / 60 if part else 0)


def _time_in(kind: str) -> FigureReader:
    return lambda day, minute: _so_far(day.hourly_s[kind], minute)


def _times(habit: str) -> FigureReader:
    return lambda day, minute: sum(start < minute for start in day.habit_times.get(habit, ()))


def _night_walks(day: DayProfile, _: int) -> int | None:
    return day.night_walks if sum(day.hourly_s["observed"][:5]) >= 4 * 3600 else None


FIGURES = {
    "sleep": Figure("Sleep", "seconds", lambda day, _: day.night_s, 5400, adds_up=False),
    "night_walks": Figure(
        "Up at night", "count", _night_walks, 2.5, adds_up=False, habit="walking"
    ),
    "up": Figure("Got up", "clock", lambda day, _: day.up, 75, adds_up=False, habit="walking"),
    "steps": Figure("Steps", "count", lambda day, m: _so_far(day.steps_by_hour, m), 500),
    "walking": Figure("Walking", "seconds", _time_in("walking"), 480, habit="walking"),
    "longest_walk": Figure(
        "Longest walk",
        "seconds",
        lambda day, m: day.longest_walk_s if m == WHOLE_DAY else None,
        300,
    ),
    "active": Figure("On their feet", "seconds", _time_in("active"), 1200),
    "sedentary": Figure("Sitting or lying", "seconds", _time_in("sedentary"), 3600),
    "meals": Figure("Meals", "count", _times("eating"), 0.9, habit="eating"),
    "drinks": Figure("Drinks", "count", _times("drinking"), 2.5, habit="drinking"),
    "teeth": Figure(
        "Brushing teeth", "count", _times("brushing_teeth"), 1.5, habit="brushing_teeth"
    ),
}


def visible(catalogue: Catalogue, trusted: Collection[str]) -> list[str]:
    """Return the names of the figures that can be observed for a wearer."""
    habits = catalogue.observable(trusted)
    return [name for name, figure in FIGURES.items() if figure.habit in (None, *habits)]


def is_whole(day: DayProfile, minute: int = WHOLE_DAY) -> bool:
    """Return whether enough daytime was observed, up to this minute, for the totals to count."""
    start, end = 60 * DAYTIME[0], min(60 * DAYTIME[1], minute)
    if end <= start:
        return day.has_data
    seen_s = [_so_far(day.hourly_s["observed"], at) or 0 for at in (start, end)]
    return seen_s[1] - seen_s[0] >= _WELL_OBSERVED * 60 * (end - start)


def values(name: str, days: Iterable[DayProfile], minute: int = WHOLE_DAY) -> list[float | None]:
    """Return a figure's value for each day, or None where it is unknown or too much is missing."""
    figure = FIGURES[name]
    return [
        figure.read(day, minute) if is_whole(day, minute) or not figure.adds_up else None
        for day in days
    ]


@dataclass(frozen=True)
class Range:
    """A range holds the values of one figure that count as usual for a wearer.

    The method is this project's own. The range reaches 2.5 scaled median absolute deviations either
    side of the median. It reaches at least the figure's `least_change` and, for a figure that adds
    up over the day, a quarter of the median.
    """

    median: float
    low: float
    high: float

    @classmethod
    def of(cls, name: str, days: Iterable[DayProfile], minute: int = WHOLE_DAY) -> "Range | None":
        """Return the usual range for one day up to this minute, or None with too few days.

        It always holds the 10th to the 90th percentile. As far as that and `least_change` allow,
        its lower end is no less than a quarter of the median.
        """
        figure, stats = FIGURES[name], RobustStats.of(values(name, days, minute))
        if stats is None:
            return None
        share = _LEAST_SHARE * stats.median if figure.adds_up else 0
        reach = max(_DEVIATIONS * stats.deviation, share, figure.least_change)
        # However widely their days vary, a quarter of the usual is worth marking.
        floor = min(stats.median / 4, stats.median - figure.least_change, stats.low)
        low = max(min(stats.median - reach, stats.low), floor, 0)
        return cls(stats.median, low, max(stats.median + reach, stats.high))

    @classmethod
    def of_means(cls, name: str, days: Sequence[DayProfile], length: int) -> "Range | None":
        """Return the usual range for a mean over `length` days, which varies less than one day.

        It uses the standard error of the difference of two means, and half of `least_change`. For
        fewer than four days, it is the range for one day.
        """
        figure, stats = FIGURES[name], RobustStats.of(values(name, days))
        if stats is None or length < _LEAST_AVERAGED:
            return cls.of(name, days)
        error = stats.deviation * (1 / length + 1 / len(days)) ** 0.5
        share = _LEAST_SHARE * stats.median if figure.adds_up else 0
        reach = max(_DEVIATIONS * error, share, figure.least_change / 2)
        return cls(stats.median, max(stats.median - reach, 0), stats.median + reach)


@dataclass(frozen=True)
class Comparison:
    name: str
    value: float | None
    usual: Range | None
    is_partial: bool  # too much of the day is missing for a low figure to mean anything

    @property
    def figure(self) -> Figure:
        return FIGURES[self.name]

    @property
    def outside(self) -> Literal["", "low", "high"]:
        if self.value is None or self.usual is None:
            return ""
        if self.value > self.usual.high:
            return "high"
        return "low" if self.value < self.usual.low and not self.is_partial else ""

    @property
    def verdict(self) -> str:
        words = {"clock": ("earlier", "later"), "count": ("fewer", "more")}
        low, high = words.get(self.figure.unit, ("less", "more"))
        return {"low": f"{low} than usual", "high": f"{high} than usual"}.get(self.outside, "")


def compare(name: str, day: DayProfile, usual: Range | None, minute: int = WHOLE_DAY) -> Comparison:
    """Compare one figure of a day with its usual range.

    `minute` is how far the day has come, and `usual` should be the range for that time of day.
    """
    figure = FIGURES[name]
    # A day that is not over has nothing after that minute, so all of it is read.
    value = figure.read(day, WHOLE_DAY) if day.has_data else None
    if figure.read(day, minute) is None:
        value = None
    return Comparison(name, value, usual, figure.adds_up and not is_whole(day, minute))


def compare_day(
    names: Iterable[str], day: DayProfile, earlier: Sequence[DayProfile], minute: int = WHOLE_DAY
) -> dict[str, Comparison]:
    """Compare the named figures with the earlier days, leaving out any with no value or range."""
    found = (compare(name, day, Range.of(name, earlier, minute), minute) for name in names)
    return {each.name: each for each in found if each.value is not None or each.usual}
