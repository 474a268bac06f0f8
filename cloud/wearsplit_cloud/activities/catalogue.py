"""This module loads activities.toml, which says what each label means for care."""

import tomllib
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Annotated, Self

from pydantic import Field, model_validator

from wearsplit_cloud.activities.config_file import ConfigFile, check_version
from wearsplit_cloud.domain import MISSING, NOT_WORN, STATES, STILL
from wearsplit_cloud.validation import TomlTable, explain
from wearsplit_shared.errors import WearsplitError

FILE_NAME = "activities.toml"
BUILT_IN = Path(__file__).with_name(FILE_NAME)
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


class Activity(TomlTable):
    met: Annotated[float, Field(ge=0.5, le=25)] | None  # None for a label that is not in the file
    given_intensity: str | None = Field(default=None, alias="intensity")
    habit: str | None = None
    item: str | None = None

    @property
    def intensity(self) -> str:
        """Return the given intensity, or else derive it from the usual cut points: 1.5, 3, 6
        MET."""
        if self.given_intensity or self.met is None:
            return self.given_intensity or "other"
        if self.met <= 1.5:
            return "sedentary"
        if self.met < 3:
            return "light"
        return "moderate" if self.met < 6 else "vigorous"


# The kinds that a wearer's own new activity can be given.
KINDS = {
    "sitting": Activity(met=1.3),
    "meal": Activity(met=1.5, habit="eating", item="feeding"),
    "standing": Activity(met=2.0),
    "housework": Activity(met=2.5, item="housekeeping"),
    "walking": Activity(met=3.0, habit="walking", item="transferring"),
    "exercise": Activity(met=5.0),
}


class Habit(TomlTable):
    join_s: float
    least_s: float


class HomeRule(TomlTable):
    when: frozenset[str]
    likely: dict[str, Annotated[float, Field(ge=1e-3, le=1e3)]]


class Home(TomlTable):
    stale_s: float
    rules: list[HomeRule]


class Catalogue(TomlTable):
    activities: dict[str, Activity]
    habits: dict[str, Habit]
    home: Home

    @model_validator(mode="after")
    def _check_names(self) -> Self:
        items = [item for scale in ITEMS.values() for item in scale]
        for name, activity in self.activities.items():
            for value, allowed in (
                (activity.given_intensity, INTENSITIES),
                (activity.habit, self.habits),
                (activity.item, items),
            ):
                if value is not None and value not in allowed:
                    raise ValueError(f"{name}: {value!r} is not one of {', '.join(allowed)}")
        return self

    def of(self, activity: str) -> Activity:
        if known := self.activities.get(activity):
            return known
        return Activity(met=None, habit=activity if activity in self.habits else None)

    def with_own(self, like: Mapping[str, str], kinds: Mapping[str, str] = {}) -> "Catalogue":
        """Return a copy that also holds those of a wearer's own activities that the file lacks.

        Each is of the kind that it was given. Without a kind it takes the effort of the activity
        that it resembles, but not its habit or item: what resembles eating may be no meal.
        """
        plain = {"habit": None, "item": None}
        own = {new: self.of(old).model_copy(update=plain) for new, old in like.items()}
        own |= {name: KINDS[kind] for name, kind in kinds.items()}
        return self.model_copy(update={"activities": own | self.activities})

    def kind(self, activity: str) -> str:
        """Return the one of a day's parts that an activity adds to, such as "active" or "still"."""
        if activity in (*STATES, LATER):
            return activity
        intensity = self.of(activity).intensity
        return intensity if intensity in ("sedentary", "other") else "active"

    def observable(self, classes: Collection[str]) -> set[str]:
        """Return the habits and items for which one of these classes is evidence."""
        return {name for each in map(self.of, classes) for name in (each.habit, each.item) if name}


def load_catalogue(path: Path | None = None) -> Catalogue:
    """Load the built-in activities file, with the entries of the one at `path` on top."""
    sections = tomllib.loads(BUILT_IN.read_text("utf-8"))
    sections["activities"][STILL] = {"met": 1.0}
    try:
        own = tomllib.loads(path.read_text("utf-8-sig")) if path and path.exists() else {}
        for name, entries in own.items():
            adds = isinstance(entries, dict) and isinstance(sections.get(name), dict)
            sections[name] = sections[name] | entries if adds else entries
        check_version(sections.pop("version"))
        return Catalogue.model_validate(sections)
    except ValueError as error:
        raise WearsplitError(f"{path}: {explain(error)}") from error


class CatalogueFile(ConfigFile[Catalogue]):
    def __init__(self, path: Path | None = None) -> None:
        super().__init__(load_catalogue, path)
