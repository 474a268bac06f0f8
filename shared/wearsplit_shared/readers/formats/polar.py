"""Recognises the files of Polar Sensor Logger, which writes one for each sensor."""

from wearsplit_shared.readers.delimited.hints import Hints
from wearsplit_shared.readers.delimited.layout import Table


def table_hints(table: Table, name: str) -> Hints | None:
    if "phone timestamp" not in table.headings:
        return None
    # The sensor's clock is steady but its date is often wrong; the phone's is the reverse.
    own_clock = any(heading.startswith("sensor timestamp") for heading in table.headings)
    magnetic = any(heading.endswith("[g]") for heading in table.headings)  # gauss
    return Hints(
        "polar_sensor_logger",
        anchor="Phone timestamp" if own_clock else None,
        bare_axes="mag" if magnetic else "acc",
    )
