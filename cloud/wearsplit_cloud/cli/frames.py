"""From the Python API's frames to the files that commands write."""

from pathlib import Path

import pandas as pd

from wearsplit_cloud.domain import Row
from wearsplit_shared.times import iso


def _milliseconds(times: pd.Series) -> pd.Series:
    return times.dt.as_unit("ms").astype("int64")


def rows_of(labels: pd.DataFrame) -> list[Row]:
    table = labels.assign(start=_milliseconds(labels.start), end=_milliseconds(labels.end))
    table = table.astype(object).where(table.notna(), None)
    return [Row(*row) for row in table.itertuples(index=False)]


def write_events(events: pd.DataFrame, path: Path) -> int:
    table = events.assign(time=[iso(at_ms) for at_ms in _milliseconds(events.time)])
    table.to_csv(path, index=False, float_format="%.3f")
    return len(table)
