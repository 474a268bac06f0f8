"""Defines a study's tables and their data dictionary, and writes them as CSV."""

import csv
import math
import tomllib
from collections.abc import Mapping, Sequence
from datetime import tzinfo
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple, SupportsFloat

from wearsplit_cloud.measures.offline import as_text
from wearsplit_cloud.study.settings import Settings
from wearsplit_shared.times import local_time

Cell = str | int | float | None
Row = dict[str, Cell]

# The table of people has the mean of each of these, under the same name.
MEANS_OF_DAYS = (
    *("worn_h", "still_h", "enmo_mg"),
    *("inactive_min", "light_min", "mvpa_min", "moderate_min", "vigorous_min"),
    *("inactive_bouts", "inactive_bout_min", "light_bouts", "light_bout_min"),
    *("mvpa_bouts", "mvpa_bout_min", "intensity_gradient", "gradient_intercept"),
    *("steps", "peak_cadence_1", "peak_cadence_30", "naps_min"),
)
MEANS_OF_NIGHTS = ("sleep_period_h", "sleep_h", "awake_min", "efficiency_pct", "wakings")


class Column(NamedTuple):
    unit: str
    meaning: str


class Table(NamedTuple):
    columns: list[str]
    rows: list[Row]  # a row may lack some of the columns


@cache
def _described() -> dict[str, dict[str, Column]]:
    text = files(__package__).joinpath("columns.toml").read_text(encoding="utf-8")
    tables = {
        table: {name: Column(*entry) for name, entry in columns.items()}
        for table, columns in tomllib.loads(text).items()
    }
    means = {
        name: Column(tables[table][name].unit, f"The mean of {name} over {which}.")
        for table, names, which in (
            ("days", MEANS_OF_DAYS, "the valid days"),
            ("nights", MEANS_OF_NIGHTS, "the nights that were seen whole"),
        )
        for name in names
    }
    people = list(tables["people"].items())
    after = list(tables["people"]).index("nights") + 1
    return tables | {"people": dict([*people[:after], *means.items(), *people[after:]])}


def activity_column(activity: str) -> str:
    """Name the column of an activity's minutes, so that it never takes the name of another."""
    name = f"{activity}_min"
    return f"activity_{name}" if name in _described()["days"] else name


def table_of(name: str, rows: list[Row]) -> Table:
    """Return the table of days, nights or people. Only the first has columns that vary."""
    return Table(list(rows[0] if rows and name == "days" else _described()[name]), rows)


def dictionary(tables: Mapping[str, Table], activities: Sequence[str], settings: Settings) -> Table:
    """Describe every column of these tables, with the settings that were used."""
    given = settings.cut_points._asdict() | {
        "valid_hours": settings.valid_hours,
        "not_worn_minutes": settings.not_worn_minutes,
    }
    numbers = {name: f"{value:g}" for name, value in given.items()}
    of_activities = {
        activity_column(name): Column("minutes", f"Time in movement that the model called {name}.")
        for name in activities
    }
    rows: list[Row] = []
    for name, table in tables.items():
        fixed = {
            column: Column(unit, meaning.format_map(numbers))
            for column, (unit, meaning) in _described()[name].items()
        }
        described = of_activities | fixed
        rows += [{"table": name, "column": c, **described[c]._asdict()} for c in table.columns]
    return Table(["table", "column", *Column._fields], rows)


def rounded(value: SupportsFloat | None, digits: int) -> float | None:
    return None if value is None or math.isnan(value) else round(float(value), digits)


def timestamp(at_ms: int, zone: tzinfo) -> str:
    return local_time(at_ms, zone).isoformat(timespec="seconds")


def write_table(path: Path, table: Table) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(as_text, table.columns))
        for row in table.rows:
            cells = map(row.get, table.columns)
            writer.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in cells)
