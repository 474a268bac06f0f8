"""Commands that let people, and the house, in."""

from pathlib import Path
from typing import Annotated

import typer

from wearsplit_cloud.cli.common import Folder, app, check_output
from wearsplit_cloud.progress import say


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
def home(
    folder: Folder,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="For the login and the wearers' topics.")
    ],
) -> None:
    """Make the broker login for Home Assistant or the like, replacing any earlier one."""
    import json
    from dataclasses import asdict

    from wearsplit_cloud.broker import credentials
    from wearsplit_cloud.notify.home_assistant import topic
    from wearsplit_cloud.store import audit, wearers
    from wearsplit_cloud.store.site import open_site
    from wearsplit_shared.storage import write_atomically

    check_output(out)
    password, login = credentials.new_login()
    with open_site(folder).write() as tx:
        credentials.HOME_LOGIN.put(tx, login)
        audit.record(tx, "home login made")
        topics = {wearer.name: topic(wearer.id, "") for wearer in wearers.everyone(tx)}
        broker = credentials.broker_for(tx, credentials.HOME_USER, password)
        write_atomically(
            out, json.dumps({"broker": asdict(broker), "topics": topics}, indent=1).encode()
        )
    say(f"Wrote {out}. docs/care.md says how to use it.")
