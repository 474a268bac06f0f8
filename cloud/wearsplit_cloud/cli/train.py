"""Defines the command that trains a model, and the options that it shares with those that score
one."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import typer

import wearsplit
from wearsplit_cloud.cli.common import Json, app, reads_files, show
from wearsplit_cloud.outputs import check_output
from wearsplit_cloud.progress import say
from wearsplit_shared.readers import ReadOptions

DatasetPath = Annotated[
    Path,
    typer.Argument(metavar="DATASET", help="A folder of <person>/*.csv, or a public data set."),
]
DatasetPaths = Annotated[
    list[Path],
    typer.Argument(metavar="DATASET...", help="Folders of <person>/*.csv, or public data sets."),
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
Start = Annotated[
    str | None,
    typer.Option(
        "--from",
        metavar="MODEL",
        help="In place of a recipe, learn on the encoder of `everyday`, `starter` or a model file.",
    ),
]
Tune = Annotated[
    bool,
    typer.Option("--tune", help="With --from, also adjust the encoder. It needs torch."),
]
Seed = Annotated[int, typer.Option(metavar="N", help="The same seed and data repeat a run.")]

_FEW_PEOPLE = 5  # a score on fewer is a rough guide at best


@app.command(rich_help_panel="Models")
@reads_files
def train(
    options: ReadOptions,
    datasets: DatasetPaths,
    out: Annotated[Path, typer.Option(metavar="FILE", help="The model file to write.")],
    recipe: Annotated[
        str | None, typer.Option(metavar="NAME", help=f"{RECIPE_HELP} Default: compact.")
    ] = None,
    start: Start = None,
    tune: Tune = False,
    channels: Channels = None,
    window: WindowLength = None,
    stride: Stride = None,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Train a model and export it to ONNX."""
    from wearsplit_cloud.inference.limits import needing_examples

    check_output(out, *([Path(start)] if start else []))
    data = wearsplit.load_dataset(datasets, **asdict(options))
    model = wearsplit.train(
        data,
        recipe,
        start=start,
        tune=tune,
        channels=channels,
        window=window,
        stride=stride,
        seed=seed,
    )
    model.save(out)
    card = model.card
    say(f"Wrote {out}: {len(model.classes)} activities, {card['bytes_per_window']} bytes a window.")
    if start and tune:
        say("Its plan is new: devices will download it, and wearers must teach it afresh.")
    elif start:
        say(f"It keeps the plan of {start}, so devices that follow that download nothing.")
    say(_score_in_words(card))
    if unsure := sorted(needing_examples(card)):
        say(
            f"Not shown to work on new people: {', '.join(unsure)}. A site treats each as unsure "
            "until the wearer teaches it."
        )
    if as_json:
        show(card, as_json)


def _score_in_words(card: dict[str, Any]) -> str:
    """Return the card's score, with the number of people that it rests on."""
    if not (scores := card["unseen_people"]):
        return "It has no score: that needs more people."
    count, everyone = scores["subjects"], card["data"]["people"]
    score, is_few = f"Macro-F1 {scores['macro_f1']:.3f}", count < _FEW_PEOPLE
    if count == everyone:
        caveat = " So few people give only a rough guide." if is_few else ""
        return f"{score} on {count} people, each scored by a model trained without them.{caveat}"
    if not is_few:
        return f"{score} on {count} of the {everyone} people, held out of a trial run."
    return (
        f"{score} on only {count} of the {everyone} people, held out of a trial run. That is too "
        f"few to rely on; `wearsplit evaluate` scores all {everyone}."
    )
