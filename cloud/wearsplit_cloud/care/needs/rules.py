"""This module loads and validates needs.toml, the rules that a professional can edit."""

import tomllib
from datetime import time
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, FiniteFloat, field_validator, model_validator

from wearsplit_cloud.activities.catalogue import ITEMS
from wearsplit_cloud.activities.config_file import check_version
from wearsplit_cloud.days.comparison import FIGURES
from wearsplit_cloud.domain import INDEPENDENCE, Every
from wearsplit_cloud.validation import TomlTable, explain
from wearsplit_shared.errors import WearsplitError

FILE_NAME = "needs.toml"
BUILT_IN = Path(__file__).with_name(FILE_NAME)
ALL_ITEMS = [item for scale in ITEMS.values() for item in scale]
OF_THE_ITEM, RISING, MISSED_MEAL = "item", "rising", "missed meal"
_MOST_BYTES = 200_000

_Words = Annotated[str, Field(min_length=1, max_length=200)]
_Weeks = Annotated[int, Field(ge=1, le=52)]


class Step(TomlTable):
    """A step is one threshold of a rule, with the level and the help that apply beyond it."""

    below: FiniteFloat | None = None
    above: FiniteFloat | None = None
    level: Literal["needs some help", "dependent"]
    help: _Words

    @model_validator(mode="after")
    def _has_one_threshold(self) -> Self:
        if (self.below is None) == (self.above is None):
            raise ValueError("it needs either `below` or `above`")
        return self

    @property
    def threshold(self) -> float:
        return self.above if self.above is not None else self.below or 0

    @property
    def worse(self) -> int:
        """Return the sign of a change for the worse: 1 if higher is worse, and -1 if lower is."""
        return 1 if self.above is not None else -1

    def holds(self, value: float) -> bool:
        return self.worse * (value - self.threshold) > 0


class Rule(TomlTable):
    name: _Words
    item: str
    figure: str
    priority: Annotated[int, Field(ge=1, le=9)] = 5
    at: str
    every: Every = "day"
    minutes: Annotated[int, Field(ge=5, le=720)] = 30
    levels: Annotated[list[Step], Field(min_length=1)]

    @field_validator("at")
    @classmethod
    def _is_a_time(cls, at: str) -> str:
        try:
            return at if at in (RISING, MISSED_MEAL) else f"{time.fromisoformat(at):%H:%M}"
        except ValueError:
            raise ValueError(f'it should be like "09:30", "{RISING}" or "{MISSED_MEAL}"') from None

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        figures = [OF_THE_ITEM, *(name for name, each in FIGURES.items() if each.unit != "clock")]
        for value, allowed in ((self.item, ALL_ITEMS), (self.figure, figures)):
            if value not in allowed:
                raise ValueError(f"{self.name}: {value!r} is not one of {', '.join(allowed)}")
        for mild, severe in zip(self.levels, self.levels[1:], strict=False):
            is_ordered = INDEPENDENCE.index(severe.level) >= INDEPENDENCE.index(mild.level)
            if not (mild.worse == severe.worse and mild.holds(severe.threshold) and is_ordered):
                raise ValueError(f"{self.name}: its levels must go from the mildest to the gravest")
        return self


class Rulebook(TomlTable):
    weeks: _Weeks
    least_days: Annotated[int, Field(ge=3)]
    trend_weeks: _Weeks
    ahead_weeks: _Weeks
    rules: list[Rule]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if self.least_days > 7 * self.weeks:
            raise ValueError(f"{self.weeks} weeks do not have {self.least_days} days")
        if len({rule.name for rule in self.rules}) < len(self.rules):
            raise ValueError("two rules have one name")
        return self


def load_rulebook(path: Path | None = None) -> Rulebook:
    path = path if path and path.exists() else BUILT_IN
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise ValueError(f"it has over {_MOST_BYTES:,} bytes")
        sections = tomllib.loads(path.read_text("utf-8-sig"))
        check_version(sections.pop("version", 1))
        return Rulebook.model_validate(sections)
    except UnicodeError:
        raise WearsplitError(f"{path}: save it as UTF-8") from None
    except (ValueError, OSError) as error:
        cause = explain(error) if isinstance(error, ValueError) else error.strerror
        raise WearsplitError(f"{path}: {cause}") from error
