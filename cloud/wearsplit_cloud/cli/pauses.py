"""Defines the commands that pause and resume the watch over a wearer."""

from typing import Annotated

import typer

from wearsplit_cloud.cli.common import Folder, Json, Name, app, show
from wearsplit_cloud.progress import say
from wearsplit_shared.times import now_ms


@app.command(rich_help_panel="Service")
def pause(
    name: Name,
    folder: Folder,
    until: Annotated[
        str,
        typer.Option(
            metavar="DATE",
            help="By the wearer's clock: 2026-03-01 for the end of that day, or 2026-03-01T15:00.",
        ),
    ],
    reason: Annotated[
        str, typer.Option(metavar="TEXT", help="It is sent to everyone who cares for them.")
    ] = "away",
    as_json: Json = False,
) -> None:
    """Stop watching a wearer who is away, such as in hospital. It ends sooner if they are back."""
    from wearsplit_cloud.alerts import pausing
    from wearsplit_cloud.care import stated_hours, watching
    from wearsplit_cloud.days import phrases
    from wearsplit_cloud.store import audit, wearers
    from wearsplit_cloud.store.site import open_site

    with open_site(folder).write() as tx:
        wearer = wearers.find(tx, name)
        until_ms = stated_hours.read_pause_end(until, wearer.zone)
        made = pausing.pause(tx, wearer, until_ms, reason, audit.COMMAND_LINE, now_ms())
    if as_json:
        show({"pause": watching.pause_summary(made, wearer).model_dump()}, as_json)
        return
    say(
        f"{wearer.name} is NOT WATCHED until {phrases.when(until_ms, wearer.zone)} "
        f"({wearer.timezone}), or until they are back and walking. `wearsplit resume` ends it."
    )


@app.command(rich_help_panel="Service")
def resume(name: Name, folder: Folder, as_json: Json = False) -> None:
    """End a wearer's pause."""
    from wearsplit_cloud.alerts import pausing
    from wearsplit_cloud.store import audit, wearers
    from wearsplit_cloud.store.site import open_site

    with open_site(folder).write() as tx:
        wearer = wearers.find(tx, name)
        was_paused = pausing.resume(tx, wearer, audit.COMMAND_LINE, now_ms())
    if as_json:
        show({"was_paused": was_paused}, as_json)
    else:
        say(f"{wearer.name}'s pause is over." if was_paused else f"{wearer.name} was not paused.")
