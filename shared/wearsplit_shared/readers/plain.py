"""Writes samples in wearsplit's plain CSV format."""

import csv
from collections.abc import Sequence
from typing import TextIO

import numpy as np

from wearsplit_shared.signal.samples import SECOND, Samples


class PlainWriter:
    """Writes a row for each timestamp. Sensors with their own clocks get their own rows, with the
    other cells left empty."""

    def __init__(self, file: TextIO, channels: Sequence[str], *, labelled: bool = False) -> None:
        self._channels, self._labelled = list(channels), labelled
        self._csv = csv.writer(file, lineterminator="\n")
        self._csv.writerow(["time", *channels, *["label"] * labelled])

    def write(self, chunks: Sequence[Samples], label: str = "") -> None:
        rows: dict[int, list[str]] = {}
        for chunk in chunks:
            places = [
                (i, self._channels.index(c))
                for i, c in enumerate(chunk.channels)
                if c in self._channels
            ]
            # A float32's shortest spelling that reads back as the same float32.
            cells = np.where(np.isfinite(chunk.values), chunk.values.astype(str), "").tolist()
            for time_us, values in zip(chunk.times_us.tolist(), cells, strict=True):
                row = rows.setdefault(time_us, [""] * len(self._channels))
                for source, target in places:
                    row[target] = values[source]
        for time_us in sorted(rows):
            stamp = f"{time_us / SECOND:.6f}".rstrip("0").rstrip(".")
            self._csv.writerow([stamp, *rows[time_us], *[label] * self._labelled])
