"""Gives the tables of `wearsplit report` as frames."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from wearsplit._model import Model, as_model
from wearsplit._recording import Where
from wearsplit_cloud.domain import CUT_POINTS, NOT_WORN_MINUTES, CutPoints
from wearsplit_cloud.study.run import run_study
from wearsplit_cloud.study.settings import VALID_HOURS, Settings
from wearsplit_shared.errors import WearsplitError, naming_arguments, option
from wearsplit_shared.readers import ReadOptions

_TEXT_UNITS = ("", "date", "time", "date and time")


@dataclass(frozen=True, eq=False)
class Report:
    """A report holds a study's tables, with the columns of the files that the command writes.

    Args:
        days: A row for each day of each person.
        nights: A row for each night that was found.
        people: A row for each person. Its `problem` says why a recording could not be used.
        dictionary: The unit and meaning of every column of the other three.

    Example:
        >>> tables = ws.report("walk.csv")
        >>> valid_days = tables.days[tables.days.valid == 1]
    """

    days: pd.DataFrame
    nights: pd.DataFrame
    people: pd.DataFrame
    dictionary: pd.DataFrame

    def __repr__(self) -> str:
        counts = f"people: {len(self.people)}, days: {len(self.days)}, nights: {len(self.nights)}"
        return f"<Report of {counts}>"


def report(
    path: Where,
    *,
    out: Where | None = None,
    model: Model | Where = "everyday",
    join: bool = False,
    cut_points: Sequence[float] = CUT_POINTS,
    valid_hours: float = VALID_HOURS,
    not_worn: float = NOT_WORN_MINUTES,
    day_timezone: str | None = None,
    jobs: int | None = None,
    rate: float | None = None,
    unit: str | None = None,
    columns: str | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    axes: str | None = None,
) -> Report:
    """Work out the days, nights and people of a study, as `wearsplit report` does.

    Args:
        path: A recording, or a folder with a file, folder or zip for each person.
        out: A folder for the pages and CSV files. An interrupted run then goes on where it stopped.
            Without it, nothing is written.
        model: A `Model`, or what `load_model` takes.
        join: Whether the folder's files are all one person's, and are to be joined.
        cut_points: The least ENMO, in mg, of light, moderate and vigorous activity.
        valid_hours: The hours of wear that make a day valid.
        not_worn: The minutes without movement after which the device is taken not to be worn.
        day_timezone: The zone where the device was worn, if its clock was set in another.
        jobs: How many people to work on at once. The default is one for each core.
        rate: As for `read`.
        unit: As for `read`.
        columns: As for `read`.
        timezone: As for `read`. It is also the zone of the days, unless `day_timezone` is given.
        date_order: As for `read`.
        axes: As for `read`.

    Returns:
        A `Report`. A recording that cannot be used stops nobody else's: see `people.problem`.

    Raises:
        WearsplitError: If there is only one recording, and it cannot be used.

    Example:
        >>> ws.report("walk.csv", cut_points=(45, 100, 430)).people.person.tolist()
        ['walk']
    """
    inner = as_model(model)._inner
    with naming_arguments():
        if jobs is not None and jobs < 1:
            raise WearsplitError(option("jobs"), " must be at least 1")
        settings = Settings(
            reading=ReadOptions(
                rate=rate,
                unit=unit,
                columns=columns,
                timezone=timezone,
                date_order=date_order,
                axes=axes,
            ),
            day_timezone=day_timezone,
            cut_points=CutPoints.parse(cut_points),
            valid_hours=float(valid_hours),
            not_worn_minutes=float(not_worn),
        )
        folder = None if out is None else Path(out)
        tables = run_study(Path(path), inner, settings, folder, join=join, jobs=jobs)
    frames = {name: pd.DataFrame(each.rows, columns=each.columns) for name, each in tables.items()}
    for entry in tables["dictionary"].rows:
        if entry["unit"] not in _TEXT_UNITS:  # so that a column without any figure is numeric too
            frame, column = frames[str(entry["table"])], entry["column"]
            frame[column] = pd.to_numeric(frame[column])
    return Report(**frames)
