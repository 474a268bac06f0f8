"""Defines the commands that run the service."""

from pathlib import Path
from typing import Annotated

import typer

from wearsplit_cloud.cli.common import Folder, app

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
            "--model", metavar="MODEL", help="Default: the one in use, at first `everyday`."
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
        typer.Option(
            metavar="URL", envvar="WEARSPLIT_WEBHOOK", help="Gets alerts as JSON, with consent."
        ),
    ] = None,
    watchdog: Annotated[
        str | None,
        typer.Option(
            metavar="URL", envvar="WEARSPLIT_WATCHDOG", help="Called every minute while all works."
        ),
    ] = None,
    certificate: Annotated[
        Path | None, typer.Option(metavar="PEM", help="Your own chain and key for the pages.")
    ] = None,
    url: Annotated[
        str | None,
        typer.Option(
            "--url",
            metavar="URL",
            help="The pages' public address, for every link. It is remembered; `none` forgets it.",
        ),
    ] = None,
    trusted_proxies: Annotated[
        list[str] | None,
        typer.Option(
            "--trusted-proxy",
            metavar="ADDRESS",
            help="A proxy whose X-Forwarded-For counts. Repeatable, and remembered like --url.",
        ),
    ] = None,
    http_listen: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="For the pages alone. Default: as --listen."),
    ] = None,
) -> None:
    """Run the broker, the classifier, the store and the pages."""
    from wearsplit_cloud import service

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
            watchdog=watchdog,
            certificate=certificate,
            url=url,
            trusted_proxies=trusted_proxies or (),
            http_listen=http_listen,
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
    from wearsplit_cloud import service

    service.run_mosquitto(
        service.Options(folder=folder, mqtt_port=mqtt_port, listen=listen, names=names or (), db=db)
    )
