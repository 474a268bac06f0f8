"""Defines revisions, which change the results of earlier windows in the light of later ones."""

from typing import NamedTuple

import numpy as np

from wearsplit_cloud.domain.windows import Column, Windows
from wearsplit_shared.signal.samples import Ints


class Relabelling(NamedTuple):
    """A renaming replaces `was` with `now` in one column of the windows that start from `first_ms`
    to `last_ms`, inclusive."""

    column: str
    first_ms: int
    last_ms: int
    was: str | int
    now: str | int

    def apply(self, windows: Windows) -> bool:
        """Change the windows in place, and return whether anything changed."""
        if (column := windows.columns.get(self.column)) is None:
            return False
        within = (windows.starts_ms >= self.first_ms) & (windows.starts_ms <= self.last_ms)
        changed = within & (column == self.was)
        column[changed] = self.now
        return bool(changed.any())


class Rewrite(NamedTuple):
    """A rewrite replaces the results of the windows that start at the given times."""

    starts_ms: Ints
    columns: dict[str, Column]

    @property
    def first_ms(self) -> int:
        return int(self.starts_ms[0])

    @property
    def last_ms(self) -> int:
        return int(self.starts_ms[-1])

    def apply(self, windows: Windows) -> bool:
        """Change the windows in place, and return whether anything changed."""
        places = self.starts_ms.searchsorted(windows.starts_ms).clip(max=len(self.starts_ms) - 1)
        rows, changed = np.flatnonzero(self.starts_ms[places] == windows.starts_ms), False
        for name in self.columns.keys() & windows.columns.keys():
            new = self.columns[name][places[rows]]
            changed |= bool((windows.columns[name][rows] != new).any())
            windows.columns[name][rows] = new
        return changed


Revision = Relabelling | Rewrite
