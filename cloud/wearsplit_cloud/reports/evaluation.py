"""Writes the report of `wearsplit evaluate`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from sklearn.metrics import confusion_matrix, precision_recall_fscore_support

from wearsplit_cloud.datasets.dataset import Dataset
from wearsplit_cloud.evaluation.ablation import Studies
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.reports import write_report
from wearsplit_cloud.reports.plots import picture
from wearsplit_cloud.training.scores import Predictions


def write_evaluation(
    path: Path,
    predictions: Predictions,
    model: Model,
    dataset: Dataset,
    protocol: str,
    studies: Studies,
) -> None:
    summary, predictions = predictions.summary(), predictions.definite()
    names = np.unique(predictions.truth)
    plain, smoothed = (
        precision_recall_fscore_support(predictions.truth, predicted, labels=names, zero_division=0)
        for predicted in (predictions.best, predictions.activity)
    )
    by_person = predictions.by_person(predictions.best)
    smoothed_by_person = predictions.by_person(predictions.activity)
    write_report(
        "evaluation.html",
        path,
        title=f"{model.card.get('recipe', 'Model')} on {dataset.name}",
        protocol=protocol,
        credit=dataset.credit,
        summary=summary,
        bytes=model.plan.quantiser.width,
        delay_s=model.calibration.get("delay_s"),
        classes=zip(names, plain[3].astype(int), *plain[:3], smoothed[2], strict=True),
        people=[
            (p, int((predictions.people == p).sum()), by_person[p], smoothed_by_person[p])
            for p in sorted(by_person, key=by_person.__getitem__)
        ],
        confusion=picture(_confusion(predictions)),
        studies=[
            (
                name.replace("_", " ").capitalize(),
                list(rows[0]),
                [list(row.values()) for row in rows],
            )
            for name, rows in studies.items()
        ],
    )


def _confusion(predictions: Predictions) -> Figure:
    names = np.union1d(predictions.truth, predictions.best)
    shares = 100 * confusion_matrix(
        predictions.truth, predictions.best, labels=names, normalize="true"
    )
    size = min(3 + 0.32 * len(names), 20)
    figure = Figure(figsize=(size, size), layout="constrained")
    axes = figure.subplots()
    axes.imshow(shares, cmap="Blues", vmin=0, vmax=100)
    for row, column in zip(*np.nonzero(shares >= 1), strict=True):
        colour = "white" if shares[row, column] > 55 else "black"
        axes.text(
            column,
            row,
            f"{shares[row, column]:.0f}",
            ha="center",
            va="center",
            fontsize=8,
            color=colour,
        )
    axes.set_xticks(range(len(names)), names, rotation=60, ha="right", rotation_mode="anchor")
    axes.set_yticks(range(len(names)), names)
    axes.set(xlabel="recognised as (% of the row)", ylabel="truth")
    return figure
