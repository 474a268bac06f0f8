"""Converts written dates to microseconds, a whole column at a time."""

import re
from datetime import UTC, datetime, timedelta, tzinfo
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wearsplit_shared.errors import Message, WearsplitError, option
from wearsplit_shared.signal.samples import SECOND, Ints

_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_NAME = rf"(?P<name>{'|'.join(_MONTHS)})[a-z]*\.?"
# Any character outside ASCII has become "?": a right-to-left mark, or a locale's word for "year".
_MARK = r"(?:\??[-/.] ?| )"
_DAY_END = r"(?: ?\?{0,2}\.)?"
_DAYS = (
    rf"(?P<Y>\d{{4}}){_MARK}(?P<m>\d\d?){_MARK}(?P<d>\d\d?){_DAY_END}",
    r"(?P<Y>\d{4})\? ?(?P<m>\d\d?)\? ?(?P<d>\d\d?)\?",
    r"(?P<Y>\d{4})(?P<m>\d\d)(?P<d>\d\d)",
    rf"\??(?P<a>\d\d?)(?P<mark>{_MARK})(?P<b>\d\d?){_MARK}(?P<Y>\d{{4}}|\d\d){_DAY_END}",
    rf"(?P<d>\d\d?)(?:st|nd|rd|th|\.)?[-/ ]?{_NAME}[-/ ,]+(?P<Y>\d{{4}}|\d\d)",
    rf"{_NAME} (?P<d>\d\d?)(?:st|nd|rd|th)?,? (?P<Y>\d{{4}})",
)
_TIME = (
    r"(?P<H>\d\d?)[:.]?(?P<M>\d\d)(?:[:.]?(?P<S>\d\d)(?:[.,:](?P<f>\d{1,9}))?)? ?(?P<half>[ap]m)?"
    r" ?(?P<utc>z|utc|gmt)? ?(?:(?P<sign>[-+])(?P<zh>\d\d)(?::?(?P<zm>\d\d))?)?"
    # After an offset, a zone's name adds nothing. It may have been cut short with its stamp.
    r"(?(sign)(?: ?[\[(].*| [a-z]{2,5})?|(?(utc)(?:\[.*)?))"
)
_FORMS = [
    re.compile(rf" *(?:[a-z]{{3,9}},? )??{day}(?:t|_|,? (?:at )?){_TIME} *", re.I) for day in _DAYS
]
_FORMS.append(re.compile(rf" *(?=\d\d?:\d\d:){_TIME} *", re.I))
_BUDDHIST_YEARS = 543  # Thailand's calendar is this far ahead
_JUMP_US = 1500 * SECOND
_IGNORED = "its clock ignores summer time, so its first offset from UTC holds throughout"
_FOLLOWED = Message(
    "the clocks changed during a gap, and its clock is taken to have followed; if it did not, "
    "pass its offset, such as ",
    option("timezone", "+01:00"),
)
_EPOCH = datetime(1970, 1, 1)


