"""Defines labels, and the states that are shown where there is no activity to name."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable
from typing import NamedTuple, TypeVar

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.delimited import text

UNKNOWN, STILL, NOT_WORN, MISSING = STATES = ("unknown", "still", "not_worn", "missing")
WORN, CANNOT_TELL = "worn", "cannot_tell"
POSSIBLE_FALL = "possible_fall"
RESTING, OTHER = "resting", "other"  # the classes of a model that knows a whole day


class Span(NamedTuple):
    """A span is a half-open interval of time with the label that a person gave it."""

    start_us: int
    end_us: int
    label: str


class Segment(NamedTuple):
    """A segment is a part of a day with one activity or state."""

    start_ms: int
    end_ms: int
    activity: str


Interval = TypeVar("Interval", Span, Segment)


def flatten_layers(layers: Iterable[Interval]) -> list[Interval]:
    """Return sorted intervals that do not overlap. Where the given intervals overlap, the one that
    comes later in `layers` wins."""
    shown: list[Interval] = []
    for top in layers:
        start, end, _ = top
        first = bisect_right(shown, start, key=lambda each: each[1])
        last = bisect_left(shown, end, key=lambda each: each[0])
        pieces: list[Interval] = [top]
        for began, ended, name in shown[first:last]:
            pieces[:0] = [type(top)(began, start, name)] * (began < start)
            pieces += [type(top)(end, ended, name)] * (ended > end)
        shown[first:last] = pieces
    return shown


def plain_spelling(name: str) -> str:
    """Return a name in the form used to compare spellings: lower case, with underscores."""
    return name.casefold().replace(" ", "_").replace("-", "_")


def spelled_alike(labels: Iterable[str], known: Iterable[str]) -> dict[str, str]:
    """Map labels that differ only in case or separators to one spelling.

    A spelling in `known` is preferred. Otherwise the last in sort order is used, which favours
    lower case."""
    spellings = sorted(set(labels), reverse=True)
    chosen = {plain_spelling(name): name for name in known}
    return {label: chosen.setdefault(plain_spelling(label), label) for label in spellings}


def check_label(label: str) -> str:
    if not 0 < len(label := text.tidy(label)) <= 64:
        raise WearsplitError("a label needs 1 to 64 printable characters")
    return label
