"""Holds the options with which a user supplies what a file does not say about itself."""

import math
from dataclasses import dataclass
from datetime import tzinfo

from wearsplit_shared.errors import WearsplitError, option
from wearsplit_shared.readers.units import unit_named
from wearsplit_shared.signal.axes import AUTO, Axes
from wearsplit_shared.signal.samples import ACC_UNITS, GYRO_UNITS
from wearsplit_shared.times import zone_named

HELP = {
    "rate": "Samples per second, for data without a usable time column.",
    "unit": "g, mg, m/s2 or a number of counts per g; deg/s or rad/s. Join two with a comma.",
    "columns": "Each column's channel in order (time,acc_x,acc_y,acc_z,-), or pairs (acc_x=NAME).",
    "timezone": "Zone of times written without one, such as Europe/London. Default: this "
    "computer's.",
    "date_order": "dmy, mdy or ymd, for dates such as 01/02/2026.",
    "axes": "The device's axes that are the model's x (the forearm), y and z (out of the face), "
    "such as y,-x,z; or auto. The model everyday needs none.",
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field has the meaning of the flag of the same name; `HELP` describes them."""

    rate: float | None = None
    unit: str | None = None
    columns: str | None = None
    timezone: str | None = None
    date_order: str | None = None
    axes: str | None = None

    def __post_init__(self) -> None:
        if self.rate is not None and not 0.001 <= self.rate <= 100_000:
            raise WearsplitError(option("rate"), " must be from 0.001 to 100000 samples a second")
        if self.date_order not in (None, "dmy", "mdy", "ymd"):
            raise WearsplitError(option("date-order"), " must be dmy, mdy or ymd")
        if self.axes not in (None, AUTO):
            Axes.parse(self.axes or "")
        self.scales()
        self.zone()

    def scales(self) -> dict[str, float]:
        """Return the factors that `unit` states: to g under "acc", and to deg/s under "gyro"."""
        scales = {}
        for text in self.unit.split(",") if self.unit else ():
            unit = unit_named(text)
            if unit in ACC_UNITS:
                scales["acc"] = ACC_UNITS[unit]
            elif unit in GYRO_UNITS:
                scales["gyro"] = GYRO_UNITS[unit]
            elif text.strip().replace(".", "", 1).isdecimal() and 0 < float(text) < math.inf:
                scales["acc"] = 1 / float(text)
            else:
                raise WearsplitError(option("unit"), f" cannot be {text!r}. Use {HELP['unit']}")
        return scales

    def refuse_table_flags(self, what: str) -> None:
        if self.columns:
            raise WearsplitError(
                f"{what} has no columns to name; ", option("axes"), " swaps and flips its axes"
            )

    def zone(self) -> tzinfo | None:
        return zone_named(self.timezone) if self.timezone else None
