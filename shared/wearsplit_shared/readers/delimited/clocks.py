"""Works out what the numbers in a time column mean: their unit, and what they count from."""

import time
from dataclasses import dataclass

import numpy as np

from wearsplit_shared.errors import WearsplitError, option
from wearsplit_shared.signal.quantiles import median
from wearsplit_shared.signal.samples import SECOND, Floats
from wearsplit_shared.times import iso

UNITS_US = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}
EARLIEST_DATE_US = 6e14  # 1989; a smaller time counts from some start
_DAY_US = 86_400e6
_UNIX_US = (9e14, 4e15)  # 1998 to 2096
_OWN_EPOCH_US = (3e14, 9e14)  # as Unix time, too early for a wearable
_MOTION_STEP_US = (900, 900_000)  # just one of the units puts a step between these
_FIRST_LIKELY_US = 1.14e15  # 2006


@dataclass(frozen=True)
class TimeColumn:
    unit_us: float
    zero: float = 0  # its reading at the start of 1970
    is_local: bool = False  # a wall clock, and not UTC
    meaning: str = ""  # a description for the user, if the meaning had to be inferred

    def as_us(self, stamps: Floats) -> Floats:
        return (stamps - self.zero) * self.unit_us


_SPREADSHEET = TimeColumn(_DAY_US, 25_569, True, "a spreadsheet's day numbers")
_CALENDARS = (
    _SPREADSHEET,
    TimeColumn(_DAY_US, 719_529, True, "MATLAB's day numbers"),
    TimeColumn(_DAY_US, 2_440_587.5, False, "Julian days"),
    TimeColumn(_DAY_US, 0, False, "days since 1970"),
    TimeColumn(0.1, 621_355_968e9, True, ".NET ticks"),
    TimeColumn(0.1, 116_444_736e9, False, "Windows file times"),
)


def day_number_us(number: float) -> float | None:
    """Return the local time of a spreadsheet's day number, or None if it is no likely date."""
    local_us = (number - _SPREADSHEET.zero) * _DAY_US
    return local_us if _UNIX_US[0] < local_us < _UNIX_US[1] else None


def clock_of(stamps: Floats, stated_unit: str | None, *, of_motion: bool) -> TimeColumn:
    """Return the unit and epoch under which the stamps have a wearable's sampling rate and, if
    possible, a date between 1998 and 2096."""
    stamps = stamps[np.isfinite(stamps)]
    if not len(stamps):
        raise WearsplitError("the time column is empty; pass ", option("rate"))
    size, step = median(stamps), _step(stamps)
    if stated_unit in UNITS_US:
        return _with_epoch(stated_unit, size)
    by_step = next((unit for unit, scale in UNITS_US.items() if _is_motion(step * scale)), None)
    for scale in UNITS_US.values():
        if _UNIX_US[0] < size * scale < _UNIX_US[1] and (step * scale >= 100 or not step):
            is_slow = step * scale > 2 * SECOND and bool((stamps % step).any())
            if of_motion and is_slow and by_step:  # a clock that has run for weeks since a boot
                return TimeColumn(UNITS_US[by_step], meaning=f"{by_step} since some start")
            return TimeColumn(scale)
    if by_step != "ns":
        for clock in _CALENDARS:
            is_of_our_era = _UNIX_US[0] < (size - clock.zero) * clock.unit_us < _UNIX_US[1]
            if is_of_our_era and 100 <= step * clock.unit_us < 60 * SECOND:
                return clock
    if not of_motion or len(stamps) < 2:
        return _with_epoch("s", size)
    if by_step and step != 1:  # a step of exactly 1 is as likely a row number
        return _with_epoch(by_step, size)
    raise WearsplitError(
        f"the time column moves by {step:g} a row, which fits no unit of time; pass ",
        option("rate"),
    )


def _step(stamps: Floats) -> float:
    reach = min(20, len(stamps) - 1)
    step = median(np.abs(stamps[reach:] - stamps[: len(stamps) - reach])) / max(reach, 1)
    return step or float(np.ptp(stamps)) / len(stamps)


def _is_motion(step_us: float) -> bool:
    return _MOTION_STEP_US[0] <= step_us < _MOTION_STEP_US[1]


def _with_epoch(unit: str, size: float) -> TimeColumn:
    scale = UNITS_US[unit]
    if not _OWN_EPOCH_US[0] < size * scale <= _OWN_EPOCH_US[1]:
        return TimeColumn(scale)
    maker, year, epoch_s = (
        ("Polar", 2000, 946_684_800) if unit == "ns" else ("Apple", 2001, 978_307_200)
    )
    meaning = f"{unit} since {year}, as {maker}'s are"
    return TimeColumn(scale, -epoch_s * SECOND / scale, meaning=meaning)


def note_on_date(start_us: int) -> str:
    """Return a note if no wearable is likely to have recorded at this time, or else ''."""
    if _FIRST_LIKELY_US < start_us < (time.time() + 5 * 365 * 86_400) * SECOND:
        return ""
    return (
        f"it seems to date from {iso(start_us // 1000)[:4]}, so its clock was wrong or counts from "
        "another year than 1970"
    )
