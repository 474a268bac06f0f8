"""The user's own data set: <person>/*.csv, each file with a label column."""

from pathlib import Path

import numpy as np

from wearsplit_cloud.datasets.dataset import Dataset, Session, spans_of
from wearsplit_cloud.progress import say, track
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.files import ReadOptions, Recording, open_recording
from wearsplit_shared.files.recording import LABEL
from wearsplit_shared.samples import Samples, join

_ENDINGS = (".csv", ".tsv", ".gz")


def read_session(recording: Recording, person: str) -> Session:
    samples, spans = [], []
    for group in join(recording.chunks()):
        if group.channels[-1] == LABEL:
            spans += spans_of(
                group.times_us, group.values[:, -1], dict(enumerate(recording.labels))
            )
            group = Samples(
                group.channels[:-1], group.times_us, np.ascontiguousarray(group.values[:, :-1])
            )
        samples.append(group)
    return Session(person, samples, spans)


def load(root: Path, options: ReadOptions) -> Dataset | None:
    files = sorted(
        path
        for path in root.glob("*/*")
        if path.name.lower().endswith(_ENDINGS)
        and not any(p.startswith(".") for p in path.parts[-2:])
    )
    if not files:
        return None
    dataset, gravities = Dataset(root.resolve().name, []), {}
    notes: dict[str, Path] = {}
    for path in track(files, "Reading recordings"):
        recording = open_recording(path, options)
        dataset.sessions.append(read_session(recording, path.parent.name))
        dataset.doubts |= {name: f"{path}: {doubt}" for name, doubt in recording.doubts.items()}
        notes |= {note: path for note in recording.notes if note not in notes}
        if recording.gravity:
            gravities[recording.gravity] = path
    for note, path in notes.items():
        say(f"{path}: {note}")
    if len(gravities) > 1:
        raise WearsplitError(
            f"acceleration includes gravity in {gravities['included']} but not in "
            f"{gravities['removed']}; one model cannot learn from both"
        )
    dataset.gravity = next(iter(gravities), "any")
    return dataset
