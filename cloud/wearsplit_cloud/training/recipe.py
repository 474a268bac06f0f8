"""Loads recipes, the TOML files that say how to make a model. docs/recipes.md lists every key."""

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import field, replace
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import ConfigDict, Field, TypeAdapter
from pydantic.dataclasses import dataclass

from wearsplit_cloud.validation import explain
from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.plan.plan import check_framing
from wearsplit_shared.signal.samples import sensors_in
from wearsplit_shared.signal.windows import Framing, Sensor

T = TypeVar("T")
Section = Mapping[str, Any]

_BUILT_IN = Path(__file__).parent.parent / "recipes"
_ALIASES = {"accel": "acc", "acceleration": "acc", "gyroscope": "gyro", "hr": "heart_rate"}
_WRIST_KEYS = ("either_wrist", "other_wrist", "upside_down", "frail", "pauses", "gait_weight")
_FAST_SENSORS = ("acc", "gyro", "mag", "eog")


@dataclass(frozen=True, config=ConfigDict(extra="forbid"))
class WindowSpec:
    sensors: Sequence[str]
    rate_hz: float
    window_s: float
    stride_s: float
    still_g: float = 0.0
    min_rate_hz: float | None = None
    min_class_windows: int = 0
    labelled_by: Literal["whole", "middle"] = "whole"


@dataclass(frozen=True, config=ConfigDict(extra="forbid"))
class SetSpec:
    """Holds a [sets.NAME] section, which says how one data set among several is used."""

    weight: Annotated[float, Field(gt=0, le=100)] = 1
    labels: Mapping[str, list[str]] = field(default_factory=dict)  # activity to set's labels
    set_aside: Sequence[str] = ()  # people who are never trained on
    credit: str = ""
    terms: str = ""
    unscripted: bool = False  # it is ordinary waking life, and needs no labels
    never: Sequence[str] = ()  # the activities that an unscripted set almost never has


@dataclass(frozen=True, config=ConfigDict(extra="forbid"))
class Recipe:
    """Holds a recipe's sections. Where a section has a `kind`, its other keys are the arguments of
    the part that `kind` names, and that part checks them."""

    name: str
    window: WindowSpec
    classifier: Section
    description: str = ""
    features: Sequence[Section] = ()
    augment: Section = field(default_factory=dict)
    select: Section = field(default_factory=dict)
    code: Section = field(default_factory=dict)
    balance: Section = field(default_factory=dict)
    priors: Section = field(default_factory=dict)
    shares: Mapping[str, Annotated[float, Field(ge=0, lt=1)]] = field(default_factory=dict)
    smoother: Section = field(default_factory=dict)
    measures: bool = False  # whether its models also measure intensity, sleep, steps and falls
    sets: Mapping[str, SetSpec] = field(default_factory=dict)
    limits: Section = field(default_factory=dict)  # changes to [classifier] while sets are left out

    def changed(
        self,
        channels: str | None = None,
        window_s: float | None = None,
        stride_s: float | None = None,
    ) -> "Recipe":
        """Return a copy with other sensors, window length or stride. A new window length scales the
        stride with it, unless a stride is given too."""
        window = self.window
        if channels:
            names = [name.strip().lower() for name in channels.replace("+", ",").split(",")]
            window = replace(window, sensors=[_ALIASES.get(name, name) for name in names])
        if window_s is not None:
            window = replace(
                window, window_s=window_s, stride_s=window_s * window.stride_s / window.window_s
            )
        if stride_s is not None:
            window = replace(window, stride_s=stride_s)
        return replace(self, window=window)

    def worn_at(self, position: str) -> "Recipe":
        """Return the recipe for a sensor at this body position. Away from the wrist the keys for
        wrists are dropped, because there a sensor's orientation carries information."""
        if position in ("wrist", "unspecified"):
            return self

        def fixed(section: Section) -> Section:
            return {key: value for key, value in section.items() if key not in _WRIST_KEYS}

        features = [fixed(section) for section in self.features]
        return replace(
            self, features=features, augment=fixed(self.augment), classifier=fixed(self.classifier)
        )

    def framing(self, channels: Sequence[str]) -> tuple[Framing, list[str]]:
        """Return how to cut windows from data with these channels, and which of the recipe's
        sensors the data lacks."""
        spec, lacking = self.window, []
        found: dict[str, tuple[str, ...]] = {}
        for kind in spec.sensors:
            matches = {
                name: axes for name, axes in sensors_in(channels).items() if is_kind(name, kind)
            }
            found |= matches
            if not matches:
                lacking.append(kind)
        if not found:
            raise WearsplitError(
                f"recipe {self.name} needs {' or '.join(spec.sensors)}, but the data has only "
                f"{', '.join(channels)}"
            )
        with errors_prefixed(self, "window"):
            fast_hz = spec.min_rate_hz or min(spec.rate_hz / 2, 10)
            sensors = [
                Sensor(
                    name,
                    tuple(sorted(axes)),
                    float(fast_hz if name.endswith(_FAST_SENSORS) else 0.2),
                )
                for name, axes in found.items()
            ]
            framing = Framing(
                tuple(sensors),
                float(spec.rate_hz),
                round(spec.window_s * 1000),
                round(spec.stride_s * 1000),
            )
            check_framing(framing)
        return framing, lacking

    def blocks(self, framing: Framing) -> list[dict[str, Any]]:
        """Return a copy of each [[features]] section for every sensor that it applies to."""
        return [
            {
                **{key: value for key, value in section.items() if key != "sensors"},
                "sensor": sensor.name,
            }
            for section in self.features
            for sensor in framing.sensors
            if any(is_kind(sensor.name, kind) for kind in section.get("sensors", [sensor.name]))
        ]


