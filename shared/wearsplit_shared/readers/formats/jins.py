"""Interprets what JINS MEME ES_R's logger writes, in its files and on its TCP stream alike."""

import re
from collections.abc import Sequence
from datetime import UTC

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers.delimited.hints import Counter, Hints
from wearsplit_shared.readers.delimited.layout import Table
from wearsplit_shared.signal.samples import ACC, GYRO

SIGN = -1  # upright, it reads -1 g where Android reads +1


def settings(preamble: str) -> tuple[float, dict[str, float]]:
    """Return the rate in Hz, and each sensor's factor from counts to g or deg/s."""
    speed = re.findall(r"(?:transmission speed|data quality)\W+(\d+|high|standard)", preamble, re.I)
    ranges = {
        sensor: re.findall(rf"{word} sensor\S*s range\W+(\d+)", preamble, re.I)
        for sensor, word in (("acc", "acceleration"), ("gyro", "gyroscope"))
    }
    rate = (
        float({"high": "100", "standard": "50"}.get(speed[-1].lower(), speed[-1])) if speed else 0
    )
    if not (rate and ranges["acc"]):
        raise WearsplitError("the JINS MEME preamble with the rate and range is missing")
    return rate, {sensor: int(found[-1]) / 32_768 for sensor, found in ranges.items() if found}


def channels(headings: Sequence[str]) -> dict[str, str]:
    """Return the heading of each channel. The device's amplifier passes only changes, so its EOG
    shows the eye's velocity, and the channels are named for that."""
    eyes = {
        f"velocity_eog_{way}": f"eog_{way}{first}"
        for way in "hv"
        for first in ("", "1")
        if f"eog_{way}{first}" in headings
    }
    return {name: name for name in ACC + GYRO if name in headings} | eyes


def table_hints(table: Table, name: str) -> Hints | None:
    if not {"num", "date"} <= set(table.headings) or not table.says(r"data mode"):
        return None
    if "acc_x" not in table.headings:
        raise WearsplitError("it has no acceleration; record in JINS MEME's Full or Standard mode")
    rate, scales = settings(table.preamble)
    found = channels(table.headings)
    notes = ["only the first of each row's two EOG readings is used"] * ("eog_h2" in table.headings)
    return Hints(
        "jins_meme",
        channels=found,
        scales=scales,
        sign=SIGN,
        rate=rate,
        counter=Counter("NUM"),
        anchor="DATE",
        zone=UTC,
        notes=notes,
    )
