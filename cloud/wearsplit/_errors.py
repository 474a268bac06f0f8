"""Errors that name arguments, and not the flags that the same options have in a command."""

from collections.abc import Iterator
from contextlib import contextmanager

from wearsplit_cloud.wording import worded
from wearsplit_shared.errors import WearsplitError


@contextmanager
def naming_arguments() -> Iterator[None]:
    try:
        yield
    except WearsplitError as error:
        raise type(error)(worded(str(error))) from None
