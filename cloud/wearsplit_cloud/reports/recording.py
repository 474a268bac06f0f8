"""Writes the output of `wearsplit report`: a page and a daily CSV for each recording."""

import csv
import os
from collections.abc import Iterator, Sequence
from contextlib import suppress
from datetime import tzinfo
from pathlib import Path
from typing import NamedTuple

from joblib import Parallel, delayed
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from wearsplit_cloud.activities.catalogue import load_catalogue
from wearsplit_cloud.broker.credentials import system_timezone
from wearsplit_cloud.datasets.label_sheets import is_label_sheet
from wearsplit_cloud.days.profile import DayProfile, profile_of
from wearsplit_cloud.domain import NOT_WORN_MINUTES
from wearsplit_cloud.inference.limits import needing_examples
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.measures.offline import as_text
from wearsplit_cloud.reports import picture, write_report
from wearsplit_cloud.reports.recording_days import VALID_WEAR_HOURS, Cell, recording_days
from wearsplit_shared.errors import WearsplitError, one_line, option
from wearsplit_shared.readers import ReadOptions, Recording, open_recording
from wearsplit_shared.times import zone_named

PAGE_ENDING, TABLE_ENDING = ".report.html", ".days.csv"
_QUARTERS = {
    "z": ("Asleep", "#4a4f8f"),
    "s": ("Still", "#dfe5f0"),
    "r": ("Inactive", "#b4c3d3"),
    "m": ("Some movement", "#62c2a0"),
    "a": ("Active", "#007a59"),
    "n": ("Not worn", "#8a857f"),
    "-": ("No data", "#ffffff"),
}


class ReportResult(NamedTuple):
    source: Path
    page: Path
    rows: list[dict[str, Cell]]
    notes: list[str]
    problem: str = ""


def recordings_in(path: Path, options: ReadOptions) -> list[Path]:
    """Return the recordings at a path.

    A folder counts as a single recording if all of its files are parts of one."""
    if not path.is_dir():
        return [path]
    own_or_hidden = (PAGE_ENDING, TABLE_ENDING, ".md")
    entries = [
        each
        for each in sorted(path.iterdir())
        if not (each.name.lower().startswith((".", "readme")) or each.name.endswith(own_or_hidden))
        and (any(each.iterdir()) if each.is_dir() else not is_label_sheet(each))
        and not (each.is_dir() and any(each.glob(f"*{PAGE_ENDING}")))
    ]
    parts = (".csv", ".txt", ".tsv", ".gz", ".avro", "meta")
    if len(entries) > 1 and all(each.name.lower().endswith(parts) for each in entries):
        with suppress(WearsplitError):
            if not any(note.startswith("left out") for note in open_recording(path, options).notes):
                return [path]
    if not entries:
        raise WearsplitError(f"{path}: there is no recording in it")
    return entries


def report_all(
    pages: dict[Path, Path],
    model: str,
    options: ReadOptions,
    jobs: int,
    not_worn_minutes: float = NOT_WORN_MINUTES,
) -> Iterator[ReportResult]:
    """Write each recording's report in parallel. `pages` maps each recording to its page's path."""
    if not not_worn_minutes >= 1:
        raise WearsplitError(option("not-worn"), " must be at least a minute")
    each = Parallel(jobs if len(pages) > 1 else 1, return_as="generator")
    here, settings = Path.cwd(), (model, options, not_worn_minutes)
    yield from each(delayed(_try_report)(here, *pair, *settings) for pair in pages.items())


def table_beside(page: Path) -> Path:
    return page.with_name(page.name.removesuffix(PAGE_ENDING).removesuffix(".html") + TABLE_ENDING)


def _try_report(
    here: Path, source: Path, page: Path, model: str, options: ReadOptions, not_worn_minutes: float
) -> ReportResult:
    os.chdir(here)  # a reused worker process is still in the folder where it began
    try:
        return _report(source, page, model, options, not_worn_minutes)
    except Exception as error:  # one recording's failure must not stop the others
        cause = one_line(error).removeprefix(f"{source}: ")
        return ReportResult(source, page, [], [], f"{source}: {cause}")


def _zone(recording: Recording, options: ReadOptions) -> tzinfo:
    return options.zone() or recording.zone or zone_named(system_timezone())


def _report(
    source: Path, page: Path, model_name: str, options: ReadOptions, not_worn_minutes: float
) -> ReportResult:
    recording, model = open_recording(source, options), load_model(model_name)
    zone, catalogue = _zone(recording, options), load_catalogue()
    found = recording_days(recording, model, zone, catalogue, not_worn_minutes)
    write_table(table_beside(page), found.rows)
    write_report(
        "recording.html",
        page,
        title=source.resolve().name,
        recording=recording,
        zone=zone,
        rows=found.rows,
        quality=found.quality,
        valid_hours=VALID_WEAR_HOURS,
        model=model,
        weak=needing_examples(model.card),
        actogram=picture(_actogram([profile_of(day, catalogue) for day in found.days])),
    )
    return ReportResult(source, page, found.rows, recording.notes)


def write_table(path: Path, rows: Sequence[dict[str, Cell]]) -> None:
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(map(as_text, rows[0]))
        for row in rows:
            writer.writerow(as_text(c) if isinstance(c, str) else c for c in row.values())


def _actogram(days: list[DayProfile]) -> Figure:
    letters = list(_QUARTERS)
    table = [[letters.index(each) for each in day.quarters.replace(" ", "-")] for day in days]
    figure = Figure(figsize=(9, 1.1 + min(0.28 * len(days), 9)), layout="constrained")
    axes, colours = figure.subplots(), ListedColormap([colour for _, colour in _QUARTERS.values()])
    edges = [quarter / 4 for quarter in range(97)], [row - 0.5 for row in range(len(days) + 1)]
    axes.pcolormesh(*edges, table, cmap=colours, vmin=-0.5, vmax=len(letters) - 0.5)
    axes.hlines(edges[1], 0, 24, "white", linewidth=2 if len(days) <= 31 else 0)
    named = range(0, len(days), 1 + len(days) // 32)
    axes.set_yticks(named, [f"{days[row].on:%a %d %b}" for row in named])
    axes.set_xticks(range(0, 25, 3), [f"{hour:02}:00" for hour in range(0, 25, 3)])
    axes.invert_yaxis()
    keys = [Patch(facecolor=c, edgecolor="#999", label=name) for name, c in _QUARTERS.values()]
    figure.legend(handles=keys, loc="outside lower center", ncols=7, frameon=False, fontsize=9)
    return figure
