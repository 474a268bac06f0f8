"""Loads HAPT (UCI 341), from a phone at the waist. Its postural transitions are shorter than a
window, and are not used."""

from pathlib import Path

import numpy as np

from wearsplit_cloud.datasets.dataset import Dataset, Session, even_times, read_numbers
from wearsplit_cloud.domain import Span
from wearsplit_cloud.progress import track
from wearsplit_shared.readers import ReadOptions
from wearsplit_shared.signal.samples import ACC, GYRO, GYRO_UNITS, SECOND, Samples

_CREDIT = (
    "Recorded and labelled by Reyes-Ortiz, Oneto, Samà, Parra and Anguita (2015), UCI 341; "
    "non-commercial use"
)
_ACTIVITIES = dict(
    enumerate(
        ["walking", "walking_upstairs", "walking_downstairs", "sitting", "standing", "lying"], 1
    )
)
_ROW_US = SECOND // 50


def load(root: Path, options: ReadOptions) -> Dataset | None:
    files = sorted(root.rglob("acc_exp*_user*.txt"))
    if not files:
        return None
    # Experiment, person, activity, and first and last row, counted from 1.
    labels = read_numbers(files[0].with_name("labels.txt"), 5).astype(int).tolist()
    sessions = []
    for path in track(files, "Reading HAPT"):
        experiment, person = path.stem.removeprefix("acc_exp").split("_user")
        acc = read_numbers(path, 3)
        samples = [Samples(ACC, even_times(len(acc), 50), acc)]
        if (partner := path.with_name(path.name.replace("acc", "gyro"))).exists():
            gyro = np.multiply(read_numbers(partner, 3), GYRO_UNITS["rad/s"])
            samples.append(Samples(GYRO, even_times(len(gyro), 50), gyro))
        spans = [
            Span((first - 1) * _ROW_US, last * _ROW_US, _ACTIVITIES[activity])
            for number, _, activity, first, last in labels
            if number == int(experiment) and activity in _ACTIVITIES
        ]
        sessions.append(Session(person, samples, spans))
    return Dataset("HAPT", sessions, "waist", _CREDIT)