class DateReader:
    """Reads successive blocks of one column of dates. Once it has had to assume a time zone,
    `assumed` names that zone."""

    alternative: str = Message("pass ", option("rate"))  # advised when a date cannot be read

    def __init__(
        self, zone: tzinfo | None = None, order: str | None = None, *, keeps_offset: bool = False
    ) -> None:
        self._zone, self._order, self._keeps_offset = zone, order, keeps_offset
        self._is_order_stated, self._note_on_year = order is not None, ""
        self.note_on_summer_time = ""
        self._last: tuple[int, int] | None = None  # the latest local time, and its offset
        self._day_us = 0
        self.assumed = ""
        self.dateless = False

    @property
    def note(self) -> str:
        zone, year = f"its times have no zone; assumed {self.assumed}. ", self._note_on_year
        if not self.assumed:
            return year
        return Message(zone, option("timezone"), " sets another", year and "; ", year)

    def offset_at(self, local_us: int) -> int:
        """Return the zone's offset from UTC at this local time, in microseconds."""
        return self._choices(local_us)[0]

    def from_local(self, local_us: Ints) -> Ints:
        return local_us - self._offsets(local_us)

    def one(self, text: str) -> int:
        self._last = None
        return int(self.read(np.array([" ".join(text.split()).encode("ascii", "replace")]))[0])

    def read(self, stamps: NDArray[Any]) -> Ints:
        """Return the times of written stamps, in microseconds since 1970. Rows whose digits are in
        the same places are parsed together."""
        stamps = np.ascontiguousarray(stamps)
        table = stamps.view(np.uint8).reshape(len(stamps), -1)
        shapes = np.where(table - 48 < 10, np.uint8(48), table).view(stamps.dtype).ravel()
        times, naive = np.empty(len(stamps), np.int64), np.zeros(len(stamps), np.bool_)
        todo = np.ones(len(stamps), np.bool_)
        while todo.any():
            first = int(todo.argmax())
            rows = shapes == shapes[first]
            times[rows], naive[rows] = self._parse(stamps[first].decode("latin-1"), table[rows])
            todo &= ~rows
        if self.dateless:
            return self._roll_over_midnight(times)
        if naive.any():
            times[naive] = self.from_local(times[naive])
        return times

    def _parse(self, example: str, table: NDArray[np.uint8]) -> tuple[Ints, bool]:
        match = next(filter(None, (form.fullmatch(example) for form in _FORMS)), None)
        if match is None:
            raise WearsplitError(
                f"cannot read {example!r} as a date and time; use ISO 8601, or ", self.alternative
            )
        parts = match.groupdict()

        def field(name: str) -> Ints:
            start, end = match.span(name) if parts.get(name) else (0, 0)
            return (table[:, start:end].astype(np.int64) - 48) @ 10 ** np.arange(
                end - start - 1, -1, -1
            )

        hour, valid = field("H"), (field("H") < 24) & (field("M") < 60) & (field("S") < 61)
        if parts["half"]:
            hour = hour % 12 + 12 * (parts["half"].lower() == "pm")
        seconds = hour * 3600 + field("M") * 60 + field("S")
        seconds -= (field("zh") * 3600 + field("zm") * 60) * (-1 if parts["sign"] == "-" else 1)
        if parts.get("Y"):
            year, month, day = field("Y"), field("m"), field("d")
            is_short = len(parts["Y"]) == 2
            if parts.get("name"):
                month = month + _MONTHS.index(parts["name"].lower()) + 1
            elif parts.get("a") and is_short and self._order == "ymd":
                year, month, day = field("a"), field("b"), year
            elif parts.get("a"):
                day, month = self._day_and_month(field("a"), field("b"), parts["mark"], example)
                if is_short and not self._is_order_stated and int(parts["b"]) <= 12:
                    self._note_on_year = Message(
                        f"the year was taken to be 20{parts['Y']}; if it comes first, pass ",
                        option("date-order", "ymd"),
                    )
            year = year + 2000 * is_short - _BUDDHIST_YEARS * (year >= 2000 + _BUDDHIST_YEARS)
            months = ((year - 1970) * 12 + month - 1).astype("M8[M]")
            days = months.astype("M8[D]") + (day - 1)
            valid &= (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
            valid &= (year >= 1970) & (year < 2200)
            seconds += days.astype(np.int64) * 86_400
        else:
            self.dateless = True
        if not valid.all():
            wrong = table[valid.argmin()].tobytes().rstrip(b"\0").decode("latin-1")
            is_other_era = re.search(r"\b1[34]\d\d\b", wrong.rpartition(" ")[0])
            cure = "; write it in the Gregorian calendar" if is_other_era else ""
            raise WearsplitError(f"{wrong!r} is not a real date and time{cure}")
        fraction = field("f") * SECOND // 10 ** len(parts["f"] or "")
        return seconds * SECOND + fraction, not (parts["utc"] or parts["sign"])

    def _day_and_month(self, a: Ints, b: Ints, mark: str, example: str) -> tuple[Ints, Ints]:
        if self._order is None:
            if "." in mark or (a > 12).any():
                self._order = "dmy"
            elif (b > 12).any():
                self._order = "mdy"
            elif (a != b).any():
                cause = f"{example!r} could have the day or the month first"
                raise WearsplitError(cause, "; pass ", option("date-order", "dmy"), " or mdy")
        return (b, a) if self._order == "mdy" else (a, b)

    def _roll_over_midnight(self, times: Ints) -> Ints:
        wraps = np.diff(times, prepend=self._last[0] if self._last else times[0]) < -43_200 * SECOND
        days_us = self._day_us + np.cumsum(wraps, dtype=np.int64) * 86_400 * SECOND
        self._last, self._day_us = (int(times[-1]), 0), int(days_us[-1])
        return np.asarray(times + days_us, np.int64)

    def _offsets(self, local: Ints) -> Ints:
        """Return each local time's offset from UTC. The offset changes only where the stamps jump,
        because many loggers ignore summer time. A logger that has been seen to run through a clock
        change keeps its offset for good."""
        if self._last is None:
            self._last = (int(local[0]), self.offset_at(int(local[0])))
        previous, offset = self._last
        offsets = np.full(len(local), offset, np.int64)
        steps = np.diff(local, prepend=previous)
        for row in np.flatnonzero(np.abs(steps) > _JUMP_US):
            self._notice_if_ignored(int(local[row] - steps[row]), offset)
            earlier, later = self._choices(int(local[row]))
            new = earlier if steps[row] - (earlier - offset) > -SECOND else later
            if new != offset and not self._keeps_offset:
                if abs(steps[row] - (new - offset)) > _JUMP_US:
                    self.note_on_summer_time = _FOLLOWED
                offsets[row:] = offset = new
        self._notice_if_ignored(int(local[-1]), offset)
        self._last = (int(local[-1]), offset)
        return offsets

    def _notice_if_ignored(self, local_us: int, offset: int) -> None:
        earlier, later = self._choices(local_us)
        if offset not in (earlier, later) or earlier < later:  # the second is a skipped hour
            self._keeps_offset, self.note_on_summer_time = True, _IGNORED

    def _choices(self, local_us: int) -> list[int]:
        """Return the two UTC offsets that a wall time can have. They differ only in the hour that a
        clock change repeats or skips."""
        wall = _EPOCH + timedelta(microseconds=local_us)
        if self._zone is None and not self.assumed:
            self.assumed = f"{wall.astimezone():%Z (UTC%z)}"
        walls = (wall.replace(fold=fold, tzinfo=self._zone) for fold in (0, 1))
        return [
            (wall.replace(tzinfo=UTC) - each.astimezone(UTC)) // timedelta(microseconds=1)
            for each in walls
        ]
