"""This module judges the time since a wearer was last seen, when no data about them is arriving.

    the wearable is   somebody is told
    ---------------   ------------------------------------------------------------------------
    on its charger    after 4 h
    out of reach      4 h after the last real movement; after 1 h in the dead of night
    silent            after 2 h, or 4 h after the last real movement if that is sooner

Out of reach means that the agent is alive and cannot hear the wearable. Silent means anything else.
Time with an excuse does not count.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from wearsplit_cloud.alerts.safety import excuses
from wearsplit_cloud.alerts.safety.episodes import LONGEST
from wearsplit_cloud.alerts.safety.excuses import Excuse
from wearsplit_cloud.domain import Device, Wearer
from wearsplit_cloud.store import blocks
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.times import DAY_MS, HOUR_MS, MINUTE_MS

OVERDUE_MS = 15 * MINUTE_MS  # data is current until the next batch is this much overdue
SILENT_MS = 2 * HOUR_MS
_OUT_AT_NIGHT_MINUTES = 60
_FLAT_PERCENT = 5
_INTO_THE_NIGHT_MS = 3 * HOUR_MS  # the dead of night is this far from both ends of the night
_USUAL_NIGHTS, _OF_NIGHTS = 3, 14  # an hour is not odd for a wearer who was away on so many

Whereabouts = Literal["charging", "out", "silent"]


class Absence(NamedTuple):
    whereabouts: Whereabouts
    since_ms: int
    minutes_left: int  # until somebody has to be told
    is_odd_hour: bool = False


def in_use(own: Sequence[Device]) -> list[Device]:
    """Return the devices that were heard at about the same time as the one heard last.

    The others are taken to have been put away. Revoked devices are left out too.
    """
    enrolled = [device for device in own if not device.revoked]
    last_ms = max((device.seen_ms or 0 for device in enrolled), default=0)
    return [device for device in enrolled if (device.seen_ms or 0) >= last_ms - silent_ms([device])]


def silent_ms(devices: Sequence[Device]) -> int:
    """Return how long without data counts as silence. A slow sender has to miss a batch first."""
    return max([SILENT_MS, *(device.interval_ms + SILENT_MS // 2 for device in devices)])


def is_overdue(devices: Sequence[Device], last_ms: int, now_ms: int) -> bool:
    """Return whether these devices should have sent something since `last_ms`."""
    interval_ms = max((device.interval_ms for device in devices), default=0)
    return now_ms - last_ms > interval_ms + OVERDUE_MS


def is_out_of_reach(device: Device, now_ms: int) -> bool:
    """Return whether the agent is alive, and does not claim to be hearing the wearable.

    A wearable that was last heard with a nearly flat battery is taken to be flat, and not out.
    """
    report, is_behind = device.report, device.backlog.seconds > OVERDUE_MS // 1000
    if report.wearable_battery is not None and report.wearable_battery <= _FLAT_PERCENT:
        return False
    is_alive = report.online and now_ms < (device.seen_ms or 0) + device.contact_ms
    return is_alive and not is_behind and set(report.sensors.values()) != {"ok"}


def is_charging(excused: Sequence[Excuse], now_ms: int) -> bool:
    return any(start <= now_ms < end for start, end in excuses.periods(excused, "charger"))


def on_charger(excused: Sequence[Excuse], since_ms: int, now_ms: int) -> Absence:
    """Return the absence of a wearable that is on its charger now, and was worn at `since_ms`."""
    charging = excuses.periods(excused, "charger")
    starts_ms = [start for start, end in charging if start <= now_ms < end]
    # All the charging since it was worn counts, so that a break in contact gains no time.
    stated = excuses.periods(excused, "pause", "hours")
    minutes = excuses.minutes_outside(stated, since_ms, now_ms)
    minutes -= excuses.minutes_outside([*stated, *charging], since_ms, now_ms)
    return Absence("charging", min(starts_ms), LONGEST - minutes)


def out(since_ms: int, minutes: int, minutes_before: int, *, is_odd_hour: bool) -> Absence:
    """Return the absence of a wearable that has been out of reach for so many unexcused minutes.

    `minutes_before` had passed since the last real movement when the data stopped.
    """
    limit = min(LONGEST - minutes_before, _OUT_AT_NIGHT_MINUTES if is_odd_hour else LONGEST)
    return Absence("out", since_ms, _left(limit, minutes), is_odd_hour)


def silent(devices: Sequence[Device], since_ms: int, minutes: int, minutes_before: int) -> Absence:
    """Return the absence of devices that have been silent for so many unexcused minutes."""
    limit = min(LONGEST - minutes_before, silent_ms(devices) // MINUTE_MS)
    return Absence("silent", since_ms, _left(limit, minutes))


def _left(limit: int, minutes: int) -> int:
    return max(limit, 1) - minutes  # an absence that is excused throughout is never due


def is_odd_hour(
    tx: Transaction, wearer: Wearer, devices: Sequence[Device], since_ms: int, now_ms: int
) -> bool:
    """Return whether an absence reaches into the dead of night, and that is rare for this wearer.

    What is usual decides only whether somebody is told sooner than at four hours.
    """
    for start_ms, end_ms in excuses.nights(wearer, max(since_ms, now_ms - DAY_MS), now_ms):
        at_ms = max(start_ms + _INTO_THE_NIGHT_MS, since_ms)
        if at_ms < min(end_ms - _INTO_THE_NIGHT_MS, now_ms):
            earlier_ms = (at_ms - back * DAY_MS for back in range(1, _OF_NIGHTS + 1))
            return sum(_was_away(tx, devices, each) for each in earlier_ms) < _USUAL_NIGHTS
    return False


def _was_away(tx: Transaction, devices: Sequence[Device], at_ms: int) -> bool:
    """Return whether there is no data around this time, although there is some before it."""
    lasts = [blocks.newest(tx, device.id, at_ms + HOUR_MS) for device in devices]
    ends_ms = [int(windows.ends_ms.max()) for windows in lasts if len(windows)]
    return bool(ends_ms) and max(ends_ms) < at_ms + HOUR_MS // 2
