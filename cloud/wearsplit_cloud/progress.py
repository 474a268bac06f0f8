"""Shows progress and remarks, only when asked for. They go to stderr, so that --json output stays
clean."""

import multiprocessing
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from rich.console import Console
from rich.progress import Progress

T = TypeVar("T")

_console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
_shown = ContextVar("shown", default=False)


@contextmanager
def shown(wanted: bool = True) -> Iterator[None]:
    """Show progress and remarks inside this block, if `wanted` or if an outer block shows them."""
    token = _shown.set(wanted or _shown.get())
    try:
        yield
    finally:
        _shown.reset(token)


def track(items: Iterable[T], doing: str, total: int | None = None) -> Iterator[T]:
    # Folds run in child processes, whose bars would scribble over their parent's.
    if _shown.get() and _console.is_terminal and multiprocessing.parent_process() is None:
        with Progress(console=_console, transient=True) as bar:
            yield from bar.track(items, total, description=doing)
    else:
        yield from items


def say(text: str) -> None:
    if _shown.get():
        _console.print(text)
