"""This module compares a day's figures, such as sleep and steps, with the wearer's baseline."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from wearsplit_cloud.activities.catalogue import Catalogue
from wearsplit_cloud.days import like_hours, methods, phrases
from wearsplit_cloud.days.baseline import RobustStats
from wearsplit_cloud.days.like_hours import WHOLE_DAY, hours_seen, is_comparable, is_whole
from wearsplit_cloud.days.profile import DayProfile
from wearsplit_shared.signal.samples import Floats

_DEVIATIONS, _LEAST_SHARE = 2.5, 0.25  # the usual range's least half-widths; a share of the median
_LEAST_AVERAGED = 4  # days
_WORTH_SAYING_S = 600
_MORNING_SEEN = 0.7

DayReader = Callable[[DayProfile], float | None]
HourReader = Callable[[DayProfile], Sequence[float] | None]


@dataclass(frozen=True)
class Figure:
    """A figure is one number that is read from a day's profile, with the way to show it."""

    title: str
    unit: Literal["seconds", "count", "clock"]
    least_change: float  # the smallest difference that is worth marking
    by_hour: HourReader | None = None  # for a figure that is the sum of its hours
    of_day: DayReader | None = None  # for any other
    adds_up: bool = True  # it grows over the day, so a gap in the data lowers it
    habit: str | None = None  # shown only if this habit is recognised well enough

    def read(self, day: DayProfile) -> float | None:
        if self.by_hour:
            amounts = self.by_hour(day)
            return None if amounts is None else sum(amounts)
        return self.of_day(day) if self.of_day else None

    def at_home(self) -> "Figure":
        """Return this figure with a title which says that it leaves out the time spent out."""
        return replace(self, title=f"{self.title} at home") if self.adds_up else self

    def text(self, value: float, *, is_mean: bool = False) -> str:
        if self.unit == "count":
            return f"{value:.1f}" if is_mean and value < 10 else f"{value:,.0f}"
        return phrases.duration(value) if self.unit == "seconds" else phrases.time_of_day(value)


def _time_in(kind: str) -> HourReader:
    return lambda day: day.hourly_s[kind]


