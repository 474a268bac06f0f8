"""Recognises Empatica E4's ACC.csv: a row with the start, a row with the rate, then counts."""

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.delimited.hints import Hints
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.signal.samples import ACC, SECOND


def table_hints(table: Table, name: str) -> Hints | None:
    rows = table.numbers(range(table.used))[:2]
    if table.names or len(rows) < 2 or not (rows == rows[:, :1]).all():
        return None
    if not (1e9 < rows[0, 0] < 4e9 and 1 <= rows[1, 0] <= 128 and rows[1, 0] % 1 == 0):
        return None
    if table.used != 3:
        raise WearsplitError("this Empatica file has no acceleration; use ACC.csv")
    start_us = round(rows[0, 0] * SECOND)
    return Hints(
        "empatica_e4",
        ACC,
        skip_rows=2,
        scales={"acc": 1 / 64},
        rate=float(rows[1, 0]),
        start_us=start_us,
    )
