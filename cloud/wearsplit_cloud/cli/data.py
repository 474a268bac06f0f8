"""Defines the commands that read, copy and delete a site's data."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from wearsplit_cloud.cli.common import (
    DeviceLabel,
    Folder,
    Json,
    Missing,
    Name,
    app,
    show,
    show_table,
)
from wearsplit_cloud.outputs import check_output
from wearsplit_cloud.progress import say
from wearsplit_shared.times import DAY_MS, iso


@app.command(rich_help_panel="Upkeep")
def log(
    folder: Folder,
    last: Annotated[int, typer.Option(min=1, help="How many entries.")] = 50,
    as_json: Json = False,
) -> None:
    """Show who did what: enrolments, raw requests, promotions, sign-ins and views."""
    from wearsplit_cloud.store import audit
    from wearsplit_cloud.store.site import open_site

    with open_site(folder).read() as tx:
        events = [event.model_dump() for event in reversed(audit.recent(tx, last))]
    if as_json:
        show({"events": events}, as_json)
    else:
        show_table(
            ["at", "actor", "action", "wearer", "detail"],
            (list(event.values()) for event in events),
        )


@app.command(rich_help_panel="Upkeep")
def prune(
    folder: Folder,
    days: Annotated[int, typer.Option(min=1, max=36_500, help="How many days to keep.")],
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask, even on a terminal.")] = False,
) -> None:
    """Delete old windows, labels and logs. Daily totals, open alerts and taught examples stay."""
    from wearsplit_cloud.activities.catalogue import FILE_NAME, load_catalogue
    from wearsplit_cloud.jobs.prune import prune
    from wearsplit_cloud.store.site import open_site
    from wearsplit_shared.times import now_ms

    database, before_ms = open_site(folder), now_ms() - days * DAY_MS
    if not yes and sys.stdin.isatty():
        question = f"Delete everybody's windows, labels and logs from before {iso(before_ms)[:10]}?"
        typer.confirm(question, abort=True, err=True)
    deleted = prune(database, load_catalogue(folder / FILE_NAME), before_ms)
    say(f"Deleted {deleted:,} windows from before {iso(before_ms)}.")


@app.command(rich_help_panel="Upkeep")
def backup(
    folder: Folder, out: Annotated[Path, typer.Option(metavar="FILE", help="The copy to write.")]
) -> None:
    """Copy the whole database, while the service runs. The copy holds health data and keys."""
    from wearsplit_cloud.store import audit
    from wearsplit_cloud.store.backup import back_up
    from wearsplit_cloud.store.site import open_site

    check_output(out)
    database = open_site(folder)
    back_up(database, out)
    with database.write() as tx:
        audit.record(tx, "backed up")
    say(f"Wrote {out}.")


@app.command(rich_help_panel="Service")
def cut_points(
    name: Name,
    folder: Folder,
    given: Annotated[
        str | None,
        typer.Option("--set", metavar="MG,MG,MG", help="The usual ones are 40,100,400."),
    ] = None,
) -> None:
    """Show or set the ENMO at which a wearer's minutes become light, moderate and vigorous."""
    from wearsplit_cloud.domain import CutPoints
    from wearsplit_cloud.store import audit, wearers
    from wearsplit_cloud.store.site import open_site

    chosen = None if given is None else CutPoints.parse(given)
    with open_site(folder).write() as tx:
        wearer = wearers.find(tx, name)
        if chosen:
            wearers.change_settings(tx, wearer.id, audit.COMMAND_LINE, cut_points=[*chosen])
    light, moderate, vigorous = chosen or wearer.settings.cut_points
    print(f"Light from {light:g} mg, moderate from {moderate:g} mg, vigorous from {vigorous:g} mg.")
    if chosen:
        say("This holds for the data that arrives from now on. Stored minutes stay as they are.")


@app.command(rich_help_panel="Service")
def export(
    name: Name,
    folder: Folder,
    out: Annotated[Path, typer.Option(metavar="CSV", help="Where to write a row for each window.")],
    missing: Missing = False,
    label: DeviceLabel = None,
    corrected: Annotated[
        bool,
        typer.Option(
            "--corrected", help="As the pages show it: with corrections, each moment once."
        ),
    ] = False,
) -> None:
    """Write a wearer's stored windows."""
    from wearsplit_cloud.days.history import all_rows, corrected_rows
    from wearsplit_cloud.measures.offline import with_missing, write_rows
    from wearsplit_cloud.store import audit, devices, wearers
    from wearsplit_cloud.store.site import open_site

    check_output(out)
    database = open_site(folder)
    with database.write() as tx:
        wearer = wearers.find(tx, name)
        chosen = devices.chosen(tx, wearer, label)
        audit.record(tx, "exported", "every window", wearer.id)
    with database.read() as tx:
        rows = corrected_rows(tx, wearer.id, chosen) if corrected else all_rows(tx, chosen)
        count = write_rows(with_missing(rows) if missing else rows, out)
    say(f"Wrote {count:,} rows to {out}.")
