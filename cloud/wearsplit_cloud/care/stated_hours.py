"""This module reads and checks the hours that people state, for the pages and the commands alike.

Stated hours switch the alarm off, so whatever looks like a slip is refused.
"""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from typing import Literal

from pydantic import JsonValue

from wearsplit_cloud.domain import EVERY_DAY, NightHours, WearerSettings, WeeklyHours
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import local_ms

Span = tuple[time, time]

_LONGEST_HOURS = 14
_MOST_HOURS_A_DAY = 18
_MOST_ENTRIES = 30
_DAY_MINUTES = 1440
_WEEK_MINUTES = 7 * _DAY_MINUTES
_SMALL_HOURS_END = time(6)
_TIME = re.compile(r"([01]?\d|2[0-3]|24(?=:00))[:.]([0-5]\d)(?::00)?", re.ASCII)


def read_time(text: str) -> time:
    if not (match := _TIME.fullmatch(text.strip())):
        raise WearsplitError(f"{text[:40]!r} is not a time of day; write it like 07:00 or 22:30")
    return time(int(match[1]) % 24, int(match[2]))


def read_span(start: str, end: str) -> Span:
    """Read two times of day. An end that is before the start is on the next day."""
    if not (start and end):
        raise WearsplitError("hours need both a start and an end, such as 22:00 and 07:00")
    hours = NightHours(start=read_time(start), end=read_time(end))
    if not hours.minutes:
        raise WearsplitError(f"{hours} has no length; give an end that differs from the start")
    if hours.minutes > 60 * _LONGEST_HOURS:
        raise WearsplitError(
            f"{hours} is over {_LONGEST_HOURS} hours; check that the start comes first, and use a "
            "pause for a longer time away"
        )
    return hours.start, hours.end


def read_night(start: str, end: str) -> Span:
    span = read_span(start, end)
    if not _is_at_night(*span):
        raise WearsplitError(
            f"{span[0]:%H:%M} to {span[1]:%H:%M} is not a night, as none of it is between midnight "
            "and 06:00; give the evening's time first"
        )
    return span


def _is_at_night(start: time, end: time) -> bool:
    return start < _SMALL_HOURS_END or time.min < end < start


def split_range(text: str) -> tuple[str, str]:
    """Split a command's `22:00-07:00` into its start and its end."""
    start, dash, end = text.replace("\N{EN DASH}", "-").partition("-")
    if not dash:
        raise WearsplitError(f"{text[:40]!r} is not a range of hours; write it like 22:00-07:00")
    return start, end


def read_pause_end(text: str, zone: tzinfo) -> int:
    """Read a date and time by the wearer's clock. A date alone means the end of that day."""
    text = text.strip()
    try:
        if len(text) <= len("2026-03-01"):
            return local_ms(date.fromisoformat(text) + timedelta(1), zone)
        moment = datetime.fromisoformat(text)
        return round(moment.replace(tzinfo=moment.tzinfo or zone).timestamp() * 1000)
    except (ValueError, OverflowError):
        raise WearsplitError(
            f"{text[:40]!r} is not a date; write it like 2026-03-01, or 2026-03-01T15:00"
        ) from None


def weekly(reason: str, span: Span, days: Iterable[int] = EVERY_DAY) -> WeeklyHours:
    reasons: dict[str, Literal["out", "off"]] = {"out": "out", "off": "off"}
    if reason not in reasons:
        raise WearsplitError("say whether they are out, or the device is off")
    if not (days := tuple(sorted(days))):
        raise WearsplitError("choose at least one day of the week")
    return WeeklyHours(reason=reasons[reason], start=span[0], end=span[1], days=days)


def minutes_a_day(hours: Iterable[WeeklyHours]) -> float:
    """Return the mean number of minutes a day that these hours cover. An overlap counts once."""
    covered: set[int] = set()
    for each in hours:
        for day in each.days:
            first = day * _DAY_MINUTES + 60 * each.start.hour + each.start.minute
            covered.update((first + minute) % _WEEK_MINUTES for minute in range(each.minutes))
    return len(covered) / 7


def as_setting(hours: Iterable[WeeklyHours], before: Sequence[WeeklyHours]) -> JsonValue:
    """Check a wearer's whole list of hours, and return it as the value of `excused_hours`.

    A list that is no longer than the one before is always accepted."""
    distinct = list(dict.fromkeys(hours))
    if len(distinct) > max(_MOST_ENTRIES, len(before)):
        raise WearsplitError(f"there can be {_MOST_ENTRIES} sets of hours; remove one first")
    if minutes_a_day(distinct) > max(60 * _MOST_HOURS_A_DAY, minutes_a_day(before)):
        raise WearsplitError(
            f"that would leave over {_MOST_HOURS_A_DAY} hours a day unwatched; remove some hours, "
            "or use a pause"
        )
    return [each.model_dump(mode="json") for each in distinct]


def night_setting(span: Span) -> JsonValue:
    return NightHours(start=span[0], end=span[1]).model_dump(mode="json")


@dataclass(frozen=True)
class Routine:
    """These are the answers given at set-up or to `enroll`. What is not given changes nothing."""

    is_worn_at_night: bool = False
    off_at_night: Span | None = None
    charges: Sequence[Span] = ()
    night: Span | None = None
    walks: bool | None = None

    def changes(self, settings: WearerSettings) -> dict[str, JsonValue]:
        """Return the changes to these settings that the answers call for."""
        changes: dict[str, JsonValue] = {}
        stated = [weekly("off", span) for span in (self.off_at_night, *self.charges) if span]
        if stated or self.is_worn_at_night:
            kept = [each for each in settings.excused_hours if not self._replaces(each)]
            changes["excused_hours"] = as_setting([*kept, *stated], settings.excused_hours)
        if self.night:
            changes["night"] = night_setting(self.night)
        if self.walks is not None:
            changes["walks"] = self.walks
        return changes

    def _replaces(self, hours: WeeklyHours) -> bool:
        """Return whether these hours are an earlier answer to a question that is answered again."""
        if hours.reason == "out" or set(hours.days) != set(EVERY_DAY):
            return False
        if not _is_at_night(hours.start, hours.end):
            return bool(self.charges)
        charges_at_night = any(_is_at_night(*span) for span in self.charges)
        return self.is_worn_at_night or self.off_at_night is not None or charges_at_night
