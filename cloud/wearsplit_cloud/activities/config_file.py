"""A file of the site's that people edit while the service runs."""

import logging
from collections.abc import Callable
from pathlib import Path
from typing import Generic, TypeVar

from wearsplit_shared.errors import WearsplitError

log = logging.getLogger("wearsplit")

T = TypeVar("T")


class ConfigFile(Generic[T]):
    """Follows edits. After a bad one, the last good version stays in force."""

    def __init__(self, load: Callable[[Path | None], T], path: Path | None = None) -> None:
        self._load, self._path = load, path
        self._stamp, self._content = self._changed(), load(path)
        self.problem = ""  # with the latest edit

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
