"""Writes the report of `wearsplit compare`."""

from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from wearsplit_cloud.evaluation.compare import RecipeResult
from wearsplit_cloud.reports import write_report
from wearsplit_cloud.reports.plots import picture, plain_numbers


def write_comparison(
    path: Path, title: str, protocol: str, rows: list[dict[str, Any]], entries: list[RecipeResult]
) -> None:
    figure = Figure(figsize=(10, 4.8), layout="constrained")
    cost, roc = figure.subplots(1, 2)
    curves = {entry.name: entry.predictions.roc() for entry in entries}
    for number, row in enumerate(rows):
        cost.semilogx(
            row["bytes_per_s"], row["macro_f1"], "o", color=f"C{number}", label=row["recipe"]
        )
        roc.plot(*curves[row["recipe"]][:2], color=f"C{number}")
    roc.plot([0, 1], [0, 1], ":", color="0.6")
    cost.set(
        xlabel="bytes a second", ylabel="macro-F1", ylim=(0, 1), title="Accuracy against bytes"
    )
    cost.set_xlim(
        min(row["bytes_per_s"] for row in rows) / 4, max(row["bytes_per_s"] for row in rows) * 4
    )
    plain_numbers(cost.xaxis)
    roc.set(
        xlabel="false positive rate",
        ylabel="sensitivity",
        title="ROC, averaged over the activities",
    )
    figure.legend(loc="outside lower center", ncols=4, frameon=False)
    cells = [
        [
            "" if value is None else f"{value:g}" if isinstance(value, float) else value
            for value in row.values()
        ]
        for row in rows
    ]
    write_report(
        "comparison.html",
        path,
        title=title,
        protocol=protocol,
        headings=[key.replace("_", " ") for key in rows[0]],
        rows=cells,
        plots=picture(figure),
    )
