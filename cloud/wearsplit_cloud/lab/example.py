"""Writes real recordings to files, for trying out the commands and the Python API."""

import time
from pathlib import Path

from wearsplit_cloud.datasets import watch
from wearsplit_cloud.datasets.dataset import Session
from wearsplit_cloud.domain import Span
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.plain import PlainWriter
from wearsplit_shared.signal.samples import SECOND

_PAUSE_US = 10 * SECOND  # between exercises, which were recorded separately
_PEOPLE_IN_DATA = 5


def write_example(folder: Path) -> tuple[Path, Path]:
    """Write one person's recording and a data set of other people, and return their paths."""
    recording, data = folder / "walk.csv", folder / "data"
    for path in (recording, data):
        if path.exists():
            raise WearsplitError(f"{path} is there already; choose another --dir")
    by_person: dict[str, list[Session]] = {}
    for session in watch.load().sessions:
        by_person.setdefault(session.person, []).append(session)
    *others, last = sorted(by_person)
    for person in others[:_PEOPLE_IN_DATA]:
        (data / person).mkdir(parents=True)
        write_recording(by_person[person], data / person / "exercises.csv")
    write_recording(by_person[last], recording)
    return recording, data


def write_recording(sessions: list[Session], path: Path) -> list[Span]:
    """Write a person's exercises in sequence, ending about now, and return their labelled spans."""
    lengths = [-(-session.spans[0].end_us // SECOND) * SECOND + _PAUSE_US for session in sessions]
    at_us, spans = int(time.time()) * SECOND - sum(lengths), []
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = PlainWriter(file, sessions[0].samples[0].channels, labelled=True)
        for session, length in zip(sessions, lengths, strict=True):
            span = session.spans[0]
            writer.write([session.samples[0].shifted(at_us)], span.label)
            spans.append(Span(at_us, at_us + span.end_us, span.label))
            at_us += length
    return spans
