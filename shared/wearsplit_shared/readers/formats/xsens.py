"""Recognises the exports of Xsens's MT Manager and of the DOT app."""

import re

from wearsplit_shared.readers.delimited.hints import Counter, Hints
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.signal.samples import ACC, ACC_UNITS, GYRO, GYRO_UNITS

_STARTED = r"starttime\W+([\d-]{10})_([\d:]{8})_(\d{3}) gmt([-+])(\d\d?)(?::(\d\d))?"


def table_hints(table: Table, name: str) -> Hints | None:
    headings = set(table.headings)
    packets = next((each for each in ("packetcounter", "counter") if each in headings), None)
    is_xsens = packets == "packetcounter" or table.says(r"// *(?:sample|update) rate")
    if not (packets and is_xsens and headings & {"acc_x", "freeacc_x", "freeacc_e"}):
        return None
    prefix = "acc" if "acc_x" in headings else "freeacc"  # the second is without gravity
    axes = "xyz" if f"{prefix}_x" in headings else "enu"
    channels = {channel: f"{prefix}_{axis}" for channel, axis in zip(ACC, axes, strict=True)}
    if "gyr_x" in headings:
        channels |= {channel: channel.replace("gyro", "gyr") for channel in GYRO}
    is_dot = "sampletimefine" in headings and not table.says("//")
    scales = {"acc": ACC_UNITS["m/s2"], "gyro": 1.0 if is_dot else GYRO_UNITS["rad/s"]}
    hints = Hints("xsens", channels=channels, scales=scales, start=_start(table))
    if (
        "sampletimefine" in headings
        and table.numbers([table.headings.index("sampletimefine")]).any()
    ):
        hints.counter = Counter("SampleTimeFine", 1e6 if is_dot else 1e4, wraps_at=2**32)
    else:
        hints.counter = Counter(packets, wraps_at=2**16)
    return hints


def _start(table: Table) -> str | None:
    if not (match := re.search(_STARTED, table.preamble, re.I)):
        return None
    day, time, ms, sign, hours, minutes = match.groups("00")
    return f"{day} {time}.{ms}{sign}{int(hours):02}:{minutes}"
