"""What a rule is given about one day."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from wearsplit_cloud.activities.catalogue import Catalogue
from wearsplit_cloud.days.baseline import Usual
from wearsplit_cloud.days.day import Day
from wearsplit_cloud.days.profile import Rhythm
from wearsplit_cloud.domain import Care
from wearsplit_shared.times import MINUTE_MS

HISTORY_DAYS = 56
_REVISED_MS = 5 * MINUTE_MS  # the labels of the last minutes may still change


@dataclass(frozen=True)
class Evidence:
    day: Day
    day_before: Day
    until_ms: int  # how far the data reaches; at most to the end of the day
    rhythm: Rhythm
    earlier: Sequence[Rhythm]
    care: Care
    catalogue: Catalogue
    trusted: Collection[str]  # the activities that are recognised well enough for this wearer
    standing: Collection[tuple[str, str]]  # the kind and key of each alert that has not cleared
    declines: Collection[date]  # the days on which one was reported
    now_ms: int

    @cached_property
    def usual(self) -> Usual:
        return Usual.after(self.earlier)

    def can_see(self, habit: str) -> bool:
        return habit in self.catalogue.observable(self.trusted)

    def is_past(self, at_ms: int) -> bool:
        return self.until_ms >= min(at_ms + _REVISED_MS, self.day.end_ms)
