"""Recognises Physics Toolbox Sensor Suite's CSV export."""

from wearsplit_shared.readers.delimited.hints import Hints
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.signal.samples import ACC_UNITS, GYRO_UNITS


def table_hints(table: Table, name: str) -> Hints | None:
    if table.headings[:1] == ["time"] and {"gfx", "at", "wx"} & {
        h.split(" ")[0] for h in table.headings
    }:
        usual = {
            "acc": 1.0 if "gfx" in table.headings else ACC_UNITS["m/s2"],
            "gyro": GYRO_UNITS["rad/s"],
        }
        return Hints("physics_toolbox", usual=usual)
    return None
