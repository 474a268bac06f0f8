"""Imports the libraries of the `formats` extra, when a file that needs one is opened."""

from importlib import import_module
from typing import Any

from wearsplit_shared.errors import WearsplitError


def library(module: str, format_name: str) -> Any:
    try:
        return import_module(module)
    except ImportError as error:
        raise WearsplitError(
            f"this is {format_name}, which needs the extra wearsplit[formats] (in a checkout: "
            "pip install '.[formats]'); or export it as CSV"
        ) from error
