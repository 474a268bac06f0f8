"""Commands that make and apply models."""

from pathlib import Path
from typing import Annotated

import typer

from wearsplit_cloud.cli.common import (
    Json,
    Missing,
    ModelName,
    app,
    check_output,
    reads_files,
    show,
)
from wearsplit_cloud.progress import say
from wearsplit_shared.readers import ReadOptions, open_recording

DatasetPath = Annotated[
    Path,
    typer.Argument(metavar="DATASET", help="A folder of <person>/*.csv, or a public data set."),
]
Channels = Annotated[
    str | None, typer.Option(help="Use only these sensors, such as accel or accel,gyro.")
]
WindowLength = Annotated[
    float | None, typer.Option("--window", metavar="S", help="Seconds in a window.")
]
Stride = Annotated[
    float | None, typer.Option(metavar="S", help="Seconds from one window to the next.")
]
RECIPE_HELP = "A built-in recipe (docs/recipes.md), or a TOML file."


@app.command(rich_help_panel="Models")
@reads_files
def train(
    options: ReadOptions,
    dataset: DatasetPath,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The model file to write.")],
    recipe: Annotated[str, typer.Option(metavar="NAME", help=RECIPE_HELP)] = "compact",
    channels: Channels = None,
    window: WindowLength = None,
    stride: Stride = None,
    as_json: Json = False,
) -> None:
    """Train a model and export it to ONNX."""
    from wearsplit_cloud.datasets import load_dataset
    from wearsplit_cloud.training.recipe import load_recipe
    from wearsplit_cloud.training.trainer import Trainer

    check_output(out)
    trainer = Trainer(
        load_recipe(recipe).changed(channels, window, stride), load_dataset(dataset, options)
    )
    model = trainer.train(trainer.people)
    model.save(out)
    scores = model.card["unseen_people"]
    say(
        f"Wrote {out}: {len(model.classes)} activities, {model.plan.quantiser.width} bytes a "
        "window."
    )
    say(
        f"Macro-F1 {scores['macro_f1']:.3f} on {scores['subjects']} held out of a trial run."
        if scores
        else "It has no score: that needs more people."
    )
    if as_json:
        show(model.card, as_json)


@app.command(rich_help_panel="Models")
@reads_files
def predict(
    options: ReadOptions,
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording.")],
    out: Annotated[Path, typer.Option(metavar="CSV", help="Where to write a row for each window.")],
    model: ModelName = "starter",
    missing: Missing = False,
) -> None:
    """Label a recording, exactly as the live service would."""
    from wearsplit_cloud.models import offline
    from wearsplit_cloud.models.labeller import Labeller
    from wearsplit_cloud.models.model import load_model

    check_output(out, file, Path(model))
    loaded = load_model(model)
    recording = open_recording(
        file,
        options,
    )
    codes = offline.encode_recording(recording, loaded.plan)
    rows = list(offline.predict(codes, Labeller(loaded)))
    offline.write_rows(offline.with_missing(rows) if missing else rows, out)
    missing_ms = sum(
        row.end_ms - row.start_ms for row in offline.with_missing(rows) if not row.best
    )
    for note in recording.notes:
        say(f"{file}: {note}")
    say(
        f"Wrote {len(rows):,} windows to {out}; {missing_ms / 1000:,.0f} s between them are "
        "missing."
    )
