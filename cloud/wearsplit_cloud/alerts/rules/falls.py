"""This module turns a possible fall that a device reported into a finding."""

from datetime import tzinfo

from wearsplit_cloud.days import phrases
from wearsplit_cloud.domain import POSSIBLE_FALL, URGENT, WARNING, Finding
from wearsplit_shared.measures.falls import Fall, FallOutcome


def possible_fall(fall: Fall, zone: tzinfo) -> Finding:
    is_urgent = fall.outcome == FallOutcome.URGENT
    text = (
        f"An impact like a fall at {phrases.when(fall.at_ms, zone)}"
        f"{', with no movement afterwards' if is_urgent else ''}. It may have been a "
        "knock, or the device being dropped: in an active life most of these are."
    )
    is_withdrawn = fall.outcome == FallOutcome.WITHDRAWN
    resolution = "The wearer walked on soon afterwards." if is_withdrawn else ""
    level = URGENT if is_urgent else WARNING
    return Finding(POSSIBLE_FALL, str(fall.at_ms), level, text, resolution=resolution)
