"""This module defines what a rule is given about one day."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from wearsplit_cloud.activities.catalogue import Catalogue
from wearsplit_cloud.days.baseline import Baseline
from wearsplit_cloud.days.day import Day
from wearsplit_cloud.days.profile import DayProfile
from wearsplit_cloud.domain import WearerSettings
from wearsplit_shared.times import MINUTE_MS

HISTORY_DAYS = 84
_REVISED_MS = 5 * MINUTE_MS  # the labels of the last minutes may still change


@dataclass(frozen=True)
class RuleInput:
    day: Day
    day_before: Day
    until_ms: int  # how far the data reaches; at most to the end of the day
    profile: DayProfile
    earlier: Sequence[DayProfile]  # the days before this one, oldest first
    settings: WearerSettings
    catalogue: Catalogue
    trusted: Collection[str]  # the activities that are recognised well enough for this wearer
    alarms: Collection[tuple[int, int]]  # the period that each `no_movement` alert is about
    declines: Collection[date]  # the days on which a decline was reported
    now_ms: int

    @cached_property
    def baseline(self) -> Baseline:
        return Baseline.after(self.earlier)

    def can_see(self, habit: str) -> bool:
        """Return whether the wearer's model can be trusted to recognise this habit."""
        return habit in self.catalogue.observable(self.trusted)

    def had_alarm(self, start_ms: int, end_ms: int) -> bool:
        """Return whether the safety net raised an alarm about any of this time."""
        return any(first_ms <= end_ms and start_ms < last_ms for first_ms, last_ms in self.alarms)

    def is_past(self, at_ms: int) -> bool:
        """Return whether the data reaches far enough past this time for its labels to be
        settled."""
        return self.until_ms >= min(at_ms + _REVISED_MS, self.day.end_ms)
