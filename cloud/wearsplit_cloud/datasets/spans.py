"""Reads the times of labelled spans, and settles which label holds where they overlap."""

import re
from collections.abc import Iterable
from contextlib import suppress

from wearsplit_cloud.domain import Span, check_label, flatten_layers
from wearsplit_cloud.progress import say
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import ReadOptions
from wearsplit_shared.readers.delimited.clocks import UNITS_US, day_number_us
from wearsplit_shared.readers.delimited.dates import DateReader
from wearsplit_shared.signal.samples import SECOND

_EPOCH_US = (6e14, 7e15)  # a smaller number counts seconds from the start of a recording
_DAY_US = 86_400 * SECOND
_NEAR_DAYS = 400  # one sheet may serve all of a person's recordings


def as_number(cell: str) -> float | None:
    if grouped := re.fullmatch(r"\d{1,3}([,.' \u00a0\u202f])\d{3}(\1\d{3})*(?!\1)[.,]\d+", cell):
        cell = cell.replace(grouped[1], "")
    is_number = re.fullmatch(r"[-+]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d{1,2})?", cell)
    return float(cell.replace(",", ".")) if is_number else None


class SpanReader:
    """Reads spans whose times are dates, epoch times or a spreadsheet's day numbers. With
    `origin_us`, they may also be seconds from a recording's start."""

    def __init__(self, options: ReadOptions, origin_us: int | None) -> None:
        self._dates, self._origin_us = DateReader(options.zone(), options.date_order), origin_us
        self._dates.alternative, self.is_relative = "seconds", False
        self._has_day_numbers = False

    def look_ahead(self, starts: Iterable[str]) -> None:
        """Read the spans' starts in advance. Any one may settle whether day or month is first, and
        only together do they show whether numbers are a spreadsheet's days or seconds."""
        numbers = []
        for cell in starts:
            if (number := as_number(cell)) is not None:
                numbers.append(number)
                continue
            with suppress(WearsplitError):
                self._dates.one(cell)
        self._has_day_numbers = bool(numbers) and self._are_day_numbers(numbers)

    def _are_day_numbers(self, numbers: list[float]) -> bool:
        """Return whether all the numbers, taken as days, lie near the recording. As seconds they
        would all fall in the same few minutes, half a day after its start."""
        are_whole = not any(number % 1 for number in numbers)
        near_us = _DAY_US if are_whole else _NEAR_DAYS * _DAY_US
        return all(
            day_us and (self._origin_us is None or abs(day_us - self._origin_us) <= near_us)
            for day_us in map(day_number_us, numbers)
        )

    def span(self, start: str, end: str, label: str, *, is_by_clock: bool = False) -> Span:
        """Return the span that these cells describe. `is_by_clock` says that the end has no date of
        its own, so it may lie past midnight."""
        start_us, end_us = self._times(start.strip(), end.strip())
        if is_by_clock and end_us <= start_us - _DAY_US // 4:
            local_us = end_us + self._dates.offset_at(end_us) + _DAY_US
            end_us = local_us - self._dates.offset_at(local_us)
        if end_us <= start_us:
            raise WearsplitError(f"the span from {start} to {end} does not end after it starts")
        return Span(start_us, end_us, check_label(label))

    def _times(self, start: str, end: str) -> tuple[int, int]:
        first, last = as_number(start), as_number(end)
        if first and last and abs(last - first) <= 1:  # as seconds it would be of no use
            start_us, end_us = day_number_us(first), day_number_us(last)
            if start_us and end_us:
                return self._from_local(start_us), self._from_local(end_us)
        return self.moment(start), self.moment(end)

    def _from_local(self, local_us: float) -> int:
        whole_us = round(local_us / 1000) * 1000
        return whole_us - self._dates.offset_at(whole_us)

    def moment(self, cell: str) -> int:
        if (number := as_number(cell)) is None:
            self._dates.dateless = False
            time_us = self._dates.one(re.sub(r"^\d\d?:\d\d$", r"\g<0>:00", cell))
            if self._dates.dateless:
                raise WearsplitError(f"{cell!r} needs a date as well")
            return time_us
        if self._has_day_numbers and (local_us := day_number_us(number)):
            return self._from_local(local_us)
        for scale in UNITS_US.values():
            if _EPOCH_US[0] <= number * scale < _EPOCH_US[1]:
                return round(number * scale)
        if 0 <= number * SECOND < _EPOCH_US[0] and self._origin_us is not None:
            self.is_relative = True
            return self._origin_us + round(number * SECOND)
        raise WearsplitError(f"{cell!r} is not a time; use a date and time, or epoch seconds")


def longest_first(spans: Iterable[Span]) -> list[Span]:
    """Sort spans from longest to shortest, so that when they are layered in this order, a span
    inside another stays visible."""
    return sorted(spans, key=lambda span: span.start_us - span.end_us)


def note_overlaps(spans: Iterable[Span], source: object) -> bool:
    """Return whether two different labels claim the same time, and tell the user if they do."""
    reach = None
    for span in sorted(spans):
        if reach and span.start_us < reach.end_us - SECOND and span.label != reach.label:
            say(f"{source}: {span.label!r} and {reach.label!r} overlap; the shorter span holds.")
            return True
        reach = span if reach is None or span.end_us > reach.end_us else reach
    return False


def innermost(spans: list[Span], source: object) -> list[Span]:
    """Return the spans with their overlaps settled in favour of the shorter span."""
    return flatten_layers(longest_first(spans)) if note_overlaps(spans, source) else spans
