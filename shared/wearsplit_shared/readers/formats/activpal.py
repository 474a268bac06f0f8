"""Recognises activPAL's uncompressed export: day numbers, and counts that are offset from zero."""

from wearsplit_shared.readers.delimited.clocks import day_number_us
from wearsplit_shared.readers.delimited.hints import Hints
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.signal.samples import ACC

_PLACE = "an activPAL is worn on the thigh, which the shipped models do not know"


def table_hints(table: Table, name: str) -> Hints | None:
    if table.used not in (4, 5) or table.headings[:1] not in ([], ["time"]):
        return None
    days, counts = table.numbers([0]), table.numbers(range(table.used - 3, table.used))
    is_dated = day_number_us(days[0, 0]) and abs(days[-1, 0] - days[0, 0]) < 0.01
    if not is_dated or (counts % 1).any() or counts.min() < 0 or counts.max() > 1023:
        return None
    # Eight bits over ±2 g from an activPAL3; ten bits over ±4 g from a later one.
    zero, per_g = (127, 64) if counts.max() < 256 else (511, 128)
    if not 0.5 < (((counts - zero) ** 2).sum(axis=1) ** 0.5).mean() / per_g < 1.6:
        return None
    names = ("time", *[""] * (table.used - 4), *ACC)
    return Hints(
        "activpal", names, scales={"acc": 1 / per_g}, zero=zero, keeps_offset=True, notes=[_PLACE]
    )
