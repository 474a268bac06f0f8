"""The activities file: what each label means for care."""

import logging
import tomllib
from collections.abc import Collection
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from wearsplit_cloud.domain import MISSING, NOT_WORN, STATES, STILL
from wearsplit_shared.errors import WearsplitError, one_line

log = logging.getLogger("wearsplit")

BUILT_IN = Path(__file__).with_name("activities.toml")
LATER = "later"  # the part of today that has not happened yet
UNOBSERVED = (MISSING, NOT_WORN, LATER)
INTENSITIES = ("sedentary", "light", "moderate", "vigorous")
ITEMS = {
    "Katz": ("bathing", "dressing", "toileting", "transferring", "continence", "feeding"),
    "Lawton": (
        "telephone",
        "shopping",
        "food preparation",
        "housekeeping",
        "laundry",
        "transport",
        "medication",
        "finances",
    ),
}


@dataclass(frozen=True)
class Activity:
    met: float | None = None
    intensity: str = "other"
    habit: str | None = None
    item: str | None = None


@dataclass(frozen=True)
class Habit:
    join_s: float
    least_s: float


@dataclass(frozen=True)
class Catalogue:
    activities: dict[str, Activity]
    habits: dict[str, Habit]
    stale_s: float
    rules: list[tuple[frozenset[str], dict[str, float]]]

    def of(self, activity: str) -> Activity:
        return self.activities.get(activity) or Activity(
            habit=activity if activity in self.habits else None
        )

    def kind(self, activity: str) -> str:
        """Which part of the day an activity adds to."""
        if activity in (*STATES, LATER):
            return activity
        return {"sedentary": "sedentary", "other": "other"}.get(
            self.of(activity).intensity, "active"
        )

    def observable(self, classes: Collection[str]) -> set[str]:
        """The habits and items for which one of these classes is evidence."""
        return {name for each in map(self.of, classes) for name in (each.habit, each.item) if name}


def _activity(fields: dict[str, Any], habits: Collection[str]) -> Activity:
    met = float(fields["met"])
    meaning = Activity(
        **{"intensity": INTENSITIES[(met > 1.5) + (met >= 3) + (met >= 6)], **fields, "met": met}
    )
    if not 0.5 <= met <= 25:
        raise ValueError("met must be from 0.5 to 25")
    for value, allowed in (
        (meaning.intensity, INTENSITIES),
        (meaning.habit, habits),
        (meaning.item, sum(ITEMS.values(), ())),
    ):
        if value is not None and value not in allowed:
            raise ValueError(f"{value!r} is not one of {', '.join(allowed)}")
    return meaning


def load_catalogue(path: Path | None = None) -> Catalogue:
    """The built-in file, with the entries of the one at `path` on top."""
    table = tomllib.loads(BUILT_IN.read_text())
    try:
        own = tomllib.loads(path.read_text("utf-8-sig")) if path and path.exists() else {}
        if own.pop("version", 1) != 1:
            raise ValueError("it is from a newer release")
        for section, entries in own.items():
            table[section] |= entries
        habits = {
            name: Habit(float(h["join_s"]), float(h["least_s"]))
            for name, h in table["habits"].items()
        }
        activities = {
            name: _activity(fields, habits) for name, fields in table["activities"].items()
        }
        rules = [
            (frozenset(r["when"]), {name: float(times) for name, times in r["likely"].items()})
            for r in table["home"]["rules"]
        ]
        if not all(1e-3 <= times <= 1e3 for _, likely in rules for times in likely.values()):
            raise ValueError("a home rule's factors must be from 0.001 to 1000")
        return Catalogue(
            {STILL: Activity(1.0), **activities}, habits, float(table["home"]["stale_s"]), rules
        )
    except (ValueError, TypeError, KeyError, AttributeError) as error:
        cause = f"{error} is missing or unknown" if isinstance(error, KeyError) else one_line(error)
        raise WearsplitError(f"{path}: {cause}") from error


class CatalogueFile:
    """Follows edits. After a bad one, the last good version stays in force."""

    def __init__(self, path: Path | None = None) -> None:
        self._path = path
        self._stamp, self._catalogue = self._changed(), load_catalogue(path)

    def _changed(self) -> int:
        return self._path.stat().st_mtime_ns if self._path and self._path.exists() else 0

    def __call__(self) -> Catalogue:
        if (stamp := self._changed()) != self._stamp:
            self._stamp = stamp
            try:
                self._catalogue = load_catalogue(self._path)
            except WearsplitError as error:
                log.warning("%s", error)
        return self._catalogue
