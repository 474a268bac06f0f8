"""Refuses tables that summarise movement for each epoch, since no flag can make them raw data."""

import re
from collections.abc import Collection, Sequence

from wearsplit_shared.errors import WearsplitError

_SUMMARY = re.compile(
    r"enmo\w*|hfen|anglez|svm\w*|mad|mims\w*|pim|zcm|tat|mvpa|moderatevigorous|sedentary|mets?"
    r"|(?:activity|axis\d|vm)?counts|activity(?:count|score)|vectormagnitude|steps|stepcounts?"
)
_BESIDE_SUMMARIES = {"light", "temperature"}  # "light" is as often light activity


def refusal(what: str) -> WearsplitError:
    return WearsplitError(
        f"it holds {what} per epoch, and no raw acceleration; use the device's raw data, if it "
        "keeps any"
    )


def refuse_if_summary(headings: Sequence[str], channels: Collection[str]) -> None:
    """Refuse a table that has a summary's heading, and none of a sensor that is of use alone."""
    if not set(channels) <= _BESIDE_SUMMARIES:
        return
    for heading in headings:
        if _SUMMARY.fullmatch(re.sub(r"[(\[].*|[^a-z0-9]", "", heading.lower())):
            raise refusal(f"figures such as {heading!r}")
