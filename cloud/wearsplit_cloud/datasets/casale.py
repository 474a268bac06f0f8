"""Loads the Casale data set (UCI 287), from a chest accelerometer that was never calibrated."""

import re
from pathlib import Path

import numpy as np

from wearsplit_cloud.datasets.dataset import Dataset, Session, even_times, read_numbers, spans_of
from wearsplit_cloud.progress import track
from wearsplit_shared.readers import ReadOptions
from wearsplit_shared.signal.samples import ACC, Samples

_CREDIT = "Recorded and labelled by Casale, Pujol and Radeva (2012), UCI 287"
_ACTIVITIES = dict(
    enumerate(
        [
            "computer",
            "standing_up_and_moving",
            "standing",
            "walking",
            "stairs",
            "walking_and_talking",
            "talking",
        ],
        1,
    )
)
_COUNTS_PER_G = 200  # assumed: the publisher gives no scale


def _is_casale(path: Path) -> bool:
    if not (path.stem.isdecimal() and path.is_file()):
        return False
    with path.open("rb") as file:
        return bool(re.fullmatch(rb"[01](,\d{3,4}){3},\d\s*", file.readline(100)))


def load(root: Path, options: ReadOptions) -> Dataset | None:
    files = sorted(filter(_is_casale, [*root.glob("*.csv"), *root.glob("*/*.csv")]))
    if not files:
        return None
    sessions = []
    for path in track(files, "Reading Casale"):
        table = read_numbers(path, 5, ",")
        times = even_times(len(table), 52)  # the index column loses digits past 1e+05
        # Offsets differ by person, so gravity cannot be recovered; centre each recording instead.
        values = (table[:, 1:4] - np.median(table[:, 1:4], axis=0)) / _COUNTS_PER_G
        sessions.append(
            Session(
                path.stem, [Samples(ACC, times, values)], spans_of(times, table[:, 4], _ACTIVITIES)
            )
        )
    # These four have nearly the same timeline, and may be one recording.
    return Dataset(
        "Casale", sessions, "chest", _CREDIT, "removed", together=[["2", "6", "8", "10"]]
    )
