"""Define `Samples`, and the units that every reading is converted to at the input."""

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
    """A `Samples` holds a chunk of sensor readings, with a row per time and a column per channel.

    `len(samples)` is the number of rows. Indexing with a slice, a boolean mask or an array of row
    numbers returns those rows as a new `Samples`.

    Args:
        channels: The names of the columns, such as `acc_x`, `gyro_z` or `heart_rate`.
        times_us: The time of each row in microseconds, stored as an int64 array. Times count from
            1970 UTC; `wearsplit_edge.run` also takes a clock that counts from the device's start.
            `run` drops rows that repeat a time. Only times since 1970 may go back.
        values: A row of readings for each time, stored as a float32 array. Acceleration is in g
            with Android's signs (+1 on z when face up), rotation in deg/s, and heart rate in bpm.
            NaN means that a channel has no reading in that row.

    Raises:
        ValueError: If `values` does not have one row per time and one column per channel.

    Example:
        >>> samples = Samples(("acc_x", "acc_y", "acc_z"), [0, 40_000], [[0, 0, 1], [0, 0.5, 1]])
        >>> len(samples)
        2
        >>> samples[1:].values.tolist()
        [[0.0, 0.5, 1.0]]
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
        """Select some channels, and keep only the rows in which all of them have a reading.

        Args:
            channels: The names of the channels to keep, in the order wanted.

        Returns:
            A new `Samples` with those channels. It has no rows if any of them is absent. NaN,
            infinity and magnitudes of 1e9 or more do not count as readings.

        Example:
            >>> rows = [[1, float("nan")], [1, 72]]
            >>> samples = Samples(("acc_z", "heart_rate"), [0, 40_000], rows)
            >>> pulse = samples.pick(("heart_rate",))
            >>> pulse.times_us.tolist(), pulse.values.tolist()
            ([40000], [[72.0]])
        """
        if not set(channels) <= set(self.channels):
            return empty(channels)
        if channels == self.channels and np.abs(self.values).max(initial=0) < 1e9:
            return Samples(channels, self.times_us, self.values + np.float32(0))
        values = self.values[:, [self.channels.index(name) for name in channels]]
        # Beyond 1e9 a reading is a fault, and its square would overflow. Adding 0 clears -0.0.
        valid = (np.abs(values) < 1e9).all(axis=1)
        return Samples(channels, self.times_us[valid], values[valid] + np.float32(0))

    def shifted(self, by_us: int) -> "Samples":
        """Move the readings in time.

        Args:
            by_us: The microseconds to add to every time. A negative number moves them earlier.

        Returns:
            A new `Samples` with the new times, which shares its `values` with this one.

        Example:
            >>> Samples(("heart_rate",), [0], [[72]]).shifted(1_000_000).times_us.tolist()
            [1000000]
        """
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
    """Return every reading of one sensor in these chunks, as one chunk."""
    found = join(chunk.pick(channels) for chunk in chunks)
    return found[0] if found else empty(channels)


def advancing(samples: Samples, after_us: int) -> Samples:
    """Drop repeated and out-of-order rows: keep only those later than `after_us` and than every row
    before them."""
    times = samples.times_us
    if not len(times) or (times[0] > after_us and (times[1:] > times[:-1]).all()):
        return samples
    latest = np.maximum.accumulate(np.concatenate(([after_us], samples.times_us)))
    return samples[times > latest[:-1]]


def between(chunks: Iterable[Samples], first_us: int, end_us: int) -> list[Samples]:
    """Return the rows of time-ordered chunks that lie in this half-open interval."""
    cut = (chunk[slice(*chunk.times_us.searchsorted((first_us, end_us)))] for chunk in chunks)
    return [chunk for chunk in cut if len(chunk)]


def in_order(chunks: Iterable[Samples]) -> list[Samples]:
    """Join the chunks that have the same channels, with their rows sorted and each time once."""
    return [chunk[np.unique(chunk.times_us, return_index=True)[1]] for chunk in join(chunks)]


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
    """Return the sensor that a channel belongs to: acc for acc_x, chest_gyro for chest_gyro_z, eog
    for eog_h. A channel with no axis, such as heart_rate, is its own sensor."""
    name, _, axis = channel.rpartition("_")
    return name if name and axis in ("x", "y", "z", "h", "v") else channel


def sensors_in(channels: Iterable[str]) -> dict[str, tuple[str, ...]]:
    sensors: dict[str, tuple[str, ...]] = {}
    for channel in dict.fromkeys(channels):
        sensors[sensor_of(channel)] = (*sensors.get(sensor_of(channel), ()), channel)
    return sensors
