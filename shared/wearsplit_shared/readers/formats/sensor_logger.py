"""Interprets Sensor Logger's CSV files, and the readings in its JSON and its HTTP push.

Unless told to standardise, iOS gives acceleration the opposite sign, and some of it in g.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping
from typing import Any

import numpy as np

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.delimited.hints import Hints
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.signal.quantiles import median
from wearsplit_shared.signal.samples import ACC, ACC_UNITS, GYRO, GYRO_UNITS, G, Samples

FORMAT = "sensor_logger"
_NOT_MOTION = ("magnetometer", "orientation", "compass")
# Ways to total acceleration, best first. The watch comes before the phone that it talks to.
_OF_ONE_DEVICE = (
    ("totalacceleration",),
    ("accelerometer", "gravity"),
    ("accelerometeruncalibrated",),
)
WAYS = (
    ("wristmotion",),
    *(tuple(f"watch{name}" for name in way) for way in _OF_ONE_DEVICE),
    *_OF_ONE_DEVICE,
)
_MOST_G = 4  # of a reading with gravity; a larger one is in m/s²


def _is_on_wrist(way: tuple[str, ...]) -> bool:
    return way[0].startswith(("watch", "wrist"))


def best_way(files: Collection[str]) -> tuple[str, ...]:
    """Return the names of the sensor files to take acceleration from. A watch is chosen even
    without gravity, when it is of no use: to say so is better than to label the phone's
    movement."""
    ways = [*filter(_is_on_wrist, WAYS), ("watchaccelerometer",), *_OF_ONE_DEVICE]
    return next((way for way in ways if set(way) <= set(files)), ("accelerometer",))


def gyroscope_for(way: tuple[str, ...]) -> str:
    return f"{way[0][:5]}gyroscope" if _is_on_wrist(way) else "gyroscope"


def table_hints(table: Table, name: str) -> Hints | None:
    if table.headings[:2] != ["time", "seconds_elapsed"]:
        return None
    hints = Hints(FORMAT, scales={"gyro": GYRO_UNITS["rad/s"]})
    columns = [
        table.headings.index(h)
        for h in ("gravityx", "gravityy", "gravityz", "x", "y", "z")
        if h in table.headings
    ]
    if "gyroscope" in name.lower() or any(word in name.lower() for word in _NOT_MOTION):
        hints.bare_axes = "gyro" if "gyroscope" in name.lower() else "mag"
    elif len(columns) >= 3:
        values = table.numbers(columns[:3])
        size = np.linalg.norm(values, axis=1)
        in_g = (
            name.lower() != "accelerometer.csv"
            and 0.6 < np.linalg.norm(values.mean(axis=0)) < 1.6
            and median(size) < 2
        )
        if "gravityx" in table.headings or "uncalibrated" in name.lower():
            in_g = median(size) < _MOST_G
        hints.scales["acc"], hints.sign = (1.0, -1) if in_g else (ACC_UNITS["m/s2"], 1)
        if "x" in table.headings and (
            name.lower() in ("gravity.csv", "watchgravity.csv")
            or (len(size) > 20 and np.ptp(size) < 1e-4 < np.ptp(values[:, 0]))
        ):
            hints.doubt = "it holds gravity alone, without the movement; use the whole zip"
    return hints


def readings(items: Iterable[Mapping[str, Any]]) -> dict[str, Samples]:
    """Return the motion sensors' readings among pushed or exported items, in the app's units. Other
    items are dropped."""
    rows: dict[str, list[tuple[Any, ...]]] = defaultdict(list)
    for item in items:
        name = str(item.get("name") or item.get("sensor")).lower().replace(" ", "")
        values = item.get("values", item)
        if name == "wristmotion":
            rows[name].append(
                (
                    item["time"],
                    *(
                        float(values[f"acceleration{a}"]) + float(values[f"gravity{a}"])
                        for a in "XYZ"
                    ),
                )
            )
            rows["wristgyroscope"].append(
                (item["time"], *(values[f"rotationRate{a}"] for a in "XYZ"))
            )
        elif name in ("gyroscope", "watchgyroscope") or any(name in way for way in WAYS):
            rows[name].append((item["time"], values["x"], values["y"], values["z"]))
    found = {}
    for name, each in rows.items():
        table = np.array(each, np.float64)
        table = table[(np.abs(table[:, 0]) < 7e18) & table[:, 1:].any(axis=1)]
        table = table[np.argsort(table[:, 0], kind="stable")]
        if len(table):
            found[name] = Samples(
                GYRO if "gyro" in name else ACC,
                np.rint(table[:, 0] / 1000).astype(np.int64),
                table[:, 1:],
            )
    return found


class Converter:
    """Turns one recording's readings into samples, choosing its sensors once."""

    def __init__(self, platform: str | None = None) -> None:
        self._platform = platform
        self._way: tuple[str, ...] = ()
        self._scale = 0.0

    @property
    def is_of_a_watch(self) -> bool:
        return bool(self._way) and _is_on_wrist(self._way)

    def __call__(self, found: dict[str, Samples]) -> list[Samples]:
        has_watch = any(_is_on_wrist(way) and set(way) <= set(found) for way in WAYS)
        if not self._way or (has_watch and not _is_on_wrist(self._way)):
            self._choose(found)
        chunks = []
        if all(name in found for name in self._way):
            acc = found[self._way[0]]
            acc = plus_gravity(acc, found[self._way[1]]) if len(self._way) == 2 else acc
            chunks.append(Samples(ACC, acc.times_us, acc.values * self._scale))
        if gyro := found.get(gyroscope_for(self._way)):
            chunks.append(Samples(GYRO, gyro.times_us, gyro.values * GYRO_UNITS["rad/s"]))
        return chunks

    def _choose(self, found: dict[str, Samples]) -> None:
        if self._platform == "ios" and "accelerometeruncalibrated" in found:
            # Only this reading's unit shows whether the app has been told to standardise.
            is_in_g = _is_in_g(found["accelerometeruncalibrated"])
            self._platform = "ios" if is_in_g else "android"
        ways = [
            way
            for way in WAYS
            if set(way) <= set(found) and (len(way) == 1 or self._platform or _is_on_wrist(way))
        ]
        if not ways:
            raise WearsplitError(
                "it has no acceleration with gravity. In Sensor Logger, turn on Accelerometer and "
                "uncalibrated data; or Accelerometer and Gravity, and give the source "
                "platform=ios or platform=android. An iPhone that standardises counts as android"
            )
        self._way = ways[0]
        if len(self._way) == 2:
            self._scale = (-1 if self._platform == "ios" else 1) / G
        else:
            self._scale = -1 if _is_in_g(found[self._way[0]]) else 1 / G


def _is_in_g(acc: Samples) -> bool:
    return median(np.linalg.norm(acc.values, axis=1)) < _MOST_G


def plus_gravity(movement: Samples, gravity: Samples) -> Samples:
    times, known = (each.times_us - movement.times_us[0] for each in (movement, gravity))
    static = np.stack([np.interp(times, known, column) for column in gravity.values.T], axis=1)
    return Samples(movement.channels, movement.times_us, movement.values + static)


def platform_of(metadata: Mapping[str, Any]) -> str | None:
    """Return the platform whose signs the recording follows, or None if it is not stated."""
    standardised = any(
        "standard" in key.lower() and str(value).lower() == "true"
        for key, value in metadata.items()
    )
    return "android" if standardised else str(metadata.get("platform", "")).lower() or None
