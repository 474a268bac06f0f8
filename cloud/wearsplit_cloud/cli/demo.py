"""Defines the commands for a first look: `demo` and `example`."""

import os
import shlex
import shutil
import sys
from pathlib import Path
from typing import Annotated

import typer

from wearsplit_cloud.cli.common import Json, app, show, show_table
from wearsplit_cloud.progress import say


@app.command(rich_help_panel="Start here")
def demo(
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="For its results.")] = Path(
        "wearsplit-demo"
    ),
    as_json: Json = False,
) -> None:
    """Run the whole path on real watch recordings."""
    from wearsplit_cloud.lab.demo import run_demo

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


@app.command(rich_help_panel="Start here")
def example(
    folder: Annotated[Path, typer.Option("--dir", metavar="DIR", help="Where to.")] = Path("."),
) -> None:
    """Write real watch recordings to try things on: walk.csv, and the data set data/."""
    from wearsplit_cloud.lab.example import write_example

    recording, data = write_example(folder)
    say(f"Wrote {recording} and {data}/: people doing shoulder exercises, from seglearn (BSD).")
