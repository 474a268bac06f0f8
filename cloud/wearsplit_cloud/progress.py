"""Progress bars, always on stderr so that --json output stays clean."""

import multiprocessing
from collections.abc import Iterable, Iterator
from typing import TypeVar

from rich.console import Console
from rich.progress import Progress

T = TypeVar("T")

console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)


def track(items: Iterable[T], doing: str, total: int | None = None) -> Iterator[T]:
    # Folds run in child processes, whose bars would scribble over their parent's.
    shown = console.is_terminal and multiprocessing.parent_process() is None
    with Progress(console=console, transient=True, disable=not shown) as bar:
        yield from bar.track(items, total, description=doing)


def say(text: str) -> None:
    console.print(text)
