"""What a rule finds, and what the rules have in common."""

from datetime import datetime, tzinfo
from typing import NamedTuple

DAYTIME = (8, 21)
USUAL_DAYS, LEAST_DAYS = 28, 10


class Finding(NamedTuple):
    kind: str
    key: str  # with the kind, it makes the alert happen once
    text: str


def clock(at_ms: int, zone: tzinfo) -> str:
    return f"{datetime.fromtimestamp(at_ms / 1000, zone):%H:%M}"
