"""Recognises the files of MetaWear's MetaBase app, which writes one for each sensor."""

from wearsplit_shared.readers.delimited.hints import Hints
from wearsplit_shared.readers.delimited.layout import Table


def table_hints(table: Table, name: str) -> Hints | None:
    if "elapsed (s)" in table.headings and any(h.startswith("epoc") for h in table.headings):
        return Hints("metawear", bare_axes="mag" if "x-axis (t)" in table.headings else "acc")
    return None
