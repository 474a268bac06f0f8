"""Commands that improve the labels from what people know."""

from pathlib import Path
from typing import Annotated, Any

import typer

from wearsplit_cloud.cli.common import (
    DateOrder,
    Folder,
    Json,
    Name,
    app,
    reads_files,
    show,
    show_table,
)
from wearsplit_cloud.progress import say
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import ReadOptions

LabelFile = Annotated[
    Path | None, typer.Option("--labels", metavar="CSV", help="Spans to add: start, end, label.")
]
_WHEN = "Such as 2026-03-01T08:00:30; without a zone, the wearer's."


def _add_file(connection: Any, wearer: Any, path: Path, date_order: str | None) -> None:
    from wearsplit_cloud.datasets.spans import read_spans
    from wearsplit_cloud.store import labels

    spans = read_spans(path, ReadOptions(timezone=wearer.timezone, date_order=date_order))
    labels.add(connection, wearer.id, spans)
    say(f"Added {len(spans)} spans. Times without a zone were read as {wearer.timezone}.")


@app.command(rich_help_panel="Teaching")
def label(
    name: Name,
    folder: Folder,
    activity: Annotated[str | None, typer.Option(help="What the wearer was doing.")] = None,
    start: Annotated[str | None, typer.Option(metavar="TIME", help=_WHEN)] = None,
    end: Annotated[str | None, typer.Option(metavar="TIME", help=_WHEN)] = None,
    file: LabelFile = None,
    date_order: DateOrder = None,
) -> None:
    """Say what a wearer was really doing: one span, or a CSV of them."""
    from wearsplit_cloud.datasets.dataset import Span
    from wearsplit_cloud.store import labels, wearers
    from wearsplit_cloud.store.database import open_site
    from wearsplit_shared.readers.delimited.dates import DateReader

    with open_site(folder).write() as connection:
        wearer = wearers.find(connection, name)
        if file and not (activity or start or end):
            _add_file(connection, wearer, file, date_order)
        elif activity and start and end and not file:
            options = ReadOptions(timezone=wearer.timezone, date_order=date_order)
            dates = DateReader(options.zone(), options.date_order)
            span = Span(dates.one(start), dates.one(end), activity)
            if dates.dateless:
                raise WearsplitError(f"--start and --end need a date too. {_WHEN}")
            labels.add(connection, wearer.id, [span])
            say(
                f"Labelled {(span.end_us - span.start_us) / 1e6:g} s as {activity} "
                f"({wearer.timezone})."
            )
        else:
            raise WearsplitError("give either --activity, --start and --end, or --labels")


@app.command(rich_help_panel="Teaching")
def personalise(
    name: Name,
    folder: Folder,
    file: LabelFile = None,
    undo: Annotated[
        bool, typer.Option("--undo", help="Go back to the common model; labels stay.")
    ] = False,
    date_order: DateOrder = None,
) -> None:
    """Adapt to one wearer from their labelled spans, which may add new activities."""
    from wearsplit_cloud.store import labels, registry, wearers
    from wearsplit_cloud.store.database import open_site

    database = open_site(folder)
    with database.write() as connection:
        wearer = wearers.find(connection, name)
        if file:
            _add_file(connection, wearer, file, date_order)
    with database.write() as connection:
        if undo:
            labels.unpersonalise(connection, wearer.id)
            say(f"{name} is back on the common model.")
            return
        model = registry.load(connection)
        examples = labels.personalise(connection, wearer.id, model)
    for index, activity in enumerate(examples.classes):
        say(
            f"  {activity}: {(examples.labels == index).sum()} "
            f"windows{'' if activity in model.classes else ' (new)'}"
        )
    say(f"{name}'s windows are personalised from now on.")


@app.command(rich_help_panel="Teaching")
@reads_files
def retrain(
    options: ReadOptions,
    folder: Folder,
    recordings: Annotated[
        Path | None, typer.Option(metavar="DATASET", help="Learn from these too.")
    ] = None,
    recipe: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Train a new plan, from the recordings alone."),
    ] = None,
    as_json: Json = False,
) -> None:
    """Train on the labels, and use the result if it is better on held-out people."""
    from wearsplit_cloud.datasets import load_dataset
    from wearsplit_cloud.store.database import open_site
    from wearsplit_cloud.training import retrain as job
    from wearsplit_cloud.training.recipe import load_recipe

    if recipe and not recordings:
        raise WearsplitError("a new plan cannot be learned from stored features; add --recordings")
    database, chosen = open_site(folder), load_recipe(recipe) if recipe else None
    result = job.retrain(
        database, load_dataset(recordings, options) if recordings else None, chosen
    )
    if as_json:
        show(result, as_json)
        return
    print(
        f"{'Promoted' if result['promoted'] else 'Kept'} model {result['model']}: {result['why']}."
    )
    for name, reason in result["drifting"].items():
        print(f"{name} is drifting: {reason}. Labels and `wearsplit personalise` would help.")


@app.command(rich_help_panel="Teaching")
def models(
    folder: Folder,
    promote: Annotated[
        str | None, typer.Option(metavar="MODEL", help="Use this id, model file or `starter`.")
    ] = None,
    rollback: Annotated[
        bool, typer.Option("--rollback", help="Go back to the one used before.")
    ] = False,
    remove: Annotated[
        str | None, typer.Option(metavar="ID", help="Delete one that is not in use.")
    ] = None,
    as_json: Json = False,
) -> None:
    """List the models, or change which is in use. Workers and devices follow without a restart."""
    from wearsplit_cloud.models.model import load_model
    from wearsplit_cloud.store import registry
    from wearsplit_cloud.store.database import open_site

    if bool(promote) + rollback + bool(remove) > 1:
        raise WearsplitError("give only one of --promote, --rollback and --remove")
    with open_site(folder).write() as connection:
        if promote:
            if promote not in dict(registry.ranking(connection)):
                registry.add(connection, model := load_model(promote))
                promote = model.id
            registry.promote(connection, promote, "chosen by command")
        elif rollback:
            registry.roll_back(connection)
        elif remove:
            registry.remove(connection, remove)
        found = registry.listing(connection)
    if as_json:
        show({"models": found}, as_json)
        return
    rows = (
        (
            m["id"],
            m["state"],
            m["added"][:10],
            m["card"].get("recipe"),
            len(m["card"].get("classes", ())),
            (m["card"].get("unseen_people") or {}).get("macro_f1"),
            m["plan"],
        )
        for m in found
    )
    show_table(["id", "state", "added", "recipe", "activities", "macro-F1", "plan"], rows)
