"""Defines the commands that manage wearers and their devices."""

import time
from pathlib import Path
from typing import Annotated

import typer

from wearsplit_cloud.cli.common import DeviceLabel, Folder, Json, Name, app, show, show_table
from wearsplit_cloud.outputs import check_output
from wearsplit_cloud.progress import say
from wearsplit_shared import __version__
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import iso


@app.command(rich_help_panel="Upkeep")
def status(folder: Folder, as_json: Json = False) -> None:
    """Show each wearer's devices, and any messages that were set aside."""
    from wearsplit_cloud.care.device_health import devices_health
    from wearsplit_cloud.store import set_aside, wearers
    from wearsplit_cloud.store.site import open_site

    with open_site(folder).read() as tx:
        found = [devices_health(tx, wearer) for wearer in wearers.everyone(tx)]
        counts = set_aside.counts(tx)
    if as_json:
        listed = [each.model_dump() for each in found]
        show({"wearers": listed, "counts": counts, "version": __version__}, as_json)
        return
    columns = ["label", "last_contact", "link", "backlog_windows", "dropped_windows"]
    rows = []
    for wearer in found:
        for device in wearer.devices:
            notes = "; ".join(wearer.notes) if device is wearer.devices[0] else ""
            rows.append([wearer.name, *(getattr(device, column) for column in columns), notes])
    show_table(["name", "device", *columns[1:], "notes"], rows)
    for name, value in counts.items():
        print(f"{name}: {value}")
    print(f"version: {__version__}")


@app.command(rich_help_panel="Upkeep")
def revoke(name: Name, folder: Folder, label: DeviceLabel = None) -> None:
    """Cut a wearer's devices off. The data stays, and `enroll` lets a device back in."""
    from wearsplit_cloud.store import devices, wearers
    from wearsplit_cloud.store.site import open_site

    with open_site(folder).write() as tx:
        chosen = devices.chosen(tx, wearers.find(tx, name), label)
        for device in chosen:
            devices.revoke(tx, device)
    for device in chosen:
        say(f"{name}'s device {device.label} can no longer connect.")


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
    label: Annotated[
        str | None,
        typer.Option("--device", metavar="LABEL", help="Default: the one that was heard last."),
    ] = None,
) -> None:
    """Ask a device for recent raw samples. It sends them only if its own file allows that."""
    from wearsplit_cloud.store import devices, raw_requests, wearers
    from wearsplit_cloud.store.site import open_site
    from wearsplit_shared.readers.delimited.dates import DateReader
    from wearsplit_shared.readers.plain import PlainWriter
    from wearsplit_shared.signal import packing
    from wearsplit_shared.times import now_ms

    check_output(out)
    database, deadline = open_site(folder), time.monotonic() + wait
    with database.write() as tx:
        wearer = wearers.find(tx, name)
        device = devices.last_heard(devices.chosen(tx, wearer, label))
        start_ms = (
            DateReader(wearer.zone).one(start) // 1000 if start else now_ms() - 1000 * seconds
        )
        request = raw_requests.ask(tx, device, start_ms, start_ms + 1000 * seconds)
    say(f"Asked for {seconds} s from {iso(start_ms)}; waiting for the device...")
    answer = None
    while answer is None:
        time.sleep(0.3)
        is_late = time.monotonic() > deadline
        with database.write() as tx:
            if is_late:
                nothing = raw_requests.RawAnswer(refusal=f"no answer within {wait} s")
                raw_requests.settle(tx, device.id, request, nothing)
            answer = raw_requests.collect(tx, request)
        if answer is None and is_late:
            raise WearsplitError("a newer request has replaced this one")
    if not answer.samples:
        raise WearsplitError(f"no samples: {answer.refusal}")
    chunks = packing.unpack(answer.samples)
    out.touch(mode=0o600)
    with out.open("w", newline="", encoding="utf-8") as file:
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
    from wearsplit_cloud.store.site import open_site
    from wearsplit_cloud.store.upgrade import pre_upgrade_backup
    from wearsplit_cloud.training.card import person_key

    database = open_site(folder)
    with database.read() as tx:
        wearer = wearers.find(tx, name).id
        key = person_key("wearer", wearer)
        taught = [m.id for m in registry.listing(tx) if key in m.card.get("trained_on", ())]
    if not yes:
        raise WearsplitError(f"this deletes everything about {name} for good; add --yes")
    retention.forget(database, wearer)
    say(f"Deleted {name}. Backups, and the spool on the device, are yours to delete.")
    if database.is_sqlite and pre_upgrade_backup(database).exists():
        say(f"One such backup is {pre_upgrade_backup(database)}")
    if taught:
        say(
            f"Models {', '.join(taught)} hold some of their labelled codes; see `wearsplit models "
            "--help`."
        )
