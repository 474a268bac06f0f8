"""Opens a recording, from a file or from a frame."""

from contextlib import suppress
from datetime import UTC
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wearsplit_shared import readers
from wearsplit_shared.errors import WearsplitError, in_python, naming_arguments
from wearsplit_shared.readers.delimited import timing
from wearsplit_shared.readers.delimited.clocks import EARLIEST_DATE_US, clock_of
from wearsplit_shared.readers.delimited.dates import DateReader
from wearsplit_shared.readers.delimited.numbers import STAMP
from wearsplit_shared.readers.recording import LABEL
from wearsplit_shared.readers.summary import summarise
from wearsplit_shared.readers.units import gravity_in
from wearsplit_shared.signal.samples import ACC, SECOND, Ints, Samples, join

Where = str | PathLike[str]
_MOST_LIKELY_G = 4.0  # a median above this is in another unit


class Recording:
    """A recording is a file of samples that `read` has opened.

    It holds no samples. They are read each time that they are needed, so a week's file can be
    labelled in little memory.

    Example:
        >>> recording = ws.read("walk.csv")
        >>> labels = ws.load_model().label(recording)
    """

    def __init__(self, inner: readers.Recording, options: readers.ReadOptions) -> None:
        self._inner, self._options = inner, options

    def __repr__(self) -> str:
        return f"<Recording {self._inner.path}: {', '.join(self._inner.channels)}>"

    @cached_property
    def info(self) -> dict[str, Any]:
        """Describe how the file is understood, as `wearsplit-edge inspect --json` does.

        Returns:
            A dict of `format`, `rows`, `rate_hz`, `duration_s`, `start`, `gaps`, `channels`,
            `gravity`, `median_accel_g`, `labels`, and `notes` on what had to be assumed.

        Example:
            >>> ws.read("walk.csv").info["rate_hz"]
            50.0
        """
        with naming_arguments():
            info = summarise(self._inner)
        return info | {"notes": [in_python(note) for note in info["notes"]]}

    def to_frame(self) -> pd.DataFrame:
        """Read all the samples into memory.

        Returns:
            A frame with a row for each sample: `time` (UTC), the channels, and `label` if the file
            has labels. Acceleration is in g and rotation in deg/s. Sensors that are sampled apart
            have rows of their own, with NaN in the other columns.

        Example:
            >>> list(ws.read("walk.csv").to_frame())
            ['time', 'acc_x', 'acc_y', 'acc_z', 'gyro_x', 'gyro_y', 'gyro_z', 'label']
        """
        with naming_arguments():
            groups = join(self._inner.chunks())
        parts = [
            pd.DataFrame(group.values, index=group.times_us, columns=list(group.channels))
            for group in groups
        ]
        frame = pd.concat(parts).sort_index(kind="stable")
        if LABEL in frame:
            frame[LABEL] = frame.pop(LABEL).map(dict(enumerate(self._inner.labels)))
        frame.insert(0, "time", pd.to_datetime(frame.index, unit="us", utc=True))
        return frame.reset_index(drop=True)


def read(
    path: Where,
    *,
    rate: float | None = None,
    unit: str | None = None,
    columns: str | None = None,
    timezone: str | None = None,
    date_order: str | None = None,
    axes: str | None = None,
) -> Recording:
    """Open a recording in any supported format. The keywords say what the file does not.

    Args:
        path: A file, or a zip or folder of one person's files, which are joined in order of time.
        rate: Samples per second, for data without a usable time column.
        unit: "g", "mg", "m/s2" or a number of counts per g; "deg/s" or "rad/s". Join one of each
            with a comma, as in "m/s2,rad/s".
        columns: Each column's channel in order ("time,acc_x,acc_y,acc_z,-", where "-" skips one),
            or pairs of channel and heading ("acc_x=NAME").
        timezone: The zone of times written without one. The default is this computer's.
        date_order: "dmy", "mdy" or "ymd", for dates such as 01/02/2026.
        axes: The device's axes that are the model's x (the forearm), y and z (out of the face),
            such as "y,-x,z"; or "auto". The model "everyday" needs none.

    Returns:
        A `Recording`, which reads its samples when they are needed.

    Example:
        >>> ws.read("walk.csv", timezone="Europe/London")
        <Recording walk.csv: acc_x, acc_y, acc_z, gyro_x, gyro_y, gyro_z>
    """
    with naming_arguments():
        options = readers.ReadOptions(
            rate=rate,
            unit=unit,
            columns=columns,
            timezone=timezone,
            date_order=date_order,
            axes=axes,
        )
        return Recording(readers.open_recording(Path(path), options), options)


