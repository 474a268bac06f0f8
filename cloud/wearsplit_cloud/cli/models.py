"""Defines the commands that apply, retrain and choose models."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import wearsplit
from wearsplit_cloud.cli.common import (
    CutPointsText,
    Folder,
    Json,
    Missing,
    ModelName,
    NotWorn,
    app,
    reads_files,
    show,
    show_table,
)
from wearsplit_cloud.outputs import check_output
from wearsplit_cloud.progress import say
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import ReadOptions


@app.command(rich_help_panel="Models")
@reads_files
def predict(
    options: ReadOptions,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording.")],
    out: Annotated[Path, typer.Option(metavar="CSV", help="Where to write a row for each window.")],
    model: ModelName = "everyday",
    missing: Missing = False,
    events: Annotated[
        Path | None, typer.Option(metavar="CSV", help="Also write a row for each possible fall.")
    ] = None,
    not_worn: NotWorn = 90,
    cut_points: CutPointsText = "40,100,400",
) -> None:
    """Label a recording, exactly as the live service would."""
    from wearsplit_cloud.cli.frames import rows_of, write_events
    from wearsplit_cloud.domain import CutPoints
    from wearsplit_cloud.measures.offline import NoWindowError, with_missing, write_rows

    check_output(out, file, Path(model))
    check_output(events, file, Path(model))
    if events and events.resolve() == out.resolve():
        raise WearsplitError("--events and --out must be different files")
    limits = CutPoints.parse(cut_points)
    loaded, recording = wearsplit.load_model(model), wearsplit.read(file, **asdict(options))
    if events:
        say(f"Wrote {write_events(loaded.events(recording), events)} possible falls to {events}.")
    try:
        labels = loaded.label(recording, not_worn=not_worn, cut_points=limits)
    except NoWindowError:
        if not events:
            raise
        write_rows([], out)
        say(f"{file}: it is too short for a window")
        return
    write_rows(with_missing(rows_of(labels)) if missing else rows_of(labels), out)
    pauses_s = (labels.start - labels.end.shift()).dt.total_seconds()
    missing_s = pauses_s[pauses_s > 0].sum()
    for note in recording._inner.notes:  # these name flags, where the frame's name arguments
        say(f"{file}: {note}")
    say(f"Wrote {len(labels):,} windows to {out}; {missing_s:,.0f} s between them are missing.")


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
    from wearsplit_cloud.activities.catalogue import FILE_NAME, load_catalogue
    from wearsplit_cloud.datasets import load_dataset
    from wearsplit_cloud.store.site import open_site
    from wearsplit_cloud.teaching import retrain as job
    from wearsplit_cloud.training.recipe import load_recipe

    if recipe and not recordings:
        raise WearsplitError("a new plan cannot be learned from stored features; add --recordings")
    database, chosen = open_site(folder), load_recipe(recipe) if recipe else None
    dataset = load_dataset(recordings, options) if recordings else None
    result = job.retrain(database, load_catalogue(folder / FILE_NAME), dataset, chosen)
    if as_json:
        show(result.model_dump(), as_json)
        return
    print(f"{'Promoted' if result.promoted else 'Kept'} model {result.model}: {result.why}.")
    for name, reason in result.drifting.items():
        print(f"{name} is drifting: {reason}. Labels and `wearsplit personalise` would help.")


@app.command(rich_help_panel="Teaching")
def models(
    folder: Folder,
    promote: Annotated[
        str | None,
        typer.Option(metavar="MODEL", help="Use this id, model file, `everyday` or `starter`."),
    ] = None,
    rollback: Annotated[
        bool, typer.Option("--rollback", help="Go back to the one used before.")
    ] = False,
    remove: Annotated[
        str | None, typer.Option(metavar="ID", help="Delete one that is not in use.")
    ] = None,
    export: Annotated[
        str | None,
        typer.Option(
            metavar="ID", help="Write one to --out. A retrained one holds some wearers' codes."
        ),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Where --export writes.")] = None,
    as_json: Json = False,
) -> None:
    """List the models, or change which is in use. Workers and devices follow without a restart."""
    from wearsplit_cloud.inference.changes import what_stops
    from wearsplit_cloud.inference.headline import headline_score
    from wearsplit_cloud.inference.model import load_model
    from wearsplit_cloud.measures import Measurer
    from wearsplit_cloud.store import registry, shipped_model
    from wearsplit_cloud.store.site import FILE_NAME, open_site
    from wearsplit_cloud.teaching.export import export_model

    if bool(promote) + rollback + bool(remove) + bool(export) > 1:
        raise WearsplitError("give only one of --promote, --rollback, --remove and --export")
    if bool(export) != bool(out):
        raise WearsplitError("--export and --out go together: --export ID --out FILE")
    check_output(out, *folder.glob(f"{FILE_NAME}*"))
    remarks = []
    with open_site(folder).write() as tx:
        before = registry.load(tx) if (promote or rollback) and registry.ranking(tx) else None
        if promote:
            if promote not in dict(registry.ranking(tx)):
                registry.add(tx, model := load_model(promote))
                promote = model.id
            Measurer(registry.load(tx, promote)).try_out()
            registry.promote(tx, promote, "chosen by command")
        elif rollback:
            registry.roll_back(tx)
        elif remove:
            registry.remove(tx, remove)
        elif export and out:
            remarks.append(f"Wrote {out}. {export_model(tx, export, out)}")
        if promote or rollback:
            remarks += what_stops(before, registry.load(tx))
        found, notice = registry.listing(tx), shipped_model.notice(tx)
    for remark in filter(None, [*remarks, notice]):
        say(remark)
    if as_json:
        show({"models": [each.model_dump() for each in found]}, as_json)
        return
    rows = (
        (
            m.id,
            "for older agents" if "stands_in_for" in m.card and m.state == "not used" else m.state,
            m.added[:10],
            m.card.get("recipe"),
            len(m.card.get("classes", ())),
            headline_score(m.card),
            m.plan,
        )
        for m in found
    )
    show_table(["id", "state", "added", "recipe", "activities", "macro-F1", "plan"], rows)
