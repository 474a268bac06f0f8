"""This module chooses the words in which a page may say what the wearer was doing.

the activity                                 with intensity    without
------------------------------------------   ---------------   ------------------
was given by a person, or is a state         its name          its name
needs examples that have not been given      the intensity     "perhaps" its name
is `other` or `unknown`                      the intensity     its name
is rest, while the intensity is active       the intensity
is any other                                 its name          its name
"""

from collections.abc import Collection

from wearsplit_cloud.days.day import Day, clipped, with_corrections
from wearsplit_cloud.days.intensity import INACTIVE
from wearsplit_cloud.domain import INTENSITIES, OTHER, RESTING, UNKNOWN, Segment

PERHAPS = "perhaps "
AT_REST = (RESTING, "sitting", "lying")
ACTIVE_WORDS = ("lightly active", "moderately active", "vigorously active")
INTENSITY_WORDS = dict(zip(INTENSITIES, (INACTIVE, *ACTIVE_WORDS), strict=True))


def described(day: Day, weak: Collection[str]) -> list[Segment]:
    """Return the day's segments, named by the table above. `weak` are those that need examples."""
    vague = {*weak, OTHER, UNKNOWN}
    hedged = [
        each._replace(activity=PERHAPS + each.activity) if each.activity in weak else each
        for each in day.segments
    ]
    by_intensity = [
        Segment(start_ms, end_ms, INTENSITY_WORDS[level])
        for each in day.segments
        if each.activity in vague or each.activity in AT_REST
        for start_ms, end_ms, level in clipped(day.intensities, each.start_ms, each.end_ms)
        if each.activity in vague or level != INACTIVE
    ]
    given = [each for period in day.corrected for each in clipped(day.segments, *period)]
    span = day.start_ms, day.end_ms
    return with_corrections(with_corrections(hedged, by_intensity, *span), given, *span)