def as_recording(data: Recording | pd.DataFrame | Where) -> Recording:
    if isinstance(data, Recording):
        return data
    if isinstance(data, pd.DataFrame):
        return Recording(_from_frame(data), readers.ReadOptions(timezone="UTC"))
    if isinstance(data, str | PathLike):
        return read(data)
    raise WearsplitError(
        f"recording must be a path, a frame or what `read` gives, and not {type(data).__name__}"
    )


def _from_frame(frame: pd.DataFrame) -> readers.Recording:
    times_us = _times_us(frame)
    numbers_only = frame.select_dtypes("number").drop(columns=["time", LABEL], errors="ignore")
    table = numbers_only.rename(columns=str)
    channels, labels = tuple(table.columns), []
    if LABEL in frame:
        numbers, names = pd.factorize(frame[LABEL])
        table[LABEL], labels = np.where(numbers < 0, np.nan, numbers), list(map(str, names))
    samples = Samples(tuple(table.columns), times_us, table.to_numpy(np.float32, na_value=np.nan))
    samples = _spread(samples[np.argsort(times_us, kind="stable")])
    streams = [lambda: iter([samples])]
    return readers.Recording(
        Path("the frame"), "frame", channels, streams, _gravity(samples), labels
    )


def _times_us(frame: pd.DataFrame) -> Ints:
    """Return each row's time. It may be a date, a number or text, as in a file."""
    times = pd.Index(frame.get("time", frame.index))
    is_dated = pd.api.types.is_datetime64_any_dtype(times)
    if not (is_dated or times.name == "time") or times.isna().any():
        raise WearsplitError("the frame needs a date and time in each row, in the column `time`")
    if is_dated:
        return np.asarray(pd.DatetimeIndex(times).as_unit("us").asi8)
    with suppress(WearsplitError, ValueError):
        if pd.api.types.is_numeric_dtype(times):
            return _from_numbers(times)
        dates = DateReader(UTC)
        times_us = dates.read(times.astype(str).to_numpy(STAMP))
        if not dates.dateless:
            return times_us
    raise WearsplitError(
        "the frame's `time` is neither epoch time, at full precision, nor ISO 8601; convert it "
        "with pandas.to_datetime"
    )


def _from_numbers(times: pd.Index) -> Ints:
    stamps = times.to_numpy(np.float64)
    times_us = clock_of(stamps, None, of_motion=True).as_us(stamps)
    latest_us = EARLIEST_DATE_US if times.dtype.itemsize < 8 and times.dtype.kind == "f" else 7e15
    if not (np.abs(times_us) < latest_us).all():  # 32 bits hold a date only to two minutes
        raise ValueError("these are no usable times")
    return np.rint(times_us).astype(np.int64)


def _spread(samples: Samples) -> Samples:
    """Space out rows whose times were cut to whole seconds, as is done for a file."""
    times_us = samples.pick(ACC).times_us
    if len(times_us) < 2 or (times_us % SECOND).any():
        return samples
    if times_us[0] == times_us[-1]:
        raise WearsplitError("the frame's `time` never advances; give each row its own time")
    is_repeated = (np.diff(times_us) == 0).any()
    return join(timing.in_order(iter([samples])))[0] if is_repeated else samples


def _gravity(samples: Samples) -> str | None:
    if not len(acc := samples.pick(ACC)):
        return None
    if (size := np.median(np.linalg.norm(acc.values, axis=1))) > _MOST_LIKELY_G:
        raise WearsplitError(f"the frame's acceleration is about {size:.3g}, but it must be in g")
    return gravity_in(acc.values)
