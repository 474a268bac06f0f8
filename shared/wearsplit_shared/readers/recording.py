"""Represents a recording in any format as streams of samples that can be read repeatedly."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import tzinfo
from pathlib import Path

from wearsplit_shared.errors import Message, WearsplitError
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.samples import SECOND, Samples, time_slices

UNDATED = "it has no date; times count from the start of 1970"
LABEL = "label"  # a pseudo-channel: an index into Recording.labels, or NaN
# When a folder is searched, files whose names have these endings are taken for recordings.
ENDINGS = (
    ".csv",
    ".tsv",
    ".txt",
    ".gz",
    ".zip",
    ".json",
    ".cwa",
    ".gt3x",
    ".bin",
    ".parquet",
    ".avro",
)


@dataclass
class Recording:
    path: Path
    format: str
    channels: tuple[str, ...]
    streams: list[Callable[[], Iterator[Samples]]]
    gravity: str | None = None
    labels: list[str] = field(default_factory=list)  # grows as the streams are read
    notes: list[str] = field(default_factory=list)  # what had to be assumed or left out
    doubts: dict[str, str] = field(default_factory=dict)  # channel: why no model may use it
    zone: tzinfo | None = None  # the time zone where it was recorded, if the file states one
    is_remapped: bool = False  # --axes has been applied
    joined_files: int = 0  # separate recordings joined by time; 0 if its files are one session
    wearer_ids: dict[str, str] = field(default_factory=dict)  # by heading, from the first row
    clock_origin_us: int | None = None  # when the sensor's clock read 0, if a phone dates it

    def chunks(self) -> Iterator[Samples]:
        """Yield all the samples of the first stream, then those of the next, and so on."""
        with errors_naming_file(self.path):
            for stream in self.streams:
                yield from stream()

    def slices(self, step_us: int = 30 * SECOND) -> Iterator[tuple[int, list[Samples]]]:
        """Yield the samples of all streams together, `step_us` of time at once."""
        with errors_naming_file(self.path):
            yield from time_slices([stream() for stream in self.streams], step_us)

    def misfit(self, plan: Plan) -> str | None:
        """Return why the recording cannot be used with this plan, or None if it can."""
        doubts = (self.doubts[name] for name in plan.framing.channels if name in self.doubts)
        reason = plan.misfit(self.channels, self.gravity) or next(doubts, None)
        return reason and Message(f"{self.path}: ", reason)

    def note(self, text: str) -> None:
        if text and text not in self.notes:
            self.notes.append(text)


@contextmanager
def errors_naming_file(path: Path | str) -> Iterator[None]:
    """Put the file's name in front of any error."""
    try:
        yield
    except WearsplitError as error:
        raise WearsplitError(f"{path}: ", error.message) from error
