"""Recognises GENEActiv's CSV export."""

import re
from datetime import UTC, tzinfo

from wearsplit_shared.readers.delimited import epoch_tables
from wearsplit_shared.readers.delimited.hints import Hints
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.signal.samples import ACC
from wearsplit_shared.times import zone_named

_EPOCH_COLUMNS = 12  # the raw export's seven, then the sum of magnitudes, deviations and peak light


def stated_zone(header: str) -> tzinfo | None:
    match = re.search(r"time zone[^\w\n]+gmt ?([-+]\d\d?(?::\d\d)?)?", header, re.I)
    return match and (zone_named(match[1]) if match[1] else UTC)


def table_hints(table: Table, name: str) -> Hints | None:
    if not table.says(r"device type\W+gene"):
        return None
    if table.used >= _EPOCH_COLUMNS:
        raise epoch_tables.refusal("GENEActiv's means")
    names = ("time", *ACC, "light", "button", "temperature")
    zone = stated_zone(table.preamble)
    return Hints("geneactiv", names, scales={"acc": 1}, zone=zone, keeps_offset=True)
