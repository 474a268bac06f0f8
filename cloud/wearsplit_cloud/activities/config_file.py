"""This module reloads a configuration file that people edit while the service runs."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

from wearsplit_shared.errors import WearsplitError

log = logging.getLogger("wearsplit")

T = TypeVar("T")


def check_version(version: object) -> None:
    """Raise ValueError unless a file's `version` is the one that this release reads."""
    if isinstance(version, int) and version > 1:
        raise ValueError(f"it has format {version}, which is from a newer release")
    if version != 1:
        raise ValueError("its version should be written as `version = 1`, without quotes")


class ConfigFile(Generic[T]):
    """Calling this returns a file's content, which is loaded again after each edit.

    After a bad edit, the last good version stays in force.
    """

    def __init__(self, load: Callable[[Path | None], T], path: Path | None = None) -> None:
        self._load, self._path = load, path
        self._stamp, self._content = self._changed(), load(path)
        self.problem = ""  # what is wrong with the latest edit, if anything

    def _changed(self) -> int:
        return self._path.stat().st_mtime_ns if self._path and self._path.exists() else 0

    def __call__(self) -> T:
        if (stamp := self._changed()) != self._stamp:
            self._stamp = stamp
            try:
                self._content, self.problem = self._load(self._path), ""
            except WearsplitError as error:
                self.problem = str(error)
                log.warning("%s", error)
        return self._content
