"""The nouns that every layer shares."""

from typing import NamedTuple

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.delimited import text

UNKNOWN, STILL, NOT_WORN, MISSING = STATES = ("unknown", "still", "not_worn", "missing")


class Span(NamedTuple):
    """A label for the half-open interval from start to end."""

    start_us: int
    end_us: int
    label: str


class Stretch(NamedTuple):
    start_ms: int
    end_ms: int
    activity: str


def check_name(name: str) -> str:
    if not (0 < len(name) <= 64 and name.isprintable() and name == name.strip()):
        raise WearsplitError(
            "a name needs 1 to 64 printable characters, with no space at either end"
        )
    return name


def check_label(label: str) -> str:
    if not 0 < len(label := text.tidy(label)) <= 64:
        raise WearsplitError("a label needs 1 to 64 printable characters")
    return label