def _times(habit: str) -> HourReader:
    def by_hour(day: DayProfile) -> list[int]:
        counts = [0] * 24
        for minute in day.habit_times.get(habit, ()):
            counts[minute // 60] += 1
        return counts

    return by_hour


def _night_walks(day: DayProfile) -> int | None:
    return day.night_walks if day.night_was_seen else None


FIGURES = {
    "sleep": Figure("Sleep", "seconds", 5400, of_day=lambda day: day.night_s, adds_up=False),
    "night_walks": Figure(
        "Up at night", "count", 2.5, of_day=_night_walks, adds_up=False, habit="walking"
    ),
    "up": Figure("Got up", "clock", 75, of_day=lambda day: day.up, adds_up=False, habit="walking"),
    "steps": Figure("Steps", "count", 500, lambda day: day.steps_by_hour),
    "walking": Figure("Walking", "seconds", 480, _time_in("walking"), habit="walking"),
    "longest_walk": Figure("Longest walk", "seconds", 300, of_day=lambda day: day.longest_walk_s),
    "active": Figure("Active", "seconds", 1200, _time_in("active")),
    "sedentary": Figure("Inactive", "seconds", 3600, _time_in("sedentary")),
    "meals": Figure("Meals", "count", 0.9, _times("eating"), habit="eating"),
    "drinks": Figure("Drinks", "count", 2.5, _times("drinking"), habit="drinking"),
    "teeth": Figure(
        "Brushing teeth", "count", 1.5, _times("brushing_teeth"), habit="brushing_teeth"
    ),
}


def visible(catalogue: Catalogue, trusted: Collection[str]) -> list[str]:
    """Return the names of the figures that can be observed for a wearer."""
    habits = catalogue.observable(trusted)
    return [name for name, figure in FIGURES.items() if figure.habit in (None, *habits)]


def _doubt(figure: Figure, day: DayProfile) -> str:
    return day.night_doubt if figure is FIGURES["sleep"] else ""


def _counts(figure: Figure, day: DayProfile, minute: int) -> bool:
    """Return whether a day's figure, up to this minute, may go into means and usual ranges."""
    if figure.read(day) is None or not day.is_ordinary or _doubt(figure, day):
        return False
    if figure.by_hour:
        return is_comparable(day, minute)
    return not figure.adds_up or (minute == WHOLE_DAY and is_comparable(day))


def values(
    name: str, days: Sequence[DayProfile], minute: int = WHOLE_DAY, like: Floats | None = None
) -> list[float | None]:
    """Return a figure's value for each day up to this minute, or None where it does not count.

    A figure that is the sum of its hours is standardised to the hours `like`, which by default are
    the hours seen on an average one of these days. The days must have been measured alike: see
    `methods`.
    """
    figure = FIGURES[name]
    counted = [day for day in days if _counts(figure, day, minute)]
    if figure.by_hour and counted:
        amounts, seen = np.array([figure.by_hour(day) for day in counted]), hours_seen(counted)
        like = seen.mean(axis=0) * like_hours.passed(minute) if like is None else like
        found = like_hours.standardised(amounts, seen, like, minute).tolist()
    else:
        found = [figure.read(day) for day in counted]
    by_date = {day.on: value for day, value in zip(counted, found, strict=True)}
    return [by_date.get(day.on) for day in days]


def mean_of(name: str, days: Sequence[DayProfile]) -> float | None:
    """Return the mean of what was seen of a figure on the days that count, or None if none do."""
    figure = FIGURES[name]
    known = [figure.read(day) or 0 for day in days if _counts(figure, day, WHOLE_DAY)]
    return sum(known) / len(known) if known else None


def mean_hours(days: Iterable[DayProfile]) -> Floats | None:
    """Return the hours seen on an average comparable day, or None if there is no such day."""
    seen = hours_seen(list(filter(is_comparable, days)))
    return seen.mean(axis=0) if len(seen) else None


def mean_out_s(days: Iterable[DayProfile]) -> float:
    """Return the time spent out on an average comparable day, or 0 if that is slight."""
    out_s = [day.out_s for day in days if is_comparable(day)]
    mean_s = sum(out_s) / max(len(out_s), 1)
    return mean_s if mean_s >= _WORTH_SAYING_S else 0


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
    def of(
        cls,
        name: str,
        days: Sequence[DayProfile],
        minute: int = WHOLE_DAY,
        like: Floats | None = None,
    ) -> "Range | None":
        """Return the usual range in the hours `like` up to this minute, or None with too few days.

        It always holds the 10th to the 90th percentile. As far as that and `least_change` allow,
        its lower end is no less than a quarter of the median.
        """
        figure, stats = FIGURES[name], RobustStats.of(values(name, days, minute, like))
        if stats is None:
            return None
        share = _LEAST_SHARE * stats.median if figure.adds_up else 0
        reach = max(_DEVIATIONS * stats.deviation, share, figure.least_change)
        # However widely their days vary, a quarter of the usual is worth marking.
        floor = min(stats.median / 4, stats.median - figure.least_change, stats.low)
        low = max(min(stats.median - reach, stats.low), floor, 0)
        return cls(stats.median, low, max(stats.median + reach, stats.high))

    @classmethod
    def of_means(
        cls, name: str, days: Sequence[DayProfile], length: int, like: Floats | None
    ) -> "Range | None":
        """Return the usual range for a mean over `length` days, which varies less than one day.

        It uses the standard error of the difference of two means, and half of `least_change`. For
        fewer than four days, it is the range for one day.
        """
        figure, stats = FIGURES[name], RobustStats.of(values(name, days, like=like))
        if stats is None or length < _LEAST_AVERAGED:
            return cls.of(name, days, like=like)
        error = stats.deviation * (1 / length + 1 / len(days)) ** 0.5
        share = _LEAST_SHARE * stats.median if figure.adds_up else 0
        reach = max(_DEVIATIONS * error, share, figure.least_change / 2)
        return cls(stats.median, max(stats.median - reach, 0), stats.median + reach)


@dataclass(frozen=True)
class Comparison:
    name: str
    value: float | None
    usual: Range | None
    is_partial: bool  # too little was seen for a difference from the usual to mean anything
    is_at_home: bool = False  # the wearer was out for some of the time
    doubt: str = ""  # why the value cannot be relied on

    @property
    def figure(self) -> Figure:
        return FIGURES[self.name].at_home() if self.is_at_home else FIGURES[self.name]

    @property
    def outside(self) -> Literal["", "low", "high"]:
        if self.value is None or self.usual is None or self.is_partial:
            return ""
        if self.value > self.usual.high:
            return "high"
        return "low" if self.value < self.usual.low else ""

    @property
    def verdict(self) -> str:
        words = {"clock": ("earlier", "later"), "count": ("fewer", "more")}
        low, high = words.get(self.figure.unit, ("less", "more"))
        return {"low": f"{low} than usual", "high": f"{high} than usual"}.get(self.outside, "")


def _is_partial(name: str, day: DayProfile, usual: Range | None, minute: int) -> bool:
    if day.is_paused:
        return True
    if name == "sleep":
        return bool(day.night_doubt) or not day.night_was_seen
    if name == "up" and usual and day.up and day.up > usual.high:
        # They may have been up for long, while they were out or the device was charging.
        return like_hours.share_between(day.seen_s, int(usual.median), day.up) < _MORNING_SEEN
    if name == "longest_walk":
        return day.out_s > 0 or not is_whole(day, minute)
    return FIGURES[name].adds_up and not is_comparable(day, minute)


def compare(
    name: str, day: DayProfile, earlier: Sequence[DayProfile], minute: int = WHOLE_DAY
) -> Comparison:
    """Compare one figure of a day with what was usual in the same hours of the earlier days.

    `minute` is how far the day has come. A day that is not over has nothing after that minute.
    """
    figure = FIGURES[name]
    is_early = figure.adds_up and not figure.by_hour and minute < WHOLE_DAY
    value = figure.read(day) if day.has_data and not is_early else None
    usual = Range.of(name, methods.alike(name, earlier, day), minute, hours_seen([day])[0])
    is_partial = _is_partial(name, day, usual, minute)
    return Comparison(name, value, usual, is_partial, day.out_s > 0, _doubt(figure, day))


def compare_mean(
    name: str, days: Sequence[DayProfile], earlier: Sequence[DayProfile]
) -> Comparison:
    """Compare the mean of what was seen on these days with the usual for the same hours.

    If they were measured in several ways, the mean is of one way only.
    """
    own = methods.to_average(name, [day for day in days if _counts(FIGURES[name], day, WHOLE_DAY)])
    before = methods.alike(name, earlier, own[-1]) if own else earlier
    usual = Range.of_means(name, before, sum(map(is_comparable, own)), mean_hours(own))
    is_at_home = mean_out_s(days) > 0
    return Comparison(name, mean_of(name, own), usual, is_partial=False, is_at_home=is_at_home)


def compare_day(
    names: Iterable[str], day: DayProfile, earlier: Sequence[DayProfile], minute: int = WHOLE_DAY
) -> dict[str, Comparison]:
    """Compare the named figures with the earlier days, leaving out any with no value or range."""
    found = (compare(name, day, earlier, minute) for name in names)
    return {each.name: each for each in found if each.value is not None or each.usual}
