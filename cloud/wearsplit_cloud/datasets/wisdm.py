"""Loads the watch's accelerometer and gyroscope from WISDM (UCI 507)."""

from pathlib import Path

import numpy as np

from wearsplit_cloud.datasets.dataset import Dataset, Session
from wearsplit_cloud.domain import Span
from wearsplit_cloud.progress import track
from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.readers import ReadOptions
from wearsplit_shared.signal.samples import ACC, ACC_UNITS, GYRO, GYRO_UNITS, SECOND, Samples

CREDIT = (
    "WISDM Smartphone and Smartwatch Activity and Biometrics Dataset, recorded and labelled by "
    "Gary Weiss and the WISDM Lab, Fordham University (2019), UCI 507, CC BY 4.0"
)
_ACTIVITIES = {
    "A": "walking", "B": "jogging", "C": "stairs", "D": "sitting", "E": "standing",
    "F": "typing", "G": "brushing_teeth", "H": "eating_soup", "I": "eating_chips",
    "J": "eating_pasta", "K": "drinking", "L": "eating_sandwich", "M": "kicking",
    "O": "catching", "P": "dribbling", "Q": "writing", "R": "clapping", "S": "folding_clothes",
}  # fmt: skip
_ROW = np.dtype([("activity", "U1"), ("ns", "i8"), ("xyz", "f8", 3)])


def _bouts(path: Path, channels: tuple[str, ...], scale: float) -> list[tuple[str, Samples]]:
    """Split a file into bouts of one activity. Its times have an arbitrary origin, and jump back
    between activities."""
    try:
        rows = np.loadtxt(path, _ROW, ";", ",", usecols=range(1, 6), ndmin=1, encoding="utf-8-sig")
    except ValueError as error:
        raise WearsplitError(f"{path}: {one_line(error)}") from error
    new = (rows["activity"][1:] != rows["activity"][:-1]) | (np.diff(rows["ns"]) < -1000 * SECOND)
    return [
        (
            _ACTIVITIES[bout["activity"][0]],
            Samples(channels, bout["ns"] // 1000, bout["xyz"] * scale),
        )
        for bout in np.split(rows, np.flatnonzero(new) + 1)
        if len(bout) and bout["activity"][0] in _ACTIVITIES
    ]


def load(root: Path, options: ReadOptions) -> Dataset | None:
    files = sorted(root.rglob("data_*_accel_watch.txt"))
    if not files:
        return None
    sessions = []
    for path in track(files, "Reading WISDM"):
        partner = path.parent.parent / "gyro" / path.name.replace("accel", "gyro")
        gyro_bouts = _bouts(partner, GYRO, GYRO_UNITS["rad/s"]) if partner.exists() else []
        for activity, acc in _bouts(path, ACC, ACC_UNITS["m/s2"]):
            start, end = int(acc.times_us[0]), int(acc.times_us[-1])
            gyro = [
                g
                for a, g in gyro_bouts
                if a == activity and g.times_us[0] < end and g.times_us[-1] > start
            ]
            span = Span(start - SECOND, end + SECOND, activity)
            sessions.append(Session(path.name.split("_")[1], [acc, *gyro], [span]))
    return Dataset("WISDM", sessions, "wrist", CREDIT)
