"""A device or a sensor that has stopped sending."""

from collections.abc import Iterator
from datetime import datetime, tzinfo

from wearsplit_cloud.care.rules.finding import Finding, clock

SILENT_MS = 2 * 3_600_000


def silence(
    seen_ms: int, newest_ms: int | None, draining: bool, zone: tzinfo, now_ms: int
) -> Iterator[Finding]:
    def when(at_ms: int) -> str:
        return f"{datetime.fromtimestamp(at_ms / 1000, zone):%A} {clock(at_ms, zone)}"

    caveat = "This says nothing about how the wearer is."
    if now_ms - seen_ms > SILENT_MS:
        yield Finding(
            "silent device",
            str(newest_ms or seen_ms),
            f"No contact since {when(seen_ms)}. Check the device's power and network. {caveat}",
        )
    elif newest_ms and now_ms - newest_ms > SILENT_MS and not draining:
        yield Finding(
            "silent device",
            str(newest_ms),
            f"The device is online, but its sensor has sent nothing since {when(newest_ms)}. "
            f"{caveat}",
        )
