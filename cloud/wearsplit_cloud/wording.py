"""Messages are written for the command line. In Python, the same options are arguments."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_FLAG = re.compile(
    r"(?<!\S)--([a-z]+(?:-[a-z]+)*)(?:[ =](dmy|mdy|deg/s|rad/s|(?:-?[xyz],){2}-?[xyz])\b)?"
)
_RENAMED = {"folds": "cv"}
_on_command_line = ContextVar("on_command_line", default=False)


@contextmanager
def command_line() -> Iterator[None]:
    token = _on_command_line.set(True)
    try:
        yield
    finally:
        _on_command_line.reset(token)


def worded(text: str) -> str:
    """Outside a command, `pass --date-order dmy` becomes `pass date_order="dmy"`."""
    return text if _on_command_line.get() else _FLAG.sub(_as_argument, text)


def _as_argument(flag: re.Match[str]) -> str:
    name, value = flag.groups()
    name = _RENAMED.get(name, name).replace("-", "_")
    return f'{name}="{value}"' if value else f"{name}="
