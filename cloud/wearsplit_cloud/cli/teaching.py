"""Defines the commands that correct labels and personalise the model."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from wearsplit_cloud.cli.common import DateOrder, Folder, Name, app
from wearsplit_cloud.progress import say
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import ReadOptions

if TYPE_CHECKING:
    from wearsplit_cloud.domain import Wearer
    from wearsplit_cloud.store.database import Transaction

LabelFile = Annotated[
    Path | None, typer.Option("--labels", metavar="CSV", help="Spans to add: start, end, label.")
]
_WHEN = "Such as 2026-03-01T08:00:30; without a zone, the wearer's."


def _add_file(
    tx: "Transaction", folder: Path, wearer: "Wearer", path: Path, date_order: str | None
) -> None:
    from wearsplit_cloud.activities import names
    from wearsplit_cloud.activities.catalogue import FILE_NAME, load_catalogue
    from wearsplit_cloud.datasets.label_sheets import read_sheet
    from wearsplit_cloud.datasets.spans import longest_first, note_overlaps
    from wearsplit_cloud.store import labels

    sheet = read_sheet(path, ReadOptions(timezone=wearer.timezone, date_order=date_order))
    spans, remarks = names.resolve_all(
        tx, wearer.id, sheet.spans, load_catalogue(folder / FILE_NAME)
    )
    labels.add(tx, wearer.id, longest_first(spans) if note_overlaps(spans, path) else spans)
    for remark in remarks:
        say(f"{path}: {remark}.")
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
    kind: Annotated[
        str | None,
        typer.Option(
            help="Of a new activity: sitting, meal, standing, housework, walking or exercise."
        ),
    ] = None,
) -> None:
    """Say what a wearer was really doing: one span, or a CSV of them."""
    from wearsplit_cloud.activities import names
    from wearsplit_cloud.activities.catalogue import FILE_NAME, load_catalogue
    from wearsplit_cloud.domain import Span
    from wearsplit_cloud.store import audit, labels, wearers
    from wearsplit_cloud.store.site import open_site
    from wearsplit_shared.readers.delimited.dates import DateReader

    with open_site(folder).write() as tx:
        wearer = wearers.find(tx, name)
        if file and not (activity or start or end):
            _add_file(tx, folder, wearer, file, date_order)
        elif activity and start and end and not file:
            options = ReadOptions(timezone=wearer.timezone, date_order=date_order)
            dates = DateReader(options.zone(), options.date_order)
            catalogue = load_catalogue(folder / FILE_NAME)
            activity = names.resolve(tx, wearer.id, activity, kind, catalogue, audit.COMMAND_LINE)
            span = Span(dates.one(start), dates.one(end), activity)
            if dates.dateless:
                raise WearsplitError(f"--start and --end need a date too. {_WHEN}")
            labels.add(tx, wearer.id, [span])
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
    from wearsplit_cloud.domain import STATES
    from wearsplit_cloud.store import audit, labels, registry, taught, wearers
    from wearsplit_cloud.store.site import open_site
    from wearsplit_cloud.teaching.personalise import learn_from_labels
    from wearsplit_cloud.teaching.stored import model_of
    from wearsplit_cloud.teaching.wording import effects_in_words

    database = open_site(folder)
    with database.write() as tx:
        wearer = wearers.find(tx, name)
        if file:
            _add_file(tx, folder, wearer, file, date_order)
        if undo:
            taught.remove(tx, wearer.id)
            say(f"{name} is back on the common model.")
            return
    with database.read() as tx:
        model = registry.load(tx, model_of(tx, wearer.id).model if registry.ranking(tx) else None)
        examples = learn_from_labels(tx, wearer.id, model)
        labelled = {each.activity for each in labels.between(tx, wearer.id)}
    with database.write() as tx:
        taught.put(tx, wearer.id, model.plan.id, examples, audit.COMMAND_LINE)
    for activity in sorted(labelled - {*examples.classes, *STATES}):
        say(f"  {activity}: no window; its spans are too short, or nothing was recorded then")
    for activity, effect in effects_in_words(examples).items():
        new = "" if activity in model.classes else " (new)"
        say(f"  {activity}: {examples.counts[activity]} windows{new}")
        say(f"    {effect}")
    say(f"{name}'s windows are personalised from now on.")
