"""Works out from a column's heading which channel it holds, and in what unit."""

import re
from collections.abc import Sequence
from dataclasses import dataclass

from wearsplit_shared.errors import WearsplitError, option
from wearsplit_shared.readers.units import unit_named

_SENSOR_BY_UNIT = {"deg/s": "gyro", "rad/s": "gyro", "uT": "mag"}

# In order of preference, where a table has several columns for one channel.
_ACCELERATION = "acc|accl|accel|acceleration|accelerometer"
_AXIAL = [
    ("acc", rf"(?:total|raw)(?:{_ACCELERATION})|accelerationincludinggravity|gf|gforce"),
    ("acc", rf"{_ACCELERATION}|a|accelln"),
    ("acc", "accelwr"),
    ("acc", rf"(?:linear|lin|user|body)(?:{_ACCELERATION})"),
    ("gyro", "gyro|gyr|gyroscope|g|w|rotationrate|angularvelocity"),
    ("mag", "mag|magn|magnetometer|magneticfield|m|b"),
    ("gravity", "gravity|grav"),
]
_PLAIN = [
    ("time", "sensortimestamp|epoch?|timestampunix|unixtime(?:stamp)?"),
    ("time", "time|timestamp|datetime|times|utc|timeutc|isotime|loggingtime|phonetimestamp"),
    (
        "time",
        rf"(?:{_ACCELERATION})time(?:stamp)?(?:list)?|t|ts|(?:seconds|time)?elapsed(?:time)?|seconds|millis",
    ),
    ("time", r"\w*(?:timestamp|datetime|uptime|systemtime|localtime|realtime)\w*"),
    ("date", "date"),
    ("label", "label|activity|activitylabel|class|annotation"),
    ("heart_rate", "heartrate|hr|bpm|pulse"),
    ("temperature", "temperature|temp"),
    ("light", "light|lux"),
    ("pressure", "pressure"),
    ("eog_h", "eogh1?"),
    ("eog_v", "eogv1?"),
]


@dataclass(frozen=True)
class Column:
    index: int
    unit: str | None = None


def _name_and_unit(heading: str) -> tuple[str, str | None]:
    if bracket := re.fullmatch(r"(.*?)\s*[(\[](.*)[)\]]\s*", heading):
        return bracket[1], unit_named(bracket[2])
    suffix = re.fullmatch(r"(.+?)[_ ]((?:m[_/]|deg[_/]|rad[_/])?[^_ ]+)", heading)
    if suffix and (unit := unit_named(suffix[2])):
        return suffix[1], unit
    return heading, None


def _identify(heading: str, unit: str | None, bare_axes: str) -> tuple[int, str] | None:
    name = re.sub(r"[^a-z0-9]", "", heading.lower())
    for rank, (sensor, words) in enumerate(_AXIAL):
        tail = "(?:axis)?(?:list|raw|value|val)?"
        if match := re.fullmatch(
            rf"(?:{words})(?:axis)?([xyz]){tail}|([xyz])(?:axis)?(?:{words}){tail}", name
        ):
            return rank, f"{sensor}_{match[1] or match[2]}"
    if match := re.fullmatch(r"([xyz])(?:axis)?", name):
        return len(_AXIAL), f"{_SENSOR_BY_UNIT.get(unit or '', bare_axes)}_{match[1]}"
    for rank, (channel, words) in enumerate(_PLAIN):
        if re.fullmatch(words, name):
            return rank, channel
    return None


def is_known(heading: str) -> bool:
    return _identify(*_name_and_unit(heading), "acc") is not None


def recognise(
    names: Sequence[str], units: Sequence[str] = (), bare_axes: str = "acc"
) -> dict[str, Column]:
    """Return the column of each channel that the headings name. `bare_axes` is the sensor that
    plain x, y and z belong to, unless their unit says otherwise."""
    found: dict[str, tuple[int, Column]] = {}
    twins: dict[str, str] = {}
    for index, heading in enumerate(names):
        name, unit = _name_and_unit(heading)
        unit = unit or (unit_named(units[index]) if units else None)
        if not (identity := _identify(name, unit, bare_axes)):
            continue
        rank, channel = identity
        if channel not in found or rank < found[channel][0]:
            found[channel] = (rank, Column(index, unit))
            twins.pop(channel, None)
        elif rank == found[channel][0] and channel not in ("time", "date", "label"):
            twins[channel] = heading
    for channel, heading in twins.items():
        first = names[found[channel][1].index]
        raise WearsplitError(
            f"both {first!r} and {heading!r} could be {channel}; choose with ", option("columns")
        )
    return {channel: column for channel, (_, column) in found.items()}


def chosen(
    stated: str, names: Sequence[str], width: int, known: dict[str, Column]
) -> dict[str, Column]:
    """Apply --columns: a list names every column, and pairs amend what was recognised."""
    items = [item.strip() for item in stated.split(",")]
    headings = [name.lower() for name in names]
    if "=" in stated:
        places = {}
        for channel, _, heading in (item.partition("=") for item in items):
            if heading.lower() not in headings:
                raise WearsplitError(
                    option("columns"), f" names {heading!r}, but the columns are {', '.join(names)}"
                )
            places[channel.strip()] = headings.index(heading.lower())
        kept = {
            name: column for name, column in known.items() if column.index not in places.values()
        }
    elif len(items) > width:
        cause = f" names {len(items)} columns, but there are only {width}"
        raise WearsplitError(option("columns"), cause)
    else:
        places, kept = {item: i for i, item in enumerate(items) if item not in ("", "-")}, {}
    for channel, index in places.items():
        if not re.fullmatch(r"[a-z][a-z0-9_]{0,47}", channel):
            cause = f": {channel!r} is not a channel name such as acc_x"
            raise WearsplitError(option("columns"), cause)
        kept[channel] = Column(index, _name_and_unit(names[index])[1] if names else None)
    return kept
