"""Loads PAMAP2 (UCI 231): sensors at wrist, chest and ankle, and heart rate. The wrist's channels
have no prefix."""

from pathlib import Path

import numpy as np

from wearsplit_cloud.datasets.dataset import Dataset, Session, read_numbers, spans_of
from wearsplit_cloud.progress import track
from wearsplit_shared.readers import ReadOptions
from wearsplit_shared.signal.samples import ACC_UNITS, GYRO_UNITS, SECOND, Samples

_CREDIT = "Recorded and labelled by Reiss and Stricker (2012), UCI 231"
_ACTIVITIES = {
    1: "lying", 2: "sitting", 3: "standing", 4: "walking", 5: "running", 6: "cycling",
    7: "nordic_walking", 9: "watching_tv", 10: "computer_work", 11: "driving",
    12: "walking_upstairs", 13: "walking_downstairs", 16: "vacuuming", 17: "ironing",
    18: "folding_clothes", 19: "cleaning", 20: "soccer", 24: "rope_jumping",
}  # fmt: skip
_IMUS = {"": 3, "chest_": 20, "ankle_": 37}  # the first of each IMU's 17 columns
# The ±6 g accelerometer saturates, and the orientation columns are invalid.
_SENSORS = {"acc": (1, ACC_UNITS["m/s2"]), "gyro": (7, GYRO_UNITS["rad/s"]), "mag": (10, 1.0)}


def load(root: Path, options: ReadOptions) -> Dataset | None:
    files = sorted(root.rglob("subject1??.dat"))
    if not files:
        return None
    sessions = []
    for path in track(files, "Reading PAMAP2"):
        table = read_numbers(path, 54)
        times = np.rint(table[:, 0] * SECOND).astype(np.int64)
        samples = [Samples(("heart_rate",), times, table[:, 2:3])]
        for place, first in _IMUS.items():
            samples.append(Samples((f"{place}temperature",), times, table[:, first : first + 1]))
            for sensor, (offset, scale) in _SENSORS.items():
                channels = tuple(f"{place}{sensor}_{axis}" for axis in "xyz")
                samples.append(Samples(channels, times, table[:, first + offset :][:, :3] * scale))
        samples = [chunk.pick(chunk.channels) for chunk in samples]
        sessions.append(
            Session(
                path.stem.removeprefix("subject"),
                samples,
                spans_of(times, table[:, 1], _ACTIVITIES),
            )
        )
    return Dataset("PAMAP2", sessions, "wrist, chest and ankle", _CREDIT)
