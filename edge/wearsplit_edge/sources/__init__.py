"""Each live source is a module here. To add one, write a module with a `source` function (see
base.py) and add it to `SOURCES`."""

from importlib import import_module
from typing import Any

from wearsplit_edge.sources.base import Connection, Spec
from wearsplit_shared.errors import WearsplitError

# Scheme to module, which is imported only when it is used.
SOURCES = {
    "bangle": "bangle",
    "gadgetbridge": "gadgetbridge",
    "polar": "polar",
    "heart-rate": "heart_rate",
    "uart": "uart",
    "serial": "serial_port",
    "stdin": "stdin",
    "sensor-logger": "sensor_logger",
    "phyphox": "phyphox",
    "termux": "termux",
    "jins": "jins",
    "iio": "iio",
}
WATCH_SOURCES = ("bangle", "gadgetbridge")  # these carry the messages of the watch's program
_EXTRAS = {"bleak": "ble", "serial": "serial"}


def connection_for(spec: Spec) -> Connection:
    if spec.scheme not in SOURCES:
        raise WearsplitError(
            f"there is no source {spec.scheme!r}; use replay:FILE, or one of {', '.join(SOURCES)}"
        )
    connection: Connection = load(f"sources.{SOURCES[spec.scheme]}").source(spec)
    return connection


def load(module: str) -> Any:
    """Import a module of the edge that may need an extra."""
    try:
        return import_module(f"wearsplit_edge.{module}")
    except ModuleNotFoundError as error:
        if error.name not in _EXTRAS:
            raise
        extra = _EXTRAS[error.name]
        raise WearsplitError(
            f"this needs the extra wearsplit[{extra}]; in a checkout: pip install '.[{extra}]'"
        ) from error
