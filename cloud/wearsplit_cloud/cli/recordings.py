"""Defines the commands that inspect and report on a recording, with no service."""

import json
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from wearsplit_cloud.cli.common import CutPointsText, Json, ModelName, NotWorn, app, reads_files
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import ReadOptions, open_recording
from wearsplit_shared.readers.summary import as_lines, summarise


@app.command(rich_help_panel="Start here")
@reads_files
def inspect(
    options: ReadOptions,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording.")],
    as_json: Json = False,
) -> None:
    """Show how a recording's file is read."""
    facts = summarise(open_recording(file, options))
    print(json.dumps(facts) if as_json else as_lines(facts))


@app.command(rich_help_panel="Start here")
@reads_files
def report(
    options: ReadOptions,
    path: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="A recording, or a folder with a file, folder or zip for each person.",
        ),
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where to write; for one recording, also NAME.html.")
    ] = Path(),
    model: ModelName = "everyday",
    join: Annotated[
        bool, typer.Option("--join", help="The folder's files are all one person's: join them.")
    ] = False,
    cut_points: CutPointsText = "40,100,400",
    valid_hours: Annotated[
        float, typer.Option(metavar="HOURS", help="The wear that makes a day valid.")
    ] = 16,
    not_worn: NotWorn = 90,
    day_timezone: Annotated[
        str | None,
        typer.Option(metavar="ZONE", help="Where it was worn, if its clock was set elsewhere."),
    ] = None,
    jobs: Annotated[
        int | None, typer.Option(min=1, help="People at once. Default: one for each core.")
    ] = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Do the work on this Dask scheduler.")
    ] = None,
) -> None:
    """Write a page for each person, and tables of days, nights and people."""
    from wearsplit_cloud.domain import CutPoints
    from wearsplit_cloud.inference.model import load_model
    from wearsplit_cloud.study.run import run_study
    from wearsplit_cloud.study.settings import Settings

    settings = Settings(
        reading=options,
        day_timezone=day_timezone,
        cut_points=CutPoints.parse(cut_points),
        valid_hours=valid_hours,
        not_worn_minutes=not_worn,
    )
    with ExitStack() as stack:
        if dask:
            from wearsplit_cloud.evaluation.cross_validation import cluster

            stack.enter_context(cluster(dask))
        tables = run_study(path, load_model(model), settings, out, join=join, jobs=jobs)
    people = tables["people"].rows
    if failed := sum(bool(row["problem"]) for row in people):
        raise WearsplitError(f"{failed} of {len(people)} recordings could not be read; see above")
