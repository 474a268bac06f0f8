"""Defines the hints with which a format describes itself to the table reader."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import tzinfo


@dataclass(frozen=True)
class Counter:
    """A counter is a column that counts samples, or the ticks of a clock."""

    heading: str
    per_s: float | None = None  # ticks a second; None if it counts samples
    wraps_at: int = 0


@dataclass
class Hints:
    """Hints are what a format says about its table. The reader works out anything left unset."""

    format: str = "csv"
    names: Sequence[str] | None = None  # in place of the header's
    channels: dict[str, str] | None = None  # channel to heading, in place of recognising them
    bare_axes: str = "acc"
    skip_rows: int = 0  # rows of numbers that are not samples
    scales: dict[str, float] = field(default_factory=dict)  # by sensor, to g or deg/s
    usual: dict[str, float] = field(default_factory=dict)  # scales, unless the signal disagrees
    sign: int = 1  # of acceleration, to make it Android's
    rate: float | None = None  # time is then the row number, or the counter, over the rate
    counter: Counter | None = None
    zero: float = 0  # the reading of no acceleration
    start: str | None = None  # the date of time 0, or of the first row
    start_us: int = 0
    anchor: str | None = None  # a column whose first date is the time of the first row
    zone: tzinfo | None = None
    keeps_offset: bool = False  # its clock knows nothing of summer time
    date_order: str | None = None
    further: bool = False  # keep numeric columns that are not recognised
    doubt: str = ""  # why no model may use it
    notes: list[str] = field(default_factory=list)
