"""Renders a person's page, and the page that lists the people of a study."""

from itertools import groupby
from typing import NamedTuple

from wearsplit_cloud.activities.catalogue import Catalogue
from wearsplit_cloud.days.day import Day
from wearsplit_cloud.days.profile import profile_of
from wearsplit_cloud.inference.limits import needing_examples
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.reports import render
from wearsplit_cloud.study.analysis import Analysis
from wearsplit_cloud.study.people import EVERYONE
from wearsplit_cloud.study.settings import Settings
from wearsplit_cloud.study.tables import Row, activity_column

_KEY = {
    "z": ("Asleep", "#4a4f8f"),
    "s": ("Still", "#dfe5f0"),
    "r": ("Inactive", "#b4c3d3"),
    "m": ("Some movement", "#62c2a0"),
    "a": ("Active", "#007a59"),
    "n": ("Not worn", "#8a857f"),
    "-": ("No data", "#ffffff"),
}


class Band(NamedTuple):
    name: str
    colour: str
    quarters: int


def _bands(day: Day, catalogue: Catalogue) -> list[Band]:
    """Return a day's row of the actogram, as runs of quarter-hours that are alike."""
    quarters = profile_of(day, catalogue).quarters.replace(" ", "-")
    return [Band(*_KEY[letter], len(list(run))) for letter, run in groupby(quarters)]


def person_page(
    found: Analysis,
    summary: Row,
    days: list[Row],
    model: Model,
    settings: Settings,
    catalogue: Catalogue,
) -> str:
    return render(
        "recording.html",
        title=found.recording.path.resolve().name,
        found=found,
        summary=summary,
        rows=days,
        settings=settings,
        model=model,
        activities={activity_column(name): name for name in found.activities},
        weak=needing_examples(model.card),
        actogram={day.on: _bands(day, catalogue) for day in found.days},
        key=_KEY.values(),
    )


def study_page(title: str, summaries: dict[str, Row], settings: Settings) -> str:
    """`summaries` has each person's row of the table of people, by the name of their page."""
    return render("study.html", title=title, people=summaries, settings=settings, everyone=EVERYONE)
