"""The table formats: how to recognise each by its content, and what it tells the table reader."""

import re
from collections.abc import Callable
from datetime import UTC

import numpy as np

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.files import jins, sensor_logger
from wearsplit_shared.files.columns import recognise
from wearsplit_shared.files.hints import Hints
from wearsplit_shared.files.options import zone_named
from wearsplit_shared.files.table import Table
from wearsplit_shared.samples import ACC, ACC_UNITS, GYRO, GYRO_UNITS, SECOND


def _jins(table: Table, name: str) -> Hints | None:
    if not {"num", "date"} <= set(table.headings) or not table.says(r"data mode"):
        return None
    if "acc_x" not in table.headings:
        raise WearsplitError("it has no acceleration; record in JINS MEME's Full or Standard mode")
    rate, scales = jins.settings(table.preamble)
    channels = jins.channels(table.headings)
    notes = ["only the first of each row's two EOG readings is used"] * ("eog_h2" in table.headings)
    return Hints(
        "jins_meme",
        channels=channels,
        scales=scales,
        sign=jins.SIGN,
        rate=rate,
        counter="NUM",
        anchor="DATE",
        zone=UTC,
        notes=notes,
    )


def _actigraph(table: Table, name: str) -> Hints | None:
    if not table.says(r"created by actigraph"):
        return None
    if not (rate := table.says(r"at (\d+) hz")) or table.says(r"epoch period.*\) (?!0?0:00:00)\d"):
        raise WearsplitError(
            "it holds ActiGraph counts per epoch, not acceleration; export raw data"
        )
    order = {"d": "dmy", "m": "mdy"}.get(table.says(r"date format (.)").lower())
    hints = Hints("actigraph", scales={"acc": 1}, date_order=order)
    if not any("accel" in heading for heading in table.headings):
        hints.names = ("time", *ACC)[-table.used :]
    if table.used == 3 or not any("time" in heading for heading in hints.names or table.headings):
        day, time = table.says(r"start date\W+([\w./-]+)"), table.says(r"start time\W+([\d:]+)")
        hints.rate, hints.start = float(rate), f"{day} {time}"
    return hints


def _geneactiv(table: Table, name: str) -> Hints | None:
    if not table.says(r"device type\W+gene"):
        return None
    offset = table.says(r"time zone\W+gmt ?([-+]\d\d?(?::\d\d)?|\b)")
    zone = zone_named(offset) if offset[:1] in "+-" else UTC
    names = ("time", *ACC, "light", "button", "temperature")
    return Hints("geneactiv", names, scales={"acc": 1}, zone=zone if offset else None)


def _shimmer(table: Table, name: str) -> Hints | None:
    if not any(re.search(r"_(?:un)?cal$", heading) for heading in table.headings):
        return None
    signal = (
        r"(?:.*_)?(timestamp(?:_unix|_formattedunix|sync_unix)?|accel_(?:ln|wr)_[xyz]|gyro_[xyz]|"
        r"mag_[xyz])_cal"
    )
    found = [re.fullmatch(signal, heading) for heading in table.headings]
    return Hints(
        "shimmer", [re.sub("timestamp.+", "epoch", match[1]) if match else "" for match in found]
    )


def _polar(table: Table, name: str) -> Hints | None:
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


def _metawear(table: Table, name: str) -> Hints | None:
    if "elapsed (s)" in table.headings and any(h.startswith("epoc") for h in table.headings):
        return Hints("metawear", bare_axes="mag" if "x-axis (t)" in table.headings else "acc")
    return None


def _phyphox(table: Table, name: str) -> Hints | None:
    if "time (s)" in table.headings and any(
        h.endswith(("(m/s^2)", "(rad/s)")) for h in table.headings
    ):
        return Hints("phyphox")
    return None


def _physics_toolbox(table: Table, name: str) -> Hints | None:
    if table.headings[:1] == ["time"] and {"gfx", "at", "wx"} & {
        h.split(" ")[0] for h in table.headings
    }:
        usual = {
            "acc": 1.0 if "gfx" in table.headings else ACC_UNITS["m/s2"],
            "gyro": GYRO_UNITS["rad/s"],
        }
        return Hints("physics_toolbox", usual=usual)
    return None


def _plain(table: Table, name: str) -> Hints | None:
    channel = r"(\w+_)?(acc_x|gyro_x|eog_[hv])"
    if "time" in table.headings and any(re.fullmatch(channel, each) for each in table.headings):
        return Hints("plain", usual={"acc": 1.0, "gyro": 1.0}, further=True)
    return None


def _empatica(table: Table, name: str) -> Hints | None:
    rows = table.numbers(range(table.used))[:2]
    if table.names or len(rows) < 2 or not (rows == rows[:, :1]).all():
        return None
    if not (1e9 < rows[0, 0] < 4e9 and 1 <= rows[1, 0] <= 128 and rows[1, 0] % 1 == 0):
        return None
    if table.used != 3:
        raise WearsplitError("this Empatica file has no acceleration; use ACC.csv")
    start_us = round(rows[0, 0] * SECOND)
    return Hints(
        "empatica_e4",
        ACC,
        skip_rows=2,
        scales={"acc": 1 / 64},
        rate=float(rows[1, 0]),
        start_us=start_us,
    )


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
        return Hints("axivity", names, usual={"acc": 1.0, "gyro": 1.0})
    return Hints(
        "csv",
        names,
        notes=[f"it has no header; assumed {','.join(names)}. --columns says otherwise"],
    )


_DIALECTS: list[Callable[[Table, str], Hints | None]] = [
    _jins, _actigraph, _geneactiv, _shimmer, _polar, _metawear, sensor_logger.table_hints, _phyphox,
    _physics_toolbox, _plain, _empatica, _headerless,
]  # fmt: skip


def hints_for(table: Table, file_name: str) -> Hints:
    """The file's name is asked only what no content can tell: which sensor bare x, y and z are."""
    turning = re.search("gyr", file_name, re.I) and not re.search("acc", file_name, re.I)
    ordinary = Hints(bare_axes="gyro" if turning else "acc")
    return next(filter(None, (dialect(table, file_name) for dialect in _DIALECTS)), ordinary)
