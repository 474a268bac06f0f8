"""Defines the one exception that users are meant to see, and messages that name options."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Self


class Message(str):
    """A message joins text and `option`s. As a string it names flags; `in_python` gives the same
    text with keyword arguments. An f-string keeps only the flags, so to add a prefix, write
    `Message(prefix, message)`."""

    python: str

    def __new__(cls, *parts: object, python: str = "") -> Self:
        message = super().__new__(cls, "".join(map(str, parts)))
        message.python = python or "".join(map(in_python, parts))
        return message


def option(name: str, value: str = "", *, keyword: str = "", joiner: str = " ") -> Message:
    """Name an option in a message: `--date-order dmy` in a command, `date_order="dmy"` in Python.
    `keyword` is its name in Python, where that differs from the flag's."""
    argument = f"{keyword or name.replace('-', '_')}=" + (value and f'"{value}"')
    return Message(f"--{name}", value and joiner + value, python=argument)


def in_python(text: object) -> str:
    """Return the text as the Python API words it."""
    return text.python if isinstance(text, Message) else str(text)


class WearsplitError(Exception):
    """This is raised for a problem that the user can fix, such as a bad file or argument.

    `str(error)` is one line: the cause, then the cure.

    Args:
        *parts: The pieces of the message, which are joined.

    Example:
        >>> try:
        ...     ws.read("nowhere.csv")
        ... except ws.WearsplitError as error:
        ...     print(error)
        nowhere.csv: there is no such file
    """

    def __init__(self, *parts: object) -> None:
        self.message = Message(*parts)
        super().__init__(self.message)


@contextmanager
def naming_arguments() -> Iterator[None]:
    """Make an error that leaves the Python API name keyword arguments. Its `message` keeps the
    flags, because the commands call that API too."""
    try:
        yield
    except WearsplitError as error:
        error.args = (in_python(error.message),)
        raise error from None


def one_line(error: BaseException) -> str:
    """Describe an error for a terminal or a log, whatever its text holds."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    text = error.message if isinstance(error, WearsplitError) else str(error)
    return " ".join(text.split())[:600] or type(error).__name__
