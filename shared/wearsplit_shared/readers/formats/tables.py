"""Lists the table formats. Each recognises its tables by content, and gives the reader hints."""

import re
from collections.abc import Callable

import numpy as np

from wearsplit_shared.errors import Message, WearsplitError, option
from wearsplit_shared.readers.delimited.columns import recognise
from wearsplit_shared.readers.delimited.hints import Hints
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.readers.formats import (
    actigraph,
    activpal,
    empatica,
    geneactiv,
    jins,
    metawear,
    mhealth,
    phyphox,
    physics_toolbox,
    polar,
    radar_base,
    sensor_logger,
    sensorlog,
    shimmer,
    xsens,
)
from wearsplit_shared.signal.samples import ACC, GYRO


def _plain(table: Table, name: str) -> Hints | None:
    channel = r"(\w+_)?(acc_x|gyro_x|eog_[hv])"
    if "time" in table.headings and any(re.fullmatch(channel, each) for each in table.headings):
        return Hints("plain", usual={"acc": 1.0, "gyro": 1.0}, further=True)
    return None


def _headerless(table: Table, name: str) -> Hints | None:
    if not table.names and "acc_x" in recognise(
        table.cells(table.preamble.strip().rpartition("\n")[2])
    ):
        raise WearsplitError(
            "its rows have more cells than its header; were decimal commas saved between commas?"
        )
    if table.names or table.used not in (3, 4, 7):
        return None
    names = ACC if table.used == 3 else ("time", *ACC, *GYRO)[: table.used]
    counts = table.numbers(range(1, 4)) * 16_384
    if table.used > 3 and np.abs(counts - np.rint(counts)).max() < 0.01 and (counts % 16_384).any():
        return Hints("axivity", names, usual={"acc": 1.0, "gyro": 1.0}, keeps_offset=True)
    assumed = f"it has no header; assumed {','.join(names)}. "
    return Hints("csv", names, notes=[Message(assumed, option("columns"), " says otherwise")])


_DIALECTS: list[Callable[[Table, str], Hints | None]] = [
    jins.table_hints,
    actigraph.table_hints,
    geneactiv.table_hints,
    shimmer.table_hints,
    xsens.table_hints,
    mhealth.table_hints,
    radar_base.table_hints,
    sensorlog.table_hints,
    activpal.table_hints,
    polar.table_hints,
    metawear.table_hints,
    sensor_logger.table_hints,
    phyphox.table_hints,
    physics_toolbox.table_hints,
    _plain,
    empatica.table_hints,
    _headerless,
]


def hints_for(table: Table, file_name: str) -> Hints:
    """Return the hints of the first format that recognises the table. The file's name is used only
    for what the content cannot tell, such as the sensor that bare x, y and z belong to."""
    is_gyro = re.search("gyr", file_name, re.I) and not re.search("acc", file_name, re.I)
    ordinary = Hints(bare_axes="gyro" if is_gyro else "acc")
    return next(filter(None, (dialect(table, file_name) for dialect in _DIALECTS)), ordinary)
