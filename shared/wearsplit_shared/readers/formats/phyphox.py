"""Recognises phyphox's CSV export."""

from wearsplit_shared.readers.delimited.hints import Hints
from wearsplit_shared.readers.delimited.layout import Table


def table_hints(table: Table, name: str) -> Hints | None:
    if "time (s)" in table.headings and any(
        h.endswith(("(m/s^2)", "(rad/s)")) for h in table.headings
    ):
        return Hints("phyphox")
    return None