def is_kind(sensor: str, kind: str) -> bool:
    return sensor == kind or sensor.endswith(f"_{kind}")


def built_in() -> list[str]:
    return sorted(path.stem for path in _BUILT_IN.glob("*.toml"))


def load_recipes(text: str) -> list[Recipe]:
    """Load the recipe NAME, or for NAME:SECTION=KIND,KIND... one variant of it for each kind."""
    if not (match := re.fullmatch(r"(.+):(select|balance|classifier|smoother)=([\w,]+)", text)):
        return [_load(text)]
    base, section = _load(match[1]), match[2]
    own, recipes = getattr(base, section), []
    for kind in match[3].split(","):
        plain = {} if kind == "none" else {"kind": kind}
        settings: Any = own if own.get("kind") == kind else plain
        recipes.append(replace(base, name=f"{base.name}:{kind}", **{section: settings}))
    return recipes


def load_recipe(text: str) -> Recipe:
    recipe, *more = load_recipes(text)
    if more:
        raise WearsplitError("that names several recipes; `wearsplit compare` takes them")
    return recipe


def _load(name: str) -> Recipe:
    try:
        return TypeAdapter(Recipe).validate_python(_read(name) | {"name": Path(name).stem})
    except ValueError as error:
        raise WearsplitError(f"{name}: not a usable recipe ({explain(error)})") from error


def _read(name: str) -> dict[str, Any]:
    path = _BUILT_IN / f"{name}.toml" if name in built_in() else Path(name)
    if not path.is_file():
        raise WearsplitError(
            f"there is no recipe {name!r}; use {', '.join(built_in())} or a TOML file's path"
        )
    fields = tomllib.loads(path.read_text("utf-8-sig"))
    if (base := fields.pop("based_on", None)) is None:
        return fields
    if base not in built_in():
        raise ValueError(f"based_on must be one of {', '.join(built_in())}")
    merged = _read(base)
    for key, value in fields.items():
        # A section adds to the base's, unless it is empty or names another kind.
        old = merged.get(key)
        adds = (
            value
            and isinstance(value, dict)
            and isinstance(old, dict)
            and value.get("kind") in (None, old.get("kind"))
        )
        merged[key] = {**merged[key], **value} if adds else value
    return merged


def part(table: Mapping[str, Callable[..., T]], section: Section, *arguments: Any) -> T:
    """Call the table's entry for the section's `kind`, with the section's other keys."""
    settings = dict(section)
    if (kind := settings.pop("kind", None)) not in table:
        raise ValueError(f"kind must be one of {', '.join(table)}")
    return table[kind](*arguments, **settings)


@contextmanager
def errors_prefixed(recipe: Recipe, section: str) -> Iterator[None]:
    """Turn errors in the block into a WearsplitError that names the recipe and the section. A
    recipe is the user's input, so a value that a library rejects is the user's to correct."""
    try:
        yield
    except (ValueError, TypeError, KeyError, OverflowError) as error:
        raise WearsplitError(f"recipe {recipe.name}, [{section}]: {_plainly(error)}") from error


def _plainly(error: Exception) -> str:
    if isinstance(error, KeyError):
        return f"it lacks {error}"
    text = one_line(error).split("() ", 1)[-1] if isinstance(error, TypeError) else one_line(error)
    return text.replace("got an unexpected keyword argument", "there is no key").replace(
        "required positional argument", "key"
    )
