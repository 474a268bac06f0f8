"""This module applies the rules in needs.toml to a wearer's last weeks."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date, time, timedelta
from functools import partial

import numpy as np
from pydantic import BaseModel

from wearsplit_cloud.activities.catalogue import Catalogue
from wearsplit_cloud.care.needs.rules import (
    ALL_ITEMS,
    MISSED_MEAL,
    OF_THE_ITEM,
    RISING,
    Rule,
    Rulebook,
)
from wearsplit_cloud.days import comparison, like_hours, methods, phrases
from wearsplit_cloud.days.baseline import Baseline
from wearsplit_cloud.days.comparison import FIGURES
from wearsplit_cloud.days.profile import DAYTIME, DayProfile
from wearsplit_cloud.domain import INDEPENDENCE, INDEPENDENT, Help, Independence

_TREND_DAYS, _TREND_ERRORS = 35, 3.0  # a clear trend needs so many days and standard errors
_MEALTIMES = {8 * 60: (4 * 60, 11 * 60), 12 * 60 + 30: (11 * 60, 16 * 60), 18 * 60: (16 * 60, 1440)}
_USUAL_RISING = 8 * 60
# These figures go on at some pace all day, so the hours that were seen can stand for the others.
# Any other that adds up, such as meals, may have happened while the wearer was out.
_PACED = ("steps", "walking", "active", "sedentary")
_BRIEF_OUTING_S = 3600
_MEASURED_ALIKE = " The way of measuring changed in these weeks, so only like days are used."


class Forecast(BaseModel, frozen=True):
    level: Independence
    help: Help
    earliest: date  # by two standard errors of the line's slope and height
    latest: date | None  # None if that is beyond the rules' horizon
    change: str  # in words


class Suggestion(BaseModel, frozen=True):
    item: str
    level: Independence | None  # None if there is too little evidence
    rule_name: str = ""
    rule: str = ""  # in words
    evidence: str  # the evidence in words, or why there is too little
    help: Help | None = None
    forecast: Forecast | None = None

    @property
    def planned(self) -> Help | None:
        """Return the help that accepting this suggestion would plan, now or as forecast."""
        return self.help or (self.forecast.help if self.forecast else None)


@dataclass(frozen=True)
class Assessor:
    """An assessor suggests a level of independence for each Katz and Lawton item.

    Each rule compares a figure's mean over the well-observed days of the last weeks with its
    thresholds. The approach follows Chernbumroong, Cang and Yu; the built-in thresholds are this
    project's own.
    """

    rulebook: Rulebook
    days: Sequence[DayProfile]  # up to yesterday
    catalogue: Catalogue
    trusted: Collection[str]
    today: date

    def suggestions(self) -> list[Suggestion]:
        """Return one suggestion for each item: the most severe that its rules give."""
        return [self._for_item(item) for item in ALL_ITEMS]

    def _for_item(self, item: str) -> Suggestion:
        found = [self._by_rule(rule) for rule in self.rulebook.rules if rule.item == item]
        if not found:
            return Suggestion(item=item, level=None, evidence="No rule speaks of this.")
        return max(found, key=severity)

    def _by_rule(self, rule: Rule) -> Suggestion:
        suggest = partial(Suggestion, item=rule.item, rule_name=rule.name, rule=_in_words(rule))
        if not self._can_see(rule):
            why = "It cannot be recognised well enough until it has been taught."
            return suggest(level=None, evidence=why)
        groups, weeks = methods.by_method(rule.figure, self.days), self.rulebook.weeks
        days = self._days_to_use(rule, groups)
        series = self._series(rule, days)
        recent = self._recent_values(series)
        is_split = sum(group[-1].on >= self._recent[0].on for group in groups) > 1
        split = _MEASURED_ALIKE if is_split else ""
        if len(recent) < self.rulebook.least_days:
            why = (
                f"Only {len(recent)} days of the last {weeks} weeks were well observed, and "
                f"{self.rulebook.least_days} are needed."
            )
            if _needs_whole_days(rule) and comparison.mean_out_s(self._recent):
                why += " Days with an outing do not count, as this may have been done while out."
            return suggest(level=None, evidence=why + split)
        mean = float(np.mean(recent))
        reached = [step for step in rule.levels if step.holds(mean)]
        return suggest(
            level=reached[-1].level if reached else INDEPENDENT,
            evidence=f"{_amount(rule, mean)}, over {len(recent)} days of the last {weeks} weeks."
            + self._allowance(rule, [day for day in days if day.on >= self._recent[0].on])
            + split,
            help=self._help(rule, reached[-1].help, self.today) if reached else None,
            forecast=self._forecast(rule, len(reached), series),
        )

    @property
    def _recent(self) -> Sequence[DayProfile]:
        return self.days[-7 * self.rulebook.weeks :]

    def _recent_values(self, series: list[tuple[int, float]]) -> list[float]:
        return [value for ago, value in series if ago <= 7 * self.rulebook.weeks]

    def _days_to_use(self, rule: Rule, groups: list[list[DayProfile]]) -> list[DayProfile]:
        """Choose the latest way of measuring that has enough days, or else the one with most."""

        def usable(days: list[DayProfile]) -> int:
            return min(len(self._recent_values(self._series(rule, days))), self.rulebook.least_days)

        return max(groups, key=usable, default=[])

    def _allowance(self, rule: Rule, recent: Sequence[DayProfile]) -> str:
        """Say how much of a figure was seen at home, if the rest is an estimate for outings."""
        if rule.figure not in _PACED or not (out_s := comparison.mean_out_s(recent)):
            return ""
        seen = comparison.mean_of(rule.figure, recent) or 0
        return (
            f" That is an estimate: {_amount(rule, seen / _per_unit(rule))} were seen at home, and "
            f"the {phrases.duration(out_s)} a day spent out are counted at the pace of home. They "
            "may do much more, or less, while out."
        )

    def _can_see(self, rule: Rule) -> bool:
        if rule.figure == OF_THE_ITEM:
            return rule.item in self.catalogue.observable(self.trusted)
        return rule.figure in comparison.visible(self.catalogue, self.trusted)

    def _series(self, rule: Rule, days: Sequence[DayProfile]) -> list[tuple[int, float]]:
        """Return each usable day's age in days, with its figure in the rule's unit."""
        days = [day for day in days if not _needs_whole_days(rule) or _was_at_home(day)]
        values: Sequence[float | None]
        if rule.figure == OF_THE_ITEM:
            own = [name for name in self.trusted if self.catalogue.of(name).item == rule.item]
            values = [sum(day.total_s.get(name, 0) for name in own) for day in days]
        elif rule.figure in _PACED:
            values = comparison.values(rule.figure, days, like=like_hours.WHOLLY_SEEN)
        else:
            values = comparison.values(rule.figure, days)
        pairs, scale = zip(days, values, strict=True), _per_unit(rule)
        return [((self.today - day.on).days, v / scale) for day, v in pairs if v is not None]

    def _forecast(
        self, rule: Rule, reached: int, series: list[tuple[int, float]]
    ) -> Forecast | None:
        """Forecast when a least-squares line through the last weeks reaches the next threshold.

        Return None unless the slope is clearly for the worse and gets there within the rules'
        horizon. The test for a clear slope, 35 days and three standard errors, is this project's
        own.
        """
        points = np.array([each for each in series if each[0] <= 7 * self.rulebook.trend_weeks])
        if reached == len(rule.levels) or len(points) < _TREND_DAYS:
            return None
        (slope, now), covariance = np.polyfit(-points[:, 0], points[:, 1], 1, cov=True)
        step = rule.levels[reached]
        error = np.sqrt(covariance[0, 0])
        horizon = 7 * self.rulebook.ahead_weeks
        pace, left = step.worse * slope, max(step.worse * (step.threshold - now), 0)
        if pace <= max(_TREND_ERRORS * error, 1e-9) or left / pace > horizon:
            return None
        soonest, likeliest, latest = (
            max(left - errors * np.sqrt(covariance[1, 1]), 0) / (pace + errors * error)
            for errors in (2, 0, -2)
        )
        span = points[:, 0].max()
        return Forecast(
            level=step.level,
            help=self._help(rule, step.help, self.today + timedelta(round(likeliest))),
            earliest=self.today + timedelta(round(soonest)),
            latest=self.today + timedelta(round(latest)) if latest <= horizon else None,
            change=(
                f"In {span / 7:.0f} weeks it has gone from about "
                f"{_number(now - slope * span)} to {_amount(rule, max(now, 0))}."
            ),
        )

    def _help(self, rule: Rule, what: str, starts: date) -> Help:
        return Help(
            what=what,
            at=self._time_for(rule),
            every=rule.every,
            minutes=rule.minutes,
            starts=starts,
            priority=rule.priority,
        )

    def _time_for(self, rule: Rule) -> time:
        if rule.at == RISING:
            up = Baseline.after(self.days).up
            minute = up.median if up else _USUAL_RISING
        elif rule.at == MISSED_MEAL:
            minute = self._most_missed_meal()
        else:
            return time.fromisoformat(rule.at)
        return time(*divmod(min(round(minute / 15), 95) * 15, 60))

    def _most_missed_meal(self) -> float:
        """Return the minute at which the wearer has, or used to have, the meal they miss most."""

        def starts(days: Sequence[DayProfile], meal: int) -> list[int]:
            first, last = _MEALTIMES[meal]
            return [start for day in days for start, _ in day.meals if first <= start < last]

        recent = list(filter(_was_at_home, self._recent))
        meal = min(_MEALTIMES, key=lambda each: len(starts(recent, each)))
        return float(np.median(starts(self.days, meal) or [meal]))


def severity(suggestion: Suggestion) -> tuple[int, bool]:
    rank = INDEPENDENCE.index(suggestion.level) if suggestion.level else -1
    return rank, suggestion.forecast is not None


def _needs_whole_days(rule: Rule) -> bool:
    return rule.figure == OF_THE_ITEM or (
        FIGURES[rule.figure].adds_up and rule.figure not in _PACED
    )


def _was_at_home(day: DayProfile) -> bool:
    out_s = sum(day.by_hour("out")[slice(*DAYTIME)])
    return like_hours.is_whole(day) and out_s < _BRIEF_OUTING_S


def _per_unit(rule: Rule) -> int:
    return 60 if _is_in_minutes(rule) else 1


def _is_in_minutes(rule: Rule) -> bool:
    return rule.figure == OF_THE_ITEM or FIGURES[rule.figure].unit == "seconds"


def _number(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 10 else f"{round(value, 1):g}"


def _amount(rule: Rule, value: float) -> str:
    if _is_in_minutes(rule):
        return f"{_number(value)} min a day"
    unit = {"night_walks": "times a night", "teeth": "times a day"}
    return f"{_number(value)} {unit.get(rule.figure, f'{rule.figure} a day')}"


def _in_words(rule: Rule) -> str:
    steps = (
        f"{'over' if step.worse > 0 else 'under'} {_amount(rule, step.threshold)}, {step.level}"
        for step in rule.levels
    )
    return f"{rule.name}: {'; '.join(steps)}."
