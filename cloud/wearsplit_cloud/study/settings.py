"""Holds the choices that a report is made with."""

from dataclasses import dataclass, field
from datetime import tzinfo

from wearsplit_cloud.domain import CUT_POINTS, NOT_WORN_MINUTES, CutPoints
from wearsplit_shared.errors import WearsplitError, option
from wearsplit_shared.readers import ReadOptions, Recording
from wearsplit_shared.times import system_timezone, zone_named

VALID_HOURS = 16  # the usual criterion for a day, as in GGIR


@dataclass(frozen=True, kw_only=True)
class Settings:
    reading: ReadOptions = field(default_factory=ReadOptions)
    day_timezone: str | None = None
    cut_points: CutPoints = CUT_POINTS
    valid_hours: float = VALID_HOURS
    not_worn_minutes: float = NOT_WORN_MINUTES
    own_timezone: str = field(default_factory=system_timezone)  # a cluster's workers may differ

    def __post_init__(self) -> None:
        if not self.not_worn_minutes >= 1:
            raise WearsplitError(option("not-worn"), " must be at least a minute")
        if not 0 < self.valid_hours <= 24:
            raise WearsplitError(option("valid-hours"), " must be above 0, and at most 24")
        if self.day_timezone:
            zone_named(self.day_timezone)

    def zone_of(self, recording: Recording) -> tzinfo:
        """Return the time zone whose midnights divide this recording's days."""
        if named := self.day_timezone or self.reading.timezone:
            return zone_named(named)
        return recording.zone or zone_named(self.own_timezone)
