"""Commands that run the service and look after its wearers."""

import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from wearsplit_cloud.cli.common import (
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
from wearsplit_shared.times import zone_named


@app.command(rich_help_panel="Start here")
def demo(
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="For its results.")] = Path(
        "wearsplit-demo"
    ),
    as_json: Json = False,
) -> None:
    """Run the whole path on real watch recordings."""
    from wearsplit_cloud.demo import run_demo

    result = run_demo(folder)
    figures = result.figures
    if as_json:
        show(figures, as_json)
        return
    command = (
        "wearsplit"
        if shutil.which("wearsplit")
        else shlex.quote(os.path.relpath(Path(sys.executable).with_name("wearsplit")))
    )
    print()
    show_table(["at", "truth", "recognised"], result.timeline())
    print(
        f"\nAccuracy   {figures['accuracy']:.1%} on a person the model never saw"
        f"\nWindows    {figures['windows_stored']} stored of {figures['windows_sent']} sent"
        f"\nFeatures   {figures['feature_bytes']:,} bytes on the socket (both ways, with TLS and "
        "the plan)"
        f"\nRaw        {figures['raw_bytes']:,} bytes, packed losslessly"
        f"\nTimeline   {figures['picture']}"
        f"\n\nTo see the carer's pages, run\n  {command} serve --dir {shlex.quote(str(folder))}"
        f"\nand open\n  http://127.0.0.1:8080/welcome/{result.invitation}"
    )


MqttPort = Annotated[int, typer.Option(min=0, max=65535, metavar="N", help="For devices.")]
Listen = Annotated[str, typer.Option(metavar="ADDRESS", help="0.0.0.0 lets other machines in.")]
HostNames = Annotated[
    list[str] | None,
    typer.Option(
        "--name",
        metavar="HOST",
        help="What others call this machine. Repeatable; devices use the first.",
    ),
]
DatabaseUrl = Annotated[
    str | None,
    typer.Option(
        metavar="URL", envvar="WEARSPLIT_DB", help="postgresql://...; default: SQLite in DIR."
    ),
]


@app.command(rich_help_panel="Service")
def serve(
    folder: Folder,
    model: Annotated[
        str | None,
        typer.Option(
            "--model", metavar="MODEL", help="Default: the one in use, at first `starter`."
        ),
    ] = None,
    mqtt_port: MqttPort = 8883,
    http_port: Annotated[
        int, typer.Option(min=0, max=65535, metavar="N", help="For people.")
    ] = 8080,
    listen: Listen = "127.0.0.1",
    names: HostNames = None,
    broker: Annotated[
        str | None,
        typer.Option(
            metavar="URL", envvar="WEARSPLIT_BROKER", help="mqtts://...: be one of its workers."
        ),
    ] = None,
    db: DatabaseUrl = None,
    webhook: Annotated[
        str | None,
        typer.Option(metavar="URL", envvar="WEARSPLIT_WEBHOOK", help="Gets each alert as JSON."),
    ] = None,
    certificate: Annotated[
        Path | None, typer.Option(metavar="PEM", help="Your own chain and key for the pages.")
    ] = None,
) -> None:
    """Run the broker, the classifier, the store and the pages."""
    from wearsplit_cloud.serving import service

    service.serve(
        service.Options(
            folder=folder,
            model=model,
            mqtt_port=mqtt_port,
            http_port=http_port,
            listen=listen,
            names=names or (),
            broker=broker,
            db=db,
            webhook=webhook,
            certificate=certificate,
        )
    )


@app.command(rich_help_panel="Service")
def broker(
    folder: Folder,
    mqtt_port: MqttPort = 8883,
    listen: Listen = "127.0.0.1",
    names: HostNames = None,
    db: DatabaseUrl = None,
) -> None:
    """Configure and run Mosquitto for several workers, keeping its logins up to date."""
    from wearsplit_cloud.serving import service

    service.run_mosquitto(
        service.Options(folder=folder, mqtt_port=mqtt_port, listen=listen, names=names or (), db=db)
    )


@app.command(rich_help_panel="Service")
def enroll(
    name: Name,
    folder: Folder,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The device file to write.")],
    timezone: Annotated[
        str | None,
        typer.Option(help="The wearer's, such as Europe/London. Default: this computer's."),
    ] = None,
) -> None:
    """Write the one file that a wearer's device needs. Enrolling again replaces its password."""
    from wearsplit_cloud.serving.credentials import enrol
    from wearsplit_cloud.store.database import open_site

    check_output(out)
    if timezone:
        zone_named(timezone)
    with open_site(folder, create=True).write() as connection:
        config = enrol(connection, name, out, timezone)
    say(f"Wrote {out}, for the broker at {config.broker}. On the device:")
    say(f"  wearsplit-edge run --config {out.name} --source SOURCE")


@app.command(rich_help_panel="Service")
def export(
    name: Name,
    folder: Folder,
    out: Annotated[Path, typer.Option(metavar="CSV", help="Where to write a row for each window.")],
    missing: Missing = False,
) -> None:
    """Write a wearer's stored windows."""
    from wearsplit_cloud.models.offline import with_missing, write_rows
    from wearsplit_cloud.store import wearers
    from wearsplit_cloud.store.database import open_site

    check_output(out)
    with open_site(folder).read() as connection:
        rows = wearers.stored_rows(connection, wearers.find(connection, name).id)
        count = write_rows(with_missing(rows) if missing else rows, out)
    say(f"Wrote {count:,} rows to {out}.")
