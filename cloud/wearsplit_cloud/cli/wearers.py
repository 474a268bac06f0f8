"""Commands that look after wearers and their devices."""

import time
from pathlib import Path
from typing import Annotated

import typer

from wearsplit_cloud.cli.common import (
    Folder,
    Json,
    Name,
    app,
    check_output,
    show,
    show_table,
)
from wearsplit_cloud.progress import say
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import iso, zone_named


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
    from wearsplit_cloud.broker.credentials import enrol
    from wearsplit_cloud.store.database import open_site

    check_output(out)
    if timezone:
        zone_named(timezone)
    with open_site(folder, create=True).write() as connection:
        config = enrol(connection, name, out, timezone)
    say(f"Wrote {out}, for the broker at {config.broker}. On the device:")
    say(f"  wearsplit-edge run --config {out.name} --source SOURCE")


@app.command(rich_help_panel="Upkeep")
def status(folder: Folder, as_json: Json = False) -> None:
    """Show each wearer's device, and any messages that were set aside."""
    from sqlalchemy import select

    from wearsplit_cloud.store import schema, wearers
    from wearsplit_cloud.store.database import open_site

    with open_site(folder).read() as connection:
        rows = [
            wearers.condition(connection, row)
            for row in connection.execute(select(schema.devices).order_by("name")).all()
        ]
        counts = {name: value for name, value in connection.execute(select(schema.counters))}  # noqa: C416
    if as_json:
        show({"wearers": rows, "counts": counts}, as_json)
        return
    columns = ["name", "last_contact", "link", "backlog_windows", "dropped_windows"]
    show_table(
        [*columns, "notes"], ([*(row[c] for c in columns), "; ".join(row["notes"])] for row in rows)
    )
    for name, value in counts.items():
        print(f"{name}: {value}")


@app.command(rich_help_panel="Upkeep")
def revoke(name: Name, folder: Folder) -> None:
    """Cut a wearer's device off. The data stays, and `enroll` lets it back in."""
    from wearsplit_cloud.store import wearers
    from wearsplit_cloud.store.database import open_site

    with open_site(folder).write() as connection:
        wearers.revoke(connection, wearers.find(connection, name).id)
    say(f"{name}'s device can no longer connect.")


@app.command(rich_help_panel="Upkeep")
def request_raw(
    name: Name,
    folder: Folder,
    out: Annotated[Path, typer.Option(metavar="CSV", help="For the samples, in the plain format.")],
    seconds: Annotated[int, typer.Option(min=1, max=600, help="The span's length.")] = 60,
    start: Annotated[
        str | None, typer.Option(metavar="TIME", help="Default: so that it ends now.")
    ] = None,
    wait: Annotated[
        int, typer.Option(min=1, metavar="S", help="The device answers after its next batch.")
    ] = 180,
) -> None:
    """Ask a device for recent raw samples. It sends them only if its own file allows that."""
    from wearsplit_cloud.store import raw_requests, wearers
    from wearsplit_cloud.store.database import open_site
    from wearsplit_shared.readers.delimited.dates import DateReader
    from wearsplit_shared.readers.plain import PlainWriter
    from wearsplit_shared.signal import packing
    from wearsplit_shared.times import now_ms, zone_named

    check_output(out)
    database, deadline = open_site(folder), time.monotonic() + wait
    with database.write() as connection:
        wearer = wearers.find(connection, name)
        start_ms = (
            DateReader(zone_named(wearer.timezone)).one(start) // 1000
            if start
            else now_ms() - 1000 * seconds
        )
        request = raw_requests.ask(connection, wearer.id, start_ms, start_ms + 1000 * seconds)
    say(f"Asked for {seconds} s from {iso(start_ms)}; waiting for the device...")
    answer = None
    while answer is None:
        time.sleep(0.3)
        with database.write() as connection:
            if time.monotonic() > deadline:
                raw_requests.settle(
                    connection, wearer.id, request, refusal=f"no answer within {wait} s"
                )
            if (
                answer := raw_requests.collect(connection, request)
            ) is None and time.monotonic() > deadline:
                raise WearsplitError("a newer request has replaced this one")
    if not answer.samples:
        raise WearsplitError(f"no samples: {answer.refusal}")
    chunks = packing.unpack(bytes(answer.samples))
    out.touch(mode=0o600)
    with out.open("w", newline="") as file:
        PlainWriter(file, [channel for chunk in chunks for channel in chunk.channels]).write(chunks)
    say(f"Wrote {len(chunks[0]):,} samples to {out}.")


@app.command(rich_help_panel="Upkeep")
def forget(
    name: Name,
    folder: Folder,
    yes: Annotated[bool, typer.Option("--yes", help="Confirm: this cannot be undone.")] = False,
) -> None:
    """Delete one wearer and all of their data."""
    from wearsplit_cloud.store import registry, retention, wearers
    from wearsplit_cloud.store.database import open_site
    from wearsplit_cloud.training.trainer import person_key

    database = open_site(folder)
    with database.read() as connection:
        device = wearers.find(connection, name).id
        taught = [
            m["id"]
            for m in registry.listing(connection)
            if person_key("wearer", device) in m["card"].get("trained_on", ())
        ]
    if not yes:
        raise WearsplitError(f"this deletes everything about {name} for good; add --yes")
    retention.forget(database, device)
    say(f"Deleted {name}. Backups, and the spool on the device, are yours to delete.")
    if taught:
        say(
            f"Models {', '.join(taught)} hold some of their labelled codes; see `wearsplit models "
            "--help`."
        )
