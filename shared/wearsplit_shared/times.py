"""Convert between times, time zones and written dates. A time is whole milliseconds since 1970,
UTC."""

import os
import sys
import time
from contextlib import suppress
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from datetime import time as time_of_day
from zoneinfo import ZoneInfo

from wearsplit_shared.errors import WearsplitError

MINUTE_MS = 60_000
HOUR_MS = 60 * MINUTE_MS
DAY_MS = 24 * HOUR_MS
# Bounds for a period with an open end, in any unit. A sum with one still fits in 64 bits.
FAR_FUTURE = 2**62
FAR_PAST = -FAR_FUTURE
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def local_time(at_ms: int, zone: tzinfo) -> datetime:
    """Return a time in a zone. Unlike `fromtimestamp`, this works before 1970 on Windows too, where
    the first day of an undated recording may begin."""
    return (_EPOCH + timedelta(milliseconds=int(at_ms))).astimezone(zone)


def iso(time_ms: int, zone: tzinfo = UTC) -> str:
    return local_time(time_ms, zone).isoformat(timespec="milliseconds")


def local_ms(day: date, zone: tzinfo, at: time_of_day = time_of_day.min) -> int:
    return round(datetime.combine(day, at, zone).timestamp() * 1000)


def local_date(at_ms: int, zone: tzinfo) -> date:
    return local_time(at_ms, zone).date()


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


def system_timezone() -> str:
    """Return this computer's IANA time zone, or UTC if it cannot be found."""
    if sys.platform == "win32":
        from tzlocal import get_localzone_name

        with suppress(LookupError):
            return str(get_localzone_name() or "UTC")
    _, _, linked = os.path.realpath("/etc/localtime").partition("/zoneinfo")
    for name in (os.environ.get("TZ", "").lstrip(":"), linked.partition("/")[2]):
        with suppress(LookupError, ValueError, OSError):
            return ZoneInfo(name).key
    return "UTC"


def now_ms() -> int:
    return time.time_ns() // 1_000_000
