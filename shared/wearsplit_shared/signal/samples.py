"""Timestamped readings, and the units that every reading is converted to at the input."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Names = NDArray[np.str_]

SECOND = 1_000_000  # sample times are whole microseconds since 1970, UTC
G = 9.80665
ACC = ("acc_x", "acc_y", "acc_z")
GYRO = ("gyro_x", "gyro_y", "gyro_z")

# Factors to g and to deg/s.
ACC_UNITS = {"g": 1.0, "mg": 1e-3, "m/s2": 1 / G}
GYRO_UNITS = {"deg/s": 1.0, "rad/s": 180 / math.pi}


@dataclass(frozen=True)
class Samples:
    """A chunk of readings: one row of `values` per entry of `times_us`, one column per channel.

    Acceleration is in g with Android's signs, rotation in deg/s, heart rate in bpm.
    NaN means that a channel has no reading in that row.
    """

    channels: tuple[str, ...]
    times_us: Ints
    values: Floats

    def __post_init__(self) -> None:
        object.__setattr__(self, "channels", tuple(self.channels))
        object.__setattr__(self, "times_us", np.asarray(self.times_us, np.int64))
        with np.errstate(over="ignore"):
            object.__setattr__(self, "values", np.asarray(self.values, np.float32))
        if self.values.shape != (len(self.times_us), len(self.channels)):
            raise ValueError("values needs one row per time and one column per channel")

    def __len__(self) -> int:
        return len(self.times_us)

    def __getitem__(self, rows: slice | Bools | Ints) -> "Samples":
        return Samples(self.channels, self.times_us[rows], self.values[rows])

    def pick(self, channels: tuple[str, ...]) -> "Samples":
        """The rows in which all these channels have a reading; none if a channel is absent."""
        if not set(channels) <= set(self.channels):
            return empty(channels)
        if channels == self.channels and np.abs(self.values).max(initial=0) < 1e9:
            return Samples(channels, self.times_us, self.values + np.float32(0))
        values = self.values[:, [self.channels.index(name) for name in channels]]
        # Beyond 1e9 a reading is a fault, and its square would overflow. Adding 0 clears -0.0.
        valid = (np.abs(values) < 1e9).all(axis=1)
        return Samples(channels, self.times_us[valid], values[valid] + np.float32(0))

    def shifted(self, by_us: int) -> "Samples":
        return Samples(self.channels, self.times_us + by_us, self.values)


def empty(channels: tuple[str, ...]) -> Samples:
    return Samples(channels, np.empty(0, np.int64), np.empty((0, len(channels)), np.float32))


def join(chunks: Iterable[Samples]) -> list[Samples]:
    """Concatenate the chunks that have the same channels."""
    groups: dict[tuple[str, ...], list[Samples]] = {}
    for chunk in chunks:
        if len(chunk):
            groups.setdefault(chunk.channels, []).append(chunk)
    return [
        Samples(
            channels,
            np.concatenate([part.times_us for part in parts]),
            np.concatenate([part.values for part in parts]),
        )
        if len(parts) > 1
        else parts[0]
        for channels, parts in groups.items()
    ]


def gather(chunks: Iterable[Samples], channels: tuple[str, ...]) -> Samples:
    """Every reading of one sensor in these chunks."""
    found = join(chunk.pick(channels) for chunk in chunks)
    return found[0] if found else empty(channels)


def advancing(samples: Samples, after_us: int) -> Samples:
    """Drop each row that is not later than every row before it: repeats and stragglers."""
    times = samples.times_us
    if not len(times) or (times[0] > after_us and (times[1:] > times[:-1]).all()):
        return samples
    latest = np.maximum.accumulate(np.concatenate(([after_us], samples.times_us)))
    return samples[times > latest[:-1]]


def time_slices(
    streams: Sequence[Iterator[Samples]], step_us: int
) -> Iterator[tuple[int, list[Samples]]]:
    """Merge time-ordered streams into (end time, samples before it), skipping empty steps."""
    heads = [_next_filled(stream) for stream in streams]
    while starts := [int(head.times_us[0]) for head in heads if head is not None]:
        end = (min(starts) // step_us + 1) * step_us
        taken = []
        for index, stream in enumerate(streams):
            while (head := heads[index]) is not None and head.times_us[0] < end:
                cut = int(np.searchsorted(head.times_us, end))
                taken.append(head[:cut])
                heads[index] = head[cut:] if cut < len(head) else _next_filled(stream)
        yield end, taken


def _next_filled(stream: Iterator[Samples]) -> Samples | None:
    return next((chunk for chunk in stream if len(chunk)), None)


def sensor_of(channel: str) -> str:
    """acc_x belongs to acc, chest_gyro_z to chest_gyro, eog_h to eog; heart_rate stands alone."""
    name, _, axis = channel.rpartition("_")
    return name if name and axis in ("x", "y", "z", "h", "v") else channel


def sensors_in(channels: Iterable[str]) -> dict[str, tuple[str, ...]]:
    sensors: dict[str, tuple[str, ...]] = {}
    for channel in dict.fromkeys(channels):
        sensors[sensor_of(channel)] = (*sensors.get(sensor_of(channel), ()), channel)
    return sensors
