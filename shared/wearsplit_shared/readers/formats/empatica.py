"""Recognises the files of an Empatica E4: a row with the start, a row with the rate, then
readings."""

import re

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.delimited.hints import Hints
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.signal.samples import ACC, SECOND

FORMAT = "empatica_e4"
# HR.csv is among these because any pulse counts as a sign of wear, and this one is an average.
UNUSED = ("bvp.csv", "eda.csv", "hr.csv", "ibi.csv", "tags.csv", "info.txt")
_TIME_OF_DAY = r"\d:\d\d|\dT\d{6}"
_ZONE = rf"(z|utc|gmt|({_TIME_OF_DAY})[\d:.,]* ?(utc|gmt)? ?[-+]\d\d(:?\d\d)?)$"
_DAYS_AT_1970 = 25_569  # by a spreadsheet's count
_UTC_NOTE = "its start has no zone, and was taken as UTC, which an E4 keeps"


def table_hints(table: Table, name: str) -> Hints | None:
    filled = [index for index in range(table.used) if table.column(index)]
    rows = table.numbers(filled)[:2]
    if table.names or len(rows) < 2 or not (rows == rows[:, :1]).all():
        return None
    start, rate_hz = rows[:, 0].tolist()
    dates = [cell for cell in table.sample[0] if re.search(_TIME_OF_DAY, cell)]
    if not (1 <= rate_hz <= 128 and rate_hz % 1 == 0):
        return None
    hints = Hints(FORMAT, skip_rows=2, scales={"acc": 1 / 64}, rate=rate_hz)
    if len(dates) == len(filled):
        has_zone = re.search(_ZONE, dates[0], re.I)
        hints.start, hints.notes = (dates[0], []) if has_zone else (f"{dates[0]} UTC", [_UTC_NOTE])
    elif 1e9 < start < 4e9:
        hints.start_us = round(start * SECOND)
    elif 40_000 < start < 70_000:  # a date that a spreadsheet has saved as its day number
        hints.start_us, hints.notes = round((start - _DAYS_AT_1970) * 86_400) * SECOND, [_UTC_NOTE]
    else:
        return None
    channels = ("temperature",) if name.lower().startswith("temp.") and len(filled) == 1 else ACC
    if len(filled) != len(channels):
        if name.lower().startswith("acc"):
            raise WearsplitError("an E4's ACC.csv has three axes; use the original export")
        raise WearsplitError("this Empatica file has no acceleration; use ACC.csv")
    at = dict(zip(filled, channels, strict=True))
    hints.names = [at.get(index, "") for index in range(table.used)]
    return hints
