"""Defines the commands that score recipes and models."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

import wearsplit
from wearsplit_cloud.cli.common import Json, ReportPath, app, reads_files, show, show_table
from wearsplit_cloud.cli.train import (
    RECIPE_HELP,
    Channels,
    DatasetPath,
    DatasetPaths,
    Seed,
    Start,
    Stride,
    Tune,
    WindowLength,
)
from wearsplit_cloud.outputs import check_output
from wearsplit_cloud.progress import say
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import ReadOptions

Folds = Annotated[
    str | None,
    typer.Option(metavar="N|loso", help="Groups of people; loso leaves one out. Default: up to 5."),
]
Split = Annotated[
    str,
    typer.Option(
        help="people or datasets; or, optimistic: random, holdout, within-person, trials."
    ),
]
Dask = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run the folds on this Dask scheduler.")
]


@app.command(rich_help_panel="Models")
@reads_files
def evaluate(
    options: ReadOptions,
    datasets: DatasetPaths,
    recipe: Annotated[str | None, typer.Option(metavar="NAME", help=RECIPE_HELP)] = None,
    model: Annotated[
        str | None, typer.Option("--model", metavar="MODEL", help="Score a finished model instead.")
    ] = None,
    start: Start = None,
    tune: Tune = False,
    folds: Folds = None,
    channels: Channels = None,
    window: WindowLength = None,
    stride: Stride = None,
    split: Split = "people",
    ablate: Annotated[
        bool, typer.Option("--ablate", help="Also score without each sensor in turn.")
    ] = False,
    sweep: Annotated[
        list[float] | None,
        typer.Option(metavar="S", help="Also score with this window length. Repeatable."),
    ] = None,
    own_data: Annotated[
        float | None,
        typer.Option(
            min=1,
            metavar="S",
            help="Also show the gain from S seconds of each activity of the wearer's own.",
        ),
    ] = None,
    seed: Seed = 0,
    report: ReportPath = Path("evaluation.html"),
    dask: Dask = None,
    as_json: Json = False,
) -> None:
    """Score a recipe or a model on people that it has never seen."""
    from wearsplit_cloud.evaluation.ablation import run_studies
    from wearsplit_cloud.evaluation.cross_validation import SplitProtocol, cluster
    from wearsplit_cloud.reports.evaluation import write_evaluation

    if model and (ablate or sweep or own_data):
        raise WearsplitError("a finished model cannot be changed; those options go with --recipe")
    if start and (ablate or sweep):
        raise WearsplitError("--from keeps its model's sensors and window; use --recipe for those")
    protocol, studies = SplitProtocol(folds, split), {}
    if model and folds:
        say("--folds has no effect: a finished model is scored once, on everyone.")
    check_output(report)
    if split == "datasets" and len(datasets) == 1 and datasets[0].is_dir():  # a folder of sets
        datasets = sorted(path for path in datasets[0].glob("[!.]*") if path.is_dir()) or datasets
    data = wearsplit.load_dataset(datasets, **asdict(options))
    with cluster(dask):
        evaluation = wearsplit.evaluate(
            data,
            recipe,
            model=model,
            start=start,
            tune=tune,
            cv=None if model else folds,
            split=split,
            channels=channels,
            window=window,
            stride=stride,
            seed=seed,
        )
        predictions, scored, caveat, trainer = evaluation._inner
        if trainer:
            studies = run_studies(
                trainer, data._inner, protocol, ablate=ablate, windows_s=sweep or (), own_s=own_data
            )
    say(caveat)
    write_evaluation(report, predictions, scored, data._inner, caveat, studies)
    figures = evaluation.scores | {"report": str(report)}
    show(figures | studies if as_json else figures, as_json)
    for rows in studies.values() if not as_json else ():
        print()
        show_table(list(rows[0]), (list(row.values()) for row in rows))


@app.command(rich_help_panel="Models")
@reads_files
def compare(
    options: ReadOptions,
    dataset: DatasetPath,
    recipes: Annotated[
        list[str],
        typer.Argument(
            metavar="RECIPE...", help=f"{RECIPE_HELP} NAME:classifier=ldc,qdc tries each."
        ),
    ],
    folds: Folds = None,
    channels: Channels = None,
    split: Split = "people",
    report: ReportPath = Path("comparison.html"),
    dask: Dask = None,
    as_json: Json = False,
) -> None:
    """Score recipes on the same people at the same moments, and test their differences."""
    from wearsplit_cloud.datasets import load_dataset
    from wearsplit_cloud.evaluation.compare import comparison, on_common_grid, run_recipes
    from wearsplit_cloud.evaluation.cross_validation import SplitProtocol, cluster
    from wearsplit_cloud.evaluation.splits import OPTIMISTIC
    from wearsplit_cloud.reports.comparison import write_comparison
    from wearsplit_cloud.training.recipe import load_recipes

    protocol = SplitProtocol(folds, split)
    chosen = [each.changed(channels) for name in recipes for each in load_recipes(name)]
    if len({recipe.name for recipe in chosen}) < len(chosen):
        raise WearsplitError("two recipes have the same name; rename one file")
    check_output(report)
    data = load_dataset(dataset, options)
    with cluster(dask):
        entries = on_common_grid(run_recipes(data, chosen, protocol))
    rows = comparison(entries, data)
    write_comparison(report, f"Recipes on {data.name}", str(protocol), rows, entries)
    say(f"{protocol} {report} has the plots.")
    if as_json:
        show({"recipes": rows, "optimistic": split in OPTIMISTIC, "report": str(report)}, as_json)
    else:
        show_table(list(rows[0]), (list(row.values()) for row in rows))
