"""Defines the commands that inspect and report on a recording, with no service."""

import json
from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from wearsplit_cloud.cli.common import Json, ModelName, app, check_output, reads_files
from wearsplit_cloud.progress import say
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import ReadOptions, open_recording
from wearsplit_shared.readers.summary import as_lines, summarise

_ALL_DAYS = "all recordings.days.csv"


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


def _pages(sources: list[Path], out: Path, ending: str) -> dict[Path, Path]:
    if out.suffix == ".html" and len(sources) == 1:
        check_output(out, *sources)
        return {sources[0]: out}
    if out.suffix == ".html" or out.is_file():
        raise WearsplitError(f"--out must be a folder here, and not {out}")
    out.mkdir(parents=True, exist_ok=True)
    stems = {source: Path(source.resolve().name.removesuffix(".gz")).stem for source in sources}
    uses = Counter(stem.casefold() for stem in stems.values())
    return {
        source: out / f"{stem if uses[stem.casefold()] == 1 else source.name}{ending}"
        for source, stem in stems.items()
    }


@app.command(rich_help_panel="Start here")
@reads_files
def report(
    options: ReadOptions,
    path: Annotated[Path, typer.Argument(metavar="FILE", help="A recording, or a folder of them.")],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="Where to write; for one recording, also NAME.html.")
    ] = Path(),
    model: ModelName = "everyday",
    jobs: Annotated[
        int | None, typer.Option(min=1, help="Recordings at once. Default: one for each core.")
    ] = None,
) -> None:
    """Write a page and a daily CSV: wear, sleep, steps, activities and data quality."""
    from wearsplit_cloud.inference.model import load_model
    from wearsplit_cloud.reports import recording

    load_model(model)
    pages = _pages(recording.recordings_in(path, options), out, recording.PAGE_ENDING)
    rows, failed = [], 0
    for done in recording.report_all(pages, model, options, jobs or -1):
        if done.problem and len(pages) == 1:
            raise WearsplitError(done.problem)
        for note in done.notes:
            say(f"{done.source}: {note}")
        say(done.problem or f"Wrote {done.page} and {recording.table_beside(done.page)}.")
        rows += [{"file": done.source.name, **row} for row in done.rows]
        failed += bool(done.problem)
    if rows and len(pages) > 1:
        recording.write_table(out / _ALL_DAYS, rows)
        say(f"Wrote {out / _ALL_DAYS}.")
    if failed:
        raise WearsplitError(f"{failed} of {len(pages)} recordings could not be read; see above")
