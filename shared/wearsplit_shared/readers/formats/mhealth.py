"""Recognises mHealth sensor files. Their headings may say m/s² where they hold g."""

import re

from wearsplit_shared.readers.delimited.hints import Hints
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.times import zone_named

FORMAT = "mhealth"


def table_hints(table: Table, name: str) -> Hints | None:
    if table.headings[:1] not in (["header_time_stamp"], ["header_timestamp"]):
        return None
    names = [re.sub("_acceleration.*", "", heading) for heading in table.headings[1:]]
    zone = re.search(r"-\d{3}-([MP])(\d\d)(\d\d)\.", name)  # as in ...-00-000-M0400.sensor.csv
    return Hints(
        FORMAT,
        ["time", *names],
        bare_axes="gyro" if "gyr" in name.lower() else "acc",
        usual={"acc": 1.0},
        zone=zone and zone_named(f"{'-' if zone[1] == 'M' else '+'}{zone[2]}:{zone[3]}"),
    )
