"""The table formats: how to recognise each by its content, and what it tells the table reader."""

import re
from collections.abc import Callable

from wearsplit_shared.files.table import Table
from wearsplit_shared.files.tabular import Hints


def _plain(table: Table, name: str) -> Hints | None:
    names = [heading.lower() for heading in table.names]
    if "time" in names and any(re.fullmatch(r"(\w+_)?acc_x|eog_[hv]", each) for each in names):
        return Hints("plain", usual={"acc": 1.0, "gyro": 1.0}, further=True)
    return None


DIALECTS: list[Callable[[Table, str], Hints | None]] = [_plain]


def hints_for(table: Table, file_name: str) -> Hints:
    return next(filter(None, (dialect(table, file_name) for dialect in DIALECTS)), Hints())
