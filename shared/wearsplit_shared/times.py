"""Times are whole milliseconds since 1970, UTC. Here they meet zones and written dates."""

import time
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

from wearsplit_shared.errors import WearsplitError


def iso(time_ms: int, zone: tzinfo = UTC) -> str:
    moment = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=time_ms)
    return moment.astimezone(zone).isoformat(timespec="milliseconds")


def zone_named(name: str) -> tzinfo:
    if name.upper() in ("UTC", "Z"):
        return UTC
    try:
        if name[0] in "+-":
            hours, _, minutes = name[1:].partition(":")
            offset = timedelta(hours=int(hours), minutes=int(minutes or 0))
            return timezone(-offset if name[0] == "-" else offset)
        return ZoneInfo(name)
    except (LookupError, ValueError, OSError, OverflowError) as error:
        raise WearsplitError(
            f"no time zone is called {name!r}; use a name such as Europe/London"
        ) from error


def now_ms() -> int:
    return time.time_ns() // 1_000_000
