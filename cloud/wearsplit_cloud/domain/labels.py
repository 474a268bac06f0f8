"""Labels, and the states that stand where there is no activity to name."""

from typing import NamedTuple

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.delimited import text

UNKNOWN, STILL, NOT_WORN, MISSING = STATES = ("unknown", "still", "not_worn", "missing")
WORN, CANNOT_TELL = "worn", "cannot_tell"
POSSIBLE_FALL = "possible_fall"
RESTING, OTHER = "resting", "other"  # the classes of a model that knows a whole day


class Span(NamedTuple):
    """A label that a person gave to the half-open interval from start to end."""

    start_us: int
    end_us: int
    label: str


class Stretch(NamedTuple):
    """A part of a day with one activity or state."""

    start_ms: int
    end_ms: int
    activity: str


def check_label(label: str) -> str:
    if not 0 < len(label := text.tidy(label)) <= 64:
        raise WearsplitError("a label needs 1 to 64 printable characters")
    return label
