"""Defines the commands for a first look: `demo` and `example`."""

import os
import shlex
import shutil
import signal
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wearsplit_cloud.cli.common import Json, app, show, show_table
from wearsplit_cloud.progress import say

if TYPE_CHECKING:
    from wearsplit_cloud.lab.recordings import Replay


@app.command(rich_help_panel="Start here")
def demo(
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="For its results.")] = Path(
        "wearsplit-demo"
    ),
    as_json: Json = False,
) -> None:
    """Run real watch recordings through the whole path, and open a site of simulated wearers."""
    from wearsplit_cloud.lab.demo import USUAL_PORT, open_demo

    for number in (signal.SIGINT, signal.SIGTERM):  # the same that stop `serve`
        signal.signal(number, signal.default_int_handler)
    stays_open = sys.stdin.isatty() and sys.stdout.isatty() and not as_json
    with open_demo(folder, prefers_usual_port=stays_open) as site:
        if not as_json:
            _show_replay(site.replay)
            print(
                "\nThe carers' pages are open, with three simulated wearers. This signs you in:"
                f"\n  {site.new_link(site.port)}\n",
                flush=True,
            )
        try:
            site.fill_in()
            if stays_open:
                say("The six weeks are there, and the wearers go on live. Ctrl-C ends the demo.")
                site.go_on_live()
        except KeyboardInterrupt:
            if not stays_open:
                raise
        link = site.new_link(USUAL_PORT)
    if as_json:
        show(site.replay.figures | {"link": link}, as_json)
    else:
        print(
            f"\nThe demo has ended. To see its pages again, run\n  {_own_command()} serve --dir "
            f"{shlex.quote(str(folder))}\nand open\n  {link}"
        )


def _show_replay(replay: "Replay") -> None:
    figures = replay.figures
    print()
    show_table(["at", "truth", "recognised"], replay.timeline())
    print(
        f"\nAccuracy   {figures['accuracy']:.1%} on a person the model never saw"
        f"\nWindows    {figures['windows_stored']} stored of {figures['windows_sent']} sent"
        f"\nFeatures   {figures['feature_bytes']:,} bytes on the socket (both ways, with TLS and "
        "the plan)"
        f"\nRaw        {figures['raw_bytes']:,} bytes, packed losslessly"
        f"\nTimeline   {figures['picture']}"
    )


def _own_command() -> str:
    if shutil.which("wearsplit"):
        return "wearsplit"
    return shlex.quote(os.path.relpath(Path(sys.executable).with_name("wearsplit")))


@app.command(rich_help_panel="Start here")
def example(
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="Where to.")] = Path("."),
) -> None:
    """Write real watch recordings to try things on: walk.csv, and the data set data/."""
    from wearsplit_cloud.lab.example import write_example

    recording, data = write_example(folder)
    say(f"Wrote {recording} and {data}/: people doing shoulder exercises, from seglearn (BSD).")
