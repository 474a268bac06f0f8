"""The user's own data set: a folder of recordings for each person.

Labels are a column of a recording, or a CSV of start, end, label beside it: NAME.labels.csv for the
recording NAME.*, and any other name for all of that person's recordings.
"""

import glob
import re
from pathlib import Path

import numpy as np

from wearsplit_cloud.datasets.dataset import Dataset, Session, spans_of
from wearsplit_cloud.datasets.spans import is_span_file, read_spans
from wearsplit_cloud.progress import say, track
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import ReadOptions, Recording, open_recording
from wearsplit_shared.readers.recording import LABEL
from wearsplit_shared.signal.samples import Samples, join

_ENDINGS = (".csv", ".tsv", ".txt", ".gz", ".zip", ".cwa", ".json")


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


def _label_files(recording: Path, candidates: list[Path]) -> list[Path]:
    def owner(path: Path) -> str | None:
        match = re.fullmatch(r"(.+)[._-]labels\.csv", path.name, re.I)
        return (
            match[1]
            if match and any(p != path for p in path.parent.glob(f"{glob.escape(match[1])}*"))
            else None
        )

    stem = recording.name.partition(".")[0]
    return [
        path
        for path in candidates
        if path.parent == recording.parent and owner(path) in (None, stem, recording.stem)
    ]


def load(root: Path, options: ReadOptions) -> Dataset | None:
    entries = sorted(
        path
        for path in root.glob("*/*")
        if (path.name.lower().endswith(_ENDINGS) or path.is_dir())
        and not any(part.lower().startswith((".", "__", "readme")) for part in path.parts[-2:])
    )
    span_files = [path for path in entries if path.is_file() and is_span_file(path)]
    if not (files := [path for path in entries if path not in span_files]):
        return None
    dataset, gravities = Dataset(root.resolve().name, []), {}
    notes: dict[str, Path] = {}
    for path in track(files, "Reading recordings"):
        recording = open_recording(path, options)
        dataset.sessions.append(session := read_session(recording, path.parent.name))
        origin_us = min((int(chunk.times_us[0]) for chunk in session.samples), default=0)
        for labels in _label_files(path, span_files):
            session.spans.extend(read_spans(labels, options, origin_us))
        dataset.doubts |= {name: f"{path}: {doubt}" for name, doubt in recording.doubts.items()}
        notes |= {note: path for note in recording.notes if note not in notes}
        if recording.gravity:
            gravities[recording.gravity] = path
    spellings: dict[str, str] = {}
    for label in sorted({span.label for session in dataset.sessions for span in session.spans}):
        if (twin := spellings.setdefault(re.sub(r"[\s_.]", "", label.casefold()), label)) != label:
            say(
                f"{twin!r} and {label!r} count as two activities; spell them alike if they are one."
            )
    for note, path in notes.items():
        say(f"{path}: {note}")
    if len(gravities) > 1:
        raise WearsplitError(
            f"acceleration includes gravity in {gravities['included']} but not in "
            f"{gravities['removed']}; one model cannot learn from both"
        )
    dataset.gravity = next(iter(gravities), "any")
    return dataset
