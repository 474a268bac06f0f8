"""Checks the place where a result is to be written."""

import os
from pathlib import Path

from wearsplit_shared.errors import WearsplitError


def check_output(path: Path | None, *inputs: Path) -> None:
    """Raise before any long work begins if `path` cannot be written, or is one of the inputs."""
    if path is None:
        return
    if (
        path.is_dir()
        or not path.parent.is_dir()
        or not os.access(path if path.exists() else path.parent, os.W_OK)
    ):
        raise WearsplitError(
            f"{path}: cannot write there; name a file in a folder that you can write to"
        )
    if path.exists() and any(each.exists() and path.samefile(each) for each in inputs):
        raise WearsplitError(f"{path} is also the input; choose another name for the output")
