"""Opens a recording, from a file or from a frame."""

from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from wearsplit_shared import readers
from wearsplit_shared.errors import WearsplitError, in_python, naming_arguments
from wearsplit_shared.readers.recording import LABEL
from wearsplit_shared.readers.summary import summarise
from wearsplit_shared.readers.units import gravity_in
from wearsplit_shared.signal.samples import ACC, Samples, join

Where = str | PathLike[str]
_MOST_LIKELY_G = 4.0  # a median above this is in another unit


class Recording:
    """Made by `read`. It holds no samples: they are read each time that they are needed."""

    def __init__(self, inner: readers.Recording, options: readers.ReadOptions) -> None:
        self._inner, self._options = inner, options

    def __repr__(self) -> str:
        return f"<Recording {self._inner.path}: {', '.join(self._inner.channels)}>"

    @cached_property
    def info(self) -> dict[str, Any]:
        """How the file is understood, as `wearsplit-edge inspect --json` gives it."""
        with naming_arguments():
            info = summarise(self._inner)
        return info | {"notes": [in_python(note) for note in info["notes"]]}

    def to_frame(self) -> pd.DataFrame:
        """A row for each sample: `time` (UTC), the channels, and `label` if the file has labels.
        Sensors that are sampled apart have rows of their own, with NaN in the other columns."""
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
    """Open a recording in any supported format. The arguments say what the file does not."""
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
    times = frame.get("time", frame.index)
    if not pd.api.types.is_datetime64_any_dtype(times) or times.isna().any():
        raise WearsplitError("the frame needs a date and time in each row, in the column `time`")
    times_us = pd.DatetimeIndex(times).as_unit("us").asi8
    table = frame.select_dtypes("number").drop(columns=LABEL, errors="ignore").rename(columns=str)
    channels, labels = tuple(table.columns), []
    if LABEL in frame:
        numbers, names = pd.factorize(frame[LABEL])
        table[LABEL], labels = np.where(numbers < 0, np.nan, numbers), list(map(str, names))
    samples = Samples(tuple(table.columns), times_us, table.to_numpy(np.float32, na_value=np.nan))
    samples = samples[np.argsort(times_us, kind="stable")]
    streams = [lambda: iter([samples])]
    return readers.Recording(
        Path("the frame"), "frame", channels, streams, _gravity(samples), labels
    )


def _gravity(samples: Samples) -> str | None:
    if not len(acc := samples.pick(ACC)):
        return None
    if (size := np.median(np.linalg.norm(acc.values, axis=1))) > _MOST_LIKELY_G:
        raise WearsplitError(f"the frame's acceleration is about {size:.3g}, but it must be in g")
    return gravity_in(acc.values)
