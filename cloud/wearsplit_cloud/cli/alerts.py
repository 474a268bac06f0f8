"""Defines the command that lists a wearer's alerts."""

from typing import TYPE_CHECKING, Annotated

import typer

from wearsplit_cloud.cli.common import Folder, Json, Name, app, show, show_table

if TYPE_CHECKING:
    from wearsplit_cloud.days.summaries import AlertSummary


@app.command(rich_help_panel="Service")
def alerts(
    name: Name,
    folder: Folder,
    check: Annotated[bool, typer.Option("--check", help="Run the checks first.")] = False,
    as_json: Json = False,
) -> None:
    """Show whether a wearer is being watched, and their alerts, open ones first."""
    from wearsplit_cloud.activities.catalogue import FILE_NAME, load_catalogue
    from wearsplit_cloud.alerts import engine
    from wearsplit_cloud.care import watching
    from wearsplit_cloud.days.summaries import alert_summary
    from wearsplit_cloud.store import alerts, audit, wearers
    from wearsplit_cloud.store.site import open_site
    from wearsplit_shared.times import now_ms

    database = open_site(folder)
    with database.write() as tx:
        wearer = wearers.find(tx, name)
        audit.record(tx, "viewed", "alerts", wearer.id)
    if check:
        engine.check(database, wearer, load_catalogue(folder / FILE_NAME), now_ms())
    with database.read() as tx:
        found = [alert_summary(alert, wearer.zone) for alert in alerts.of_wearer(tx, wearer.id)]
        watch = watching.summary(tx, wearer, now_ms())
    if as_json:
        listed = [each.model_dump() for each in found]
        show({"alerts": listed, "watch": watch.model_dump(mode="json")}, as_json)
        return
    print(watch.why_not or f"Being watched. {watch.doubt or ''}".strip())
    if watch.last_moved:
        print(f"Last moved at {_minute(watch.last_moved)}.")
    for hours in watch.unwatched_hours:
        print(f"Not watched {hours}.")
    if not watch.can_tell_somebody:
        print("An alarm would reach nobody.")
    rows = [
        [
            _minute(each.at),
            each.kind,
            each.level,
            _state(each),
            f"{each.text} {each.passed or ''}",
        ]
        for each in found
    ]
    show_table(["raised", "kind", "level", "state", "text"], rows)


def _minute(moment: str) -> str:
    return moment[:16].replace("T", " ")


def _state(alert: "AlertSummary") -> str:
    if alert.cleared:
        return f"closed by {alert.closed_by}" if alert.closed_by else "cleared"
    if alert.acknowledged_by:
        return f"taken by {alert.acknowledged_by}"
    return "open" if alert.open else "in force"
