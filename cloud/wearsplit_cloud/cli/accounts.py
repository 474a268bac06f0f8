"""Defines the commands that give people and houses their logins."""

from pathlib import Path
from typing import Annotated

import typer

from wearsplit_cloud.cli.common import Folder, app
from wearsplit_cloud.outputs import check_output
from wearsplit_cloud.progress import say
from wearsplit_shared.errors import WearsplitError


@app.command(rich_help_panel="People")
def invite(
    name: Annotated[
        str, typer.Argument(metavar="NAME", help="The name that they will sign in with.")
    ],
    folder: Folder,
    role: Annotated[
        str | None,
        typer.Option(help="For someone new: wearer, family, carer, clinician or administrator."),
    ] = None,
    wearer: Annotated[
        str | None, typer.Option(metavar="NAME", help="With the role wearer: their enrolled name.")
    ] = None,
) -> None:
    """Print a link with which someone chooses a password, for the first time or again."""
    from wearsplit_cloud.store import accounts, wearers
    from wearsplit_cloud.store.settings import PAGES_URL
    from wearsplit_cloud.store.site import open_site

    with open_site(folder).write() as tx:
        own = wearers.find(tx, wearer or name).id if wearer or role == "wearer" else None
        token = accounts.invite(tx, name, role, own)
        print(f"{PAGES_URL.get(tx) or 'http://127.0.0.1:8080'}/welcome/{token}")
    say("It works once, within a week.")


@app.command(rich_help_panel="People")
def reset_second_factor(
    name: Annotated[str, typer.Argument(metavar="NAME", help="The name that they sign in with.")],
    folder: Folder,
) -> None:
    """Turn off the second factor of someone who has lost their phone, and sign them out."""
    from wearsplit_cloud.care import account_security
    from wearsplit_cloud.store import accounts, audit
    from wearsplit_cloud.store.site import open_site

    with open_site(folder).write() as tx:
        person = accounts.find(tx, name)
        account_security.reset_second_factor(tx, person, audit.COMMAND_LINE)
    say(f"{person.name} can now sign in with their password alone.")


@app.command(rich_help_panel="People")
def home(
    folder: Folder,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="For the login and the wearers' topics.")
    ],
    names: Annotated[
        list[str] | None, typer.Argument(metavar="[NAME]...", help="The wearers who live there.")
    ] = None,
    bridge: Annotated[
        Path | None,
        typer.Option(metavar="CONF", help="Also write a bridge for the house's own Mosquitto."),
    ] = None,
) -> None:
    """Make one home's broker login, for Home Assistant or the like. It replaces any earlier one."""
    import json
    from dataclasses import asdict

    from wearsplit_cloud.broker import credentials, homes
    from wearsplit_cloud.home_assistant.topics import topic
    from wearsplit_cloud.store import audit, wearers
    from wearsplit_cloud.store.site import open_site
    from wearsplit_shared.storage import write_atomically

    if bridge and not names:
        raise WearsplitError("with --bridge, name the wearers who live in that home")
    for path in (out, bridge):
        check_output(path)
    password, login = credentials.new_login()
    with open_site(folder).write() as tx:
        if names:
            residents = [wearers.find(tx, name) for name in names]
            user = homes.add(tx, [wearer.id for wearer in residents], login)
        else:
            housed = wearers.home_logins(tx)
            residents = [wearer for wearer in wearers.everyone(tx) if wearer.id not in housed]
            user = homes.SITE_WIDE_USER
            homes.SITE_WIDE_LOGIN.put(tx, login)
            audit.record(tx, "home login made", "for the whole site")
        for wearer in residents if names else ():
            audit.record(tx, "home login made", wearer=wearer.id)
        broker = credentials.broker_for(tx, user, password)
        topics = {wearer.name: topic(wearer.id, "") for wearer in residents}
        described = json.dumps({"broker": asdict(broker), "topics": topics}, indent=1)
        write_atomically(out, described.encode())
        if bridge:
            authority = bridge.resolve().with_name(f"{bridge.stem}-ca.pem")
            write_atomically(authority, broker.ca.encode(), private=False)
            config = homes.bridge(broker, [wearer.id for wearer in residents], authority)
            write_atomically(bridge, config.encode())
    also = f", {bridge} and its certificate" if bridge else ""
    say(f"Wrote {out}{also}. See docs/home-assistant.md.")
    if not names:
        say("This login reads every wearer who has none of their own. For one home, add names.")
