"""Recognises RADAR-base's output: a folder for each sensor, with a file for each hour."""

from wearsplit_shared.readers.delimited.hints import Hints
from wearsplit_shared.readers.delimited.layout import Table

FORMAT = "radar_base"


def table_hints(table: Table, name: str) -> Hints | None:
    if not {"value.time", "value.x"} <= set(table.headings):
        return None
    return Hints(FORMAT, [heading.removeprefix("value.") for heading in table.headings])
