"""GENEActiv's CSV export."""

from datetime import UTC

from wearsplit_shared.readers.delimited.hints import Hints
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.signal.samples import ACC
from wearsplit_shared.times import zone_named


def table_hints(table: Table, name: str) -> Hints | None:
    if not table.says(r"device type\W+gene"):
        return None
    offset = table.says(r"time zone\W+gmt ?([-+]\d\d?(?::\d\d)?|\b)")
    zone = zone_named(offset) if offset[:1] in "+-" else UTC
    names = ("time", *ACC, "light", "button", "temperature")
    return Hints("geneactiv", names, scales={"acc": 1}, zone=zone if offset else None)
