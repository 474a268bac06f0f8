"""This module computes the geometry of the pages' charts. The templates draw them as SVG."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import groupby

import numpy as np

from wearsplit_cloud.days import comparison, methods
from wearsplit_cloud.days.comparison import FIGURES, Comparison, Figure, Range
from wearsplit_cloud.days.profile import QUARTERS, DayProfile
from wearsplit_shared.signal.samples import Floats

_LEAST_IN_A_WEEK = 3  # days, for that week to have a point


@dataclass(frozen=True)
class Gauge:
    """A gauge shows a figure against its usual range. Positions are in per cent of the width."""

    low: float
    high: float
    value: float


def gauge(comparison: Comparison) -> Gauge | None:
    usual, value = comparison.usual, comparison.value
    if usual is None or value is None:
        return None
    left = min(usual.low, value) - 60 if comparison.figure.unit == "clock" else 0
    right = max(usual.high, value) + 60 if left else 1.15 * max(usual.high, value)
    return Gauge(
        *(round(3 + 94 * (x - left) / (right - left), 1) for x in (usual.low, usual.high, value))
    )


@dataclass(frozen=True)
class Actogram:
    """An actogram has a row for each day, and a column for each quarter of an hour."""

    days: int
    row_px: float
    paths: dict[str, str]  # by colour
    labels: list[tuple[int, str]]  # by row


def actogram(days: Sequence[DayProfile]) -> Actogram:
    paths: dict[str, str] = defaultdict(str)
    for row, day in enumerate(days):
        column = 0
        for code, run in groupby(day.quarters):
            width = len(list(run))
            paths[QUARTERS[code]] += f"M{column} {row}h{width}v1h-{width}z"
            column += width
    if len(days) <= 31:
        labels = [(row, f"{day.on:%a} {day.on.day}") for row, day in enumerate(days)]
        return Actogram(len(days), 20 if len(days) <= 7 else 13, dict(paths), labels)
    labels = [(row, f"{day.on:%b}") for row, day in enumerate(days) if day.on.day == 1]
    return Actogram(len(days), 1.5, dict(paths), labels)


@dataclass(frozen=True)
class Point:
    x: float
    y: float
    title: str
    is_outside: bool
    is_apart: bool  # it was measured in another way than the latest


@dataclass(frozen=True)
class Chart:
    """A chart shows one figure week by week. Positions are in per cent, from the top left."""

    figure: Figure
    points: list[Point]
    band: tuple[float, float] | None  # the top and bottom of the usual range
    top: str
    bottom: str
    months: list[tuple[float, str]]


def _weekly_means(name: str, days: Sequence[DayProfile], like: Floats | None) -> dict[date, float]:
    """Return each week's mean under the date of its middle day."""
    means, pairs = {}, zip(days, comparison.values(name, days, like=like), strict=True)
    for _, group in groupby(pairs, lambda pair: pair[0].on.isocalendar()[:2]):
        week = list(group)
        if len(known := [value for _, value in week if value is not None]) >= _LEAST_IN_A_WEEK:
            means[week[len(week) // 2][0].on] = float(np.mean(known))
    return means


def weekly(name: str, days: Sequence[DayProfile], earlier: Sequence[DayProfile]) -> Chart | None:
    """Chart a figure's weekly means beside its earlier range, all for the same hours of the day.

    The range is for the latest way of measuring. Weeks that were measured otherwise are set apart.
    """
    figure = FIGURES[name].at_home() if comparison.mean_out_s(days) else FIGURES[name]
    like, latest, means = comparison.mean_hours(days), dict[date, float](), dict[date, float]()
    usual = None
    for group in methods.by_method(name, days):
        if (own := _weekly_means(name, group, like)) and not latest:
            latest = own
            usual = Range.of_means(name, methods.alike(name, earlier, group[-1]), 7, like)
        means |= own
    if len(means) < 2:
        return None
    reach = [*means.values(), *((usual.low, usual.high) if usual else ())]
    bottom = min(reach) if figure.unit == "clock" else 0
    top = max(*reach, bottom + 1)

    def x(on: date) -> float:
        return round(100 * ((on - days[0].on).days + 0.5) / len(days), 1)

    def y(value: float) -> float:
        return round(94 - 88 * (value - bottom) / (top - bottom), 1)

    points = [
        Point(
            x(on),
            y(mean),
            f"Week of {on.day} {on:%B}: {figure.text(mean, is_mean=True)}",
            bool(Comparison(name, mean, usual, is_partial=on not in latest).outside),
            on not in latest,
        )
        for on, mean in sorted(means.items())
    ]
    starts = [day.on for day in days[:-10] if day.on.day == 1]
    months = [(x(on), f"{on:%b}") for on in starts[:: 2 if len(starts) > 7 else 1]]
    band = (y(usual.high), y(usual.low)) if usual else None
    return Chart(figure, points, band, figure.text(top), figure.text(bottom), months)
