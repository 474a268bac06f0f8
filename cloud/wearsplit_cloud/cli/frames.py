"""Converts the Python API's data frames to the rows and files that commands write."""

from collections.abc import Iterator
from pathlib import Path

import pandas as pd

from wearsplit_cloud.domain import Row
from wearsplit_shared.times import iso

_ROWS_AT_ONCE = 4096


def _milliseconds(times: pd.Series) -> pd.Series:
    return times.dt.as_unit("ms").astype("int64")


def rows_of(labels: pd.DataFrame) -> Iterator[Row]:
    for first in range(0, len(labels), _ROWS_AT_ONCE):
        table = labels[first : first + _ROWS_AT_ONCE]
        table = table.assign(start=_milliseconds(table.start), end=_milliseconds(table.end))
        yield from map(
            Row._make, table.astype(object).where(table.notna(), None).to_numpy().tolist()
        )


def write_events(events: pd.DataFrame, path: Path) -> int:
    table = events.assign(time=[iso(at_ms) for at_ms in _milliseconds(events.time)])
    table.to_csv(path, index=False, float_format="%.3f")
    return len(table)
