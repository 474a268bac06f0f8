"""Defines the command that enrols a wearer's device, and states when they are watched."""

from pathlib import Path
from typing import Annotated

import typer

from wearsplit_cloud.cli.common import Folder, Name, app
from wearsplit_cloud.outputs import check_output
from wearsplit_cloud.progress import say
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import zone_named

_WATCHING = "When they are watched (round the clock, unless it is stated here)"


def _hours(text: str) -> typer.models.OptionInfo:
    option: typer.models.OptionInfo = typer.Option(
        metavar="FROM-TO", help=text, rich_help_panel=_WATCHING
    )
    return option


@app.command(rich_help_panel="Service")
def enroll(
    name: Name,
    folder: Folder,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The device file to write.")],
    timezone: Annotated[
        str | None,
        typer.Option(help="The wearer's, such as Europe/London. Default: this computer's."),
    ] = None,
    label: Annotated[
        str | None,
        typer.Option(
            "--device", metavar="LABEL", help="Add or replace this device. Default: their first."
        ),
    ] = None,
    off_at_night: Annotated[
        str | None, _hours("The device is taken off then, such as 22:00-07:00. Not watched.")
    ] = None,
    worn_at_night: Annotated[
        bool,
        typer.Option("--worn-at-night", help="Watch at night again.", rich_help_panel=_WATCHING),
    ] = False,
    charges: Annotated[
        list[str] | None, _hours("It charges then, every day. Not watched. May be repeated.")
    ] = None,
    night: Annotated[
        str | None, _hours("They may be in bed then, and are watched. At first: 21:00-08:00.")
    ] = None,
    walks: Annotated[
        bool | None,
        typer.Option(
            "--walks/--does-not-walk",
            help="Whether hours without a walk raise the alarm. At first they do.",
            rich_help_panel=_WATCHING,
        ),
    ] = None,
) -> None:
    """Write the one file that a wearer's device needs. Enrolling again replaces its password."""
    from wearsplit_cloud.broker.credentials import enrol
    from wearsplit_cloud.care import watching
    from wearsplit_cloud.care.stated_hours import Routine, read_night, read_span, split_range
    from wearsplit_cloud.domain import WearerSettings
    from wearsplit_cloud.store import audit, devices, wearers
    from wearsplit_cloud.store.site import has_site, open_site

    check_output(out)
    if timezone:
        zone_named(timezone)
    if worn_at_night and off_at_night:
        raise WearsplitError("give either --worn-at-night or --off-at-night")
    routine = Routine(
        is_worn_at_night=worn_at_night,
        off_at_night=read_night(*split_range(off_at_night)) if off_at_night else None,
        charges=[read_span(*split_range(each)) for each in charges or ()],
        night=read_night(*split_range(night)) if night else None,
        walks=walks,
    )
    if not has_site(folder):
        say(f"There was no site in {folder}, so a NEW one is made. Is --dir right?")
    with open_site(folder, create=True).write() as tx:
        earlier = devices.of_wearer(tx, known.id) if (known := wearers.named(tx, name)) else []
        # The hours are checked first, so that a refusal leaves the old device file as it is.
        changes = routine.changes(known.settings if known else WearerSettings())
        config = enrol(tx, name, out, timezone, label)
        if changes:
            wearers.change_settings(tx, wearers.find(tx, name).id, audit.COMMAND_LINE, **changes)
        settings = wearers.find(tx, name).settings
    for device in earlier:
        if device.id == config.device:
            say(
                f"{name} was enrolled already. Their device {device.label!r} is CUT OFF until "
                "it has this file. To add another device instead, use --device LABEL."
            )
    for sentence in watching.in_words(settings):
        say(sentence)
    say(f"Wrote {out}, for the broker at {config.broker}. On the device:")
    say(f"  wearsplit-edge run --config {out.name} --source SOURCE")
