"""Defines the command that lists a wearer's alerts."""

from typing import Annotated

import typer

from wearsplit_cloud.cli.common import Folder, Json, Name, app, show, show_table


@app.command(rich_help_panel="Service")
def alerts(
    name: Name,
    folder: Folder,
    check: Annotated[bool, typer.Option("--check", help="Run the checks first.")] = False,
    as_json: Json = False,
) -> None:
    """Show a wearer's alerts, open ones first."""
    from wearsplit_cloud.activities.catalogue import FILE_NAME, load_catalogue
    from wearsplit_cloud.alerts import engine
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
    if as_json:
        show({"alerts": [each.model_dump() for each in found]}, as_json)
        return
    rows = [
        [
            each.at[:16].replace("T", " "),
            each.kind,
            each.level,
            "open" if each.open else "cleared" if each.passed else "acknowledged",
            f"{each.text} {each.passed or ''}",
        ]
        for each in found
    ]
    show_table(["raised", "kind", "level", "state", "text"], rows)
