"""Follows the embedded broker's log, and blanks out the ids in it once they have been read.

The log then has no trace of a wearer who is erased, even while their device goes on calling."""

import re
from contextlib import suppress
from pathlib import Path

_ID = re.compile(rb"(?<![0-9A-Za-z])[0-9a-f]{8}(?![0-9A-Za-z])")
_READ_BYTES = 2_000_000  # more than the broker writes to one file


class BrokerLog:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._blank_older_files()
        self._read_to = len(_read_and_blank(path, 0))

    def new_lines(self) -> bytes:
        """Return the whole lines that were added since the last call, as the broker wrote them."""
        with suppress(OSError):
            if self._path.stat().st_size < self._read_to:  # the broker has begun a new file
                self._blank_older_files()
                self._read_to = 0
        lines = _read_and_blank(self._path, self._read_to)
        self._read_to += len(lines)
        return lines

    def _blank_older_files(self) -> None:
        for older in self._path.parent.glob(f"{self._path.name}.*"):
            _read_and_blank(older, 0)


def _read_and_blank(path: Path, start: int) -> bytes:
    lines = b""
    with suppress(OSError), path.open("r+b") as file:
        file.seek(start)
        lines = b"".join(file.read(_READ_BYTES).rpartition(b"\n")[:2])
        # The length stays the same, so the broker can go on appending meanwhile.
        if (blanked := _ID.sub(b"xxxxxxxx", lines)) != lines:
            file.seek(start)
            file.write(blanked)
    return lines
