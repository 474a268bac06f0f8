"""Commands that make, score and apply models."""

from pathlib import Path
from typing import Annotated

import typer

from wearsplit_cloud.cli.common import (
    Columns,
    DateOrder,
    Json,
    Missing,
    ModelName,
    Rate,
    Report,
    Timezone,
    Unit,
    app,
    check_output,
    show,
)
from wearsplit_cloud.progress import say
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.files import ReadOptions, open_recording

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
Folds = Annotated[
    str | None,
    typer.Option(metavar="N|loso", help="Groups of people; loso leaves one out. Default: up to 5."),
]
_RECIPE_HELP = "A built-in recipe (docs/recipes.md), or a TOML file."


def fold_count(text: str | None, people: int) -> int | None:
    if text is None:
        return max(min(5, people), 2)
    if text != "loso" and not text.isdecimal():
        raise WearsplitError("--folds must be a number, or loso")
    return None if text == "loso" else int(text)


@app.command(rich_help_panel="Models")
def train(
    dataset: DatasetPath,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The model file to write.")],
    recipe: Annotated[str, typer.Option(metavar="NAME", help=_RECIPE_HELP)] = "compact",
    channels: Channels = None,
    window: WindowLength = None,
    stride: Stride = None,
    as_json: Json = False,
    rate: Rate = None,
    unit: Unit = None,
    columns: Columns = None,
    timezone: Timezone = None,
    date_order: DateOrder = None,
) -> None:
    """Train a model and export it to ONNX."""
    from wearsplit_cloud.datasets import load_dataset
    from wearsplit_cloud.training.recipe import load_recipe
    from wearsplit_cloud.training.trainer import Trainer

    check_output(out)
    options = ReadOptions(
        rate=rate, unit=unit, columns=columns, timezone=timezone, date_order=date_order
    )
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
def evaluate(
    dataset: DatasetPath,
    recipe: Annotated[str | None, typer.Option(metavar="NAME", help=_RECIPE_HELP)] = None,
    model: Annotated[
        str | None, typer.Option("--model", metavar="MODEL", help="Score a finished model instead.")
    ] = None,
    folds: Folds = None,
    channels: Channels = None,
    window: WindowLength = None,
    stride: Stride = None,
    report: Report = Path("evaluation.html"),
    as_json: Json = False,
    rate: Rate = None,
    unit: Unit = None,
    columns: Columns = None,
    timezone: Timezone = None,
    date_order: DateOrder = None,
) -> None:
    """Score a recipe or a model on people that it has never seen."""
    from wearsplit_cloud.datasets import load_dataset
    from wearsplit_cloud.models.model import load_model
    from wearsplit_cloud.reports.evaluation import write_evaluation
    from wearsplit_cloud.training.evaluate import cross_validate, score_model
    from wearsplit_cloud.training.recipe import load_recipe
    from wearsplit_cloud.training.trainer import Trainer

    if (recipe is None) == (model is None):
        raise WearsplitError("give either --recipe or --model")
    fold_count(folds, 2)
    check_output(report)
    options = ReadOptions(
        rate=rate, unit=unit, columns=columns, timezone=timezone, date_order=date_order
    )
    if recipe:
        chosen, data = (
            load_recipe(recipe).changed(channels, window, stride),
            load_dataset(dataset, options),
        )
        trainer = Trainer(chosen, data)
        count = fold_count(folds, len(trainer.people))
        outcomes, scored = cross_validate(trainer, count)
        protocol = (
            f"Each person is scored by a model trained without them ({count or 'leave one out'} "
            "folds)."
        )
    else:
        scored = load_model(model or "")
        framing = scored.plan.framing
        if window not in (None, framing.window_ms / 1000) or stride not in (
            None,
            framing.stride_ms / 1000,
        ):
            raise WearsplitError(
                "a model's window and stride are fixed; --window and --stride go with --recipe"
            )
        data = load_dataset(dataset, options)
        outcomes, protocol = score_model(scored, data)
        say(protocol)
    write_evaluation(report, outcomes, scored, data, protocol)
    show(
        outcomes.summary()
        | {"bytes_per_window": scored.plan.quantiser.width, "report": str(report)},
        as_json,
    )


@app.command(rich_help_panel="Models")
def predict(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A recording.")],
    out: Annotated[Path, typer.Option(metavar="CSV", help="Where to write a row for each window.")],
    model: ModelName = "starter",
    missing: Missing = False,
    rate: Rate = None,
    unit: Unit = None,
    columns: Columns = None,
    timezone: Timezone = None,
    date_order: DateOrder = None,
) -> None:
    """Label a recording, exactly as the live service would."""
    from wearsplit_cloud.models import offline
    from wearsplit_cloud.models.labeller import Labeller
    from wearsplit_cloud.models.model import load_model

    check_output(out, file, Path(model))
    loaded = load_model(model)
    recording = open_recording(
        file,
        ReadOptions(
            rate=rate, unit=unit, columns=columns, timezone=timezone, date_order=date_order
        ),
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
