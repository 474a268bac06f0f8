"""Commands that read, copy and delete a site's data."""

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
    check_output,
    show,
    show_table,
)
from wearsplit_cloud.progress import say
from wearsplit_shared.times import iso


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
) -> None:
    """Delete windows, labels and logs that are older than this."""
    from wearsplit_cloud.store import retention
    from wearsplit_cloud.store.site import open_site
    from wearsplit_shared.times import now_ms

    before_ms = now_ms() - days * 86_400_000
    say(
        f"Deleted {retention.prune(open_site(folder), before_ms):,} windows from before "
        f"{iso(before_ms)}."
    )


@app.command(rich_help_panel="Upkeep")
def backup(
    folder: Folder, out: Annotated[Path, typer.Option(metavar="FILE", help="The copy to write.")]
) -> None:
    """Copy the whole database, while the service runs. The copy holds health data and keys."""
    from wearsplit_cloud.store.backup import back_up
    from wearsplit_cloud.store.site import open_site

    check_output(out)
    back_up(open_site(folder), out)
    say(f"Wrote {out}.")


@app.command(rich_help_panel="Service")
def export(
    name: Name,
    folder: Folder,
    out: Annotated[Path, typer.Option(metavar="CSV", help="Where to write a row for each window.")],
    missing: Missing = False,
    label: DeviceLabel = None,
) -> None:
    """Write a wearer's stored windows."""
    from wearsplit_cloud.care.history import all_rows
    from wearsplit_cloud.measures.offline import with_missing, write_rows
    from wearsplit_cloud.store import devices, wearers
    from wearsplit_cloud.store.site import open_site

    check_output(out)
    with open_site(folder).read() as tx:
        rows = all_rows(tx, devices.chosen(tx, wearers.find(tx, name), label))
        count = write_rows(with_missing(rows) if missing else rows, out)
    say(f"Wrote {count:,} rows to {out}.")
