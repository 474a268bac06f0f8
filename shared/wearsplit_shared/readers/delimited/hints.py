"""How a format describes itself to the table reader."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import tzinfo


@dataclass
class Hints:
    """What a format says about its table. Anything left unset is worked out."""

    format: str = "csv"
    names: Sequence[str] | None = None  # in place of the header's
    channels: dict[str, str] | None = None  # channel to heading, in place of recognising them
    bare_axes: str = "acc"
    skip_rows: int = 0  # rows of numbers that are not samples
    scales: dict[str, float] = field(default_factory=dict)  # by sensor, to g or deg/s
    usual: dict[str, float] = field(default_factory=dict)  # the same, unless the signal disagrees
    sign: int = 1  # of acceleration, to make it Android's
    rate: float | None = None  # time is then the row number, or the counter, over the rate
    counter: str | None = None
    start: str | None = None  # the date of time 0, or of the first row
    start_us: int = 0
    anchor: str | None = None  # a column whose first date is the time of the first row
    zone: tzinfo | None = None
    date_order: str | None = None
    further: bool = False  # keep numeric columns that are not recognised
    doubt: str = ""  # why no model may use it
    notes: list[str] = field(default_factory=list)
