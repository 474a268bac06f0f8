"""Recognises ActiGraph's raw CSV export."""

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.delimited.hints import Hints
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.signal.samples import ACC


def table_hints(table: Table, name: str) -> Hints | None:
    if not table.says(r"created by actigraph"):
        return None
    if not (rate := table.says(r"at (\d+) hz")) or table.says(r"epoch period.*\) (?!0?0:00:00)\d"):
        raise WearsplitError(
            "it holds ActiGraph counts per epoch, not acceleration; export raw data"
        )
    order = {"d": "dmy", "m": "mdy", "y": "ymd"}.get(
        table.says(r"date format [^dmy]*([dmy])").lower()
    )
    hints = Hints("actigraph", scales={"acc": 1}, date_order=order, keeps_offset=True)
    if not any("accel" in heading for heading in table.headings):
        hints.names = ("time", *ACC)[-table.used :]
    if table.used == 3 or not any("time" in heading for heading in hints.names or table.headings):
        day = table.says(r'start date[\s,;:"]+([^,;\t"\n]+)')
        time = table.says(r"start time\W+([\d:.]+(?: ?[ap]m)?)")
        hints.rate, hints.start = float(rate), f"{day} {time}"
    return hints
