"""Recognises Shimmer's CSV export, of which the calibrated columns are read."""

import re

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.delimited.hints import Hints
from wearsplit_shared.readers.delimited.layout import Table


def table_hints(table: Table, name: str) -> Hints | None:
    if not any(re.search(r"_(?:un)?cal$", heading) for heading in table.headings):
        return None
    signal = (
        r"(?:.*_)?(timestamp(?:_unix|_formattedunix|sync_unix)?|accel_(?:ln|wr)_[xyz]|gyro_[xyz]|"
        r"mag_[xyz])_cal"
    )
    found = [re.fullmatch(signal, heading) for heading in table.headings]
    if not any(match and "timestamp" not in match[1] for match in found) or (
        any("accel" in each for each in table.headings)
        and not any(match and "accel" in match[1] for match in found)
    ):
        raise WearsplitError(
            "its signals are uncalibrated; in Consensys, export the calibrated data"
        )
    return Hints(
        "shimmer", [re.sub("timestamp.+", "epoch", match[1]) if match else "" for match in found]
    )
