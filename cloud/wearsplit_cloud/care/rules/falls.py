"""A possible fall, in words."""

from datetime import datetime, tzinfo

from wearsplit_cloud.care.rules.finding import clock
from wearsplit_shared.outputs.falls import Fall, Outcome

_SINCE = {
    Outcome.POSSIBLE: "It may only have been a knock, or the device being dropped.",
    Outcome.URGENT: "Urgent: there was no movement afterwards. The device may have been dropped.",
    Outcome.WITHDRAWN: "Withdrawn: the wearer walked on soon afterwards.",
}


def describe(fall: Fall, zone: tzinfo) -> str:
    day = f"{datetime.fromtimestamp(fall.at_ms / 1000, zone):%A}"
    return f"An impact like a fall on {day} at {clock(fall.at_ms, zone)}. {_SINCE[fall.outcome]}"
