"""The wearsplit agent reads a wearable and sends its features to the cloud.

To feed it your own wearable from Python, call `run` with generators of `Samples` (see
docs/python.md). The names in `__all__` are stable, and everything else is internal."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from wearsplit_edge.api import run
    from wearsplit_shared.signal.samples import Samples

__all__ = ["Samples", "run"]

# Imported on first use, because the command has to set numpy up before numpy loads.
_HOMES = {"Samples": "wearsplit_shared.signal.samples", "run": "wearsplit_edge.api"}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)
