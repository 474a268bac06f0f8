"""This module says when the wearer was active or inactive.

Where intensity was measured, it decides: light or more is active. Sleep, and time in which the
device was off the wrist, are neither. Elsewhere the activity's entry in activities.toml decides.
A correction changes a name and not the intensity, unless it says that the device was not worn.
"""

from typing import Literal

from wearsplit_cloud.activities.catalogue import LATER, Catalogue
from wearsplit_cloud.days.day import ASLEEP, Day, renamed, seconds_in, with_corrections
from wearsplit_cloud.domain import INTENSITIES, STILL, Segment

ACTIVE, SEDENTARY = "active", "sedentary"  # the API's names for active and inactive time
PARTS = (ACTIVE, SEDENTARY, "other", "still", "unknown", "not_worn", "missing", LATER)
INACTIVE, *ACTIVE_INTENSITIES = INTENSITIES
_KINDS = {INACTIVE: SEDENTARY, ASLEEP: STILL, STILL: STILL} | dict.fromkeys(
    ACTIVE_INTENSITIES, ACTIVE
)
_NEARLY_ALL = 0.9

ActiveFrom = Literal["intensity", "activities", "both"]


def kinds(day: Day, catalogue: Catalogue) -> list[Segment]:
    """Return the whole day as segments that are each named for one of `PARTS`."""
    kind_of = {name: catalogue.kind(name) for name in day.totals_s}
    by_name = [Segment(start, end, kind_of[name]) for start, end, name in day.segments]
    measured = [Segment(start, end, _KINDS[name]) for start, end, name in day.measured]
    return with_corrections(by_name, measured, day.start_ms, day.end_ms)


def parts_s(day: Day, catalogue: Catalogue) -> dict[str, float]:
    """Return the seconds in each of `PARTS`. Inactive time without any movement is `still`."""
    segments = renamed(kinds(day, catalogue), day.times_of(STILL), STILL, only=[SEDENTARY])
    return dict.fromkeys(PARTS, 0.0) | seconds_in(segments)


def intensity_s(day: Day) -> dict[str, float] | None:
    """Return the waking seconds at each intensity, or None if intensity was not measured."""
    seconds = seconds_in(day.measured)
    return {name: seconds.get(name, 0.0) for name in INTENSITIES} if day.intensities else None


def active_from(day: Day) -> ActiveFrom:
    """Say what the day's active and inactive time rest on, overlooking a tenth of the time worn."""
    if not day.intensities:
        return "activities"
    worn_s = day.observed(day.start_ms, day.end_ms) * (day.end_ms - day.start_ms) / 1000
    corrected_s = sum(end_ms - start_ms for start_ms, end_ms in day.corrected) / 1000
    measured_s = sum(seconds_in(day.measured).values())
    if measured_s >= _NEARLY_ALL * (worn_s - corrected_s):
        return "intensity"
    return "both" if measured_s > (1 - _NEARLY_ALL) * worn_s else "activities"
