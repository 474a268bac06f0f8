"""A day as blocks of colour."""

from collections import Counter
from datetime import datetime
from itertools import groupby
from typing import Any

from wearsplit_cloud.care.catalogue import LATER, Catalogue
from wearsplit_cloud.care.day import Day, clipped
from wearsplit_cloud.domain import Stretch

_MOST_BLOCKS = 200  # in a row; beyond that each minute shows what filled most of it
_COLOURED = ("eating", "drinking", "brushing_teeth", "walking")


def colour(activity: str, catalogue: Catalogue) -> str:
    habit = catalogue.of(activity).habit
    return habit if habit in _COLOURED else catalogue.kind(activity)


def _by_minute(stretches: list[Stretch]) -> list[Stretch]:
    minutes: dict[int, Counter[str]] = {}
    for start_ms, end_ms, activity in stretches:
        for minute in range(start_ms // 60_000 * 60_000, end_ms, 60_000):
            minutes.setdefault(minute, Counter())[activity] += min(end_ms, minute + 60_000) - max(
                start_ms, minute
            )
    runs = (
        (name, list(run))
        for name, run in groupby(minutes, lambda minute: minutes[minute].most_common(1)[0][0])
    )
    return [Stretch(run[0], run[-1] + 60_000, name) for name, run in runs]


def rows(day: Day, catalogue: Catalogue, hours: int) -> list[dict[str, Any]]:
    """The day in rows of so many clock hours. Positions are percentages of the row."""

    def clock(at_ms: int) -> str:
        return f"{datetime.fromtimestamp(at_ms / 1000, day.zone):%H:%M:%S}"

    edges, result = [*(day.at(hour) for hour in range(0, 24, hours)), day.stretches[-1].end_ms], []
    for start_ms, end_ms in ((a, b) for a, b in zip(edges, edges[1:], strict=False) if b > a):
        stretches, scale = clipped(day.stretches, start_ms, end_ms), 100 / (end_ms - start_ms)
        if set(seconds := day.seconds(start_ms, end_ms)) == {LATER}:
            break
        blocks = [
            {
                "x": round((a - start_ms) * scale, 3),
                "width": round((b - a) * scale, 3),
                "colour": colour(name, catalogue),
                "activity": name,
                "start": clock(a),
                "end": clock(b),
            }
            for a, b, name in (
                _by_minute(stretches) if len(stretches) > _MOST_BLOCKS else stretches
            )
        ]
        ticks = [
            (round((at - start_ms) * scale, 2), clock(at)[:5])
            for at in range(start_ms, end_ms, 3_600_000)
        ]
        notable = {
            name: s
            for name, s in seconds.items()
            if colour(name, catalogue) in (*_COLOURED, "active") and s >= 120
        }
        result.append(
            {
                "blocks": blocks,
                "ticks": ticks,
                "main": max(notable or seconds.keys() - {LATER}, key=seconds.__getitem__),
            }
        )
    return result
