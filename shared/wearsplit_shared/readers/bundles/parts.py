"""Describes one stream of one file in a bundle, without keeping the file open or in memory."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.recording import LABEL, Recording
from wearsplit_shared.signal.samples import Samples


@dataclass(frozen=True, eq=False)
class Part:
    name: str
    open: Callable[[], Recording]
    stream: int  # its index among the file's streams
    about: Recording  # what is known of the file, without its streams
    columns: tuple[str, ...]  # its channels, and then LABEL if it has labels
    start_us: int
    seen_until_us: int  # the end of its first chunk; where the rest ends is not known

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(name for name in self.columns if name != LABEL)

    @property
    def gravity(self) -> str | None:
        """Return whether its acceleration includes gravity, or None if it has no acceleration."""
        return self.about.gravity if self.stream == 0 else None

    def chunks(self) -> Iterator[Samples]:
        return filter(len, self.open().streams[self.stream]())


def parts_of(name: str, open_file: Callable[[], Recording]) -> list[Part]:
    """Open a file, and read just the first chunk of each of its streams."""
    recording, parts = open_file(), []
    about = replace(recording, streams=[], notes=list(recording.notes))
    for index, stream in enumerate(recording.streams):
        if first := next(filter(len, stream()), None):
            start_us, end_us = first.times_us[[0, -1]].tolist()
            parts.append(Part(name, open_file, index, about, first.channels, start_us, end_us))
    if not parts:
        raise WearsplitError("it has no samples")
    return parts
