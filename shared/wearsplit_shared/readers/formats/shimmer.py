"""Shimmer's CSV export, of which the calibrated columns are read."""

import re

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
    return Hints(
        "shimmer", [re.sub("timestamp.+", "epoch", match[1]) if match else "" for match in found]
    )
