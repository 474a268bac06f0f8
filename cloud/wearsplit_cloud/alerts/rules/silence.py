"""This rule finds that no data is arriving: no contact, no windows, or a backlog that is stuck."""

from collections.abc import Collection, Iterator, Sequence
from datetime import timedelta, tzinfo

from wearsplit_cloud.alerts.rules import battery
from wearsplit_cloud.days import phrases
from wearsplit_cloud.days.baseline import Baseline
from wearsplit_cloud.days.day import Day
from wearsplit_cloud.domain import WARNING, Device, Finding
from wearsplit_shared.times import DAY_MS, HOUR_MS, local_date

KIND = "silent device"
RESOLUTION = "Data is arriving again."
SILENT_MS = 2 * HOUR_MS
_LONGEST_EXCUSED_MS = DAY_MS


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


def is_catching_up(device: Device, now_ms: int, within_ms: int = SILENT_MS) -> bool:
    """Return whether the device has a backlog that has shrunk within the last `within_ms`."""
    return device.backlog.seconds > 0 and now_ms - device.backlog.caught_up_ms <= within_ms


def silence(
    devices: Sequence[Device],
    newest_ms: int | None,
    baseline: Baseline,
    active: Collection[tuple[str, str]],
    zone: tzinfo,
    now_ms: int,
) -> Iterator[Finding]:
    """Yield a finding if no data has come for too long. Pass only the devices that are in use."""
    if not devices or any(is_catching_up(device, now_ms) for device in devices):
        return
    device = max(devices, key=lambda each: (each.seen_ms or 0, each.enrolled_ms))
    since_ms = newest_ms or device.enrolled_ms
    if _unexpected_ms(since_ms, now_ms, baseline, zone) <= silent_ms(devices):
        return
    flat = battery.raised_for(device, active)
    yield Finding(
        KIND,
        next((key for kind, key in active if kind == KIND), str(since_ms)),
        WARNING,
        f"{_what_was_seen(device, newest_ms, zone, now_ms)}"
        f"{' Its battery was low.' if flat else ''} This says nothing about how the wearer is, "
        "but no other alert can be raised meanwhile.",
        replaces=(battery.KIND, flat) if flat else None,
    )


def _unexpected_ms(since_ms: int, now_ms: int, baseline: Baseline, zone: tzinfo) -> int:
    """Return how much of a silence lies in hours that usually have data; after a day, all of it."""
    if now_ms - since_ms > _LONGEST_EXCUSED_MS:
        return now_ms - since_ms
    today = local_date(now_ms, zone)
    days = [Day.of(today - timedelta(back), zone, [], now_ms) for back in (2, 1, 0)]
    periods = [day.period(hours) for day in days for hours in baseline.hours_with_data]
    return sum(max(min(end, now_ms) - max(start, since_ms), 0) for start, end in periods)


def _what_was_seen(device: Device, newest_ms: int | None, zone: tzinfo, now_ms: int) -> str:
    since = phrases.when(newest_ms or device.enrolled_ms, zone)
    if device.seen_ms is None:
        enrolled = phrases.when(device.enrolled_ms, zone)
        return f"The device has never been in contact since it was enrolled at {enrolled}."
    has_backlog = bool(device.backlog.seconds or device.report.backlog)
    if now_ms - device.seen_ms > silent_ms([device]) or not (device.report.online or has_backlog):
        return (
            f"No data since {since}, and no contact since {phrases.when(device.seen_ms, zone)}. "
            "Check the device's power and network."
        )
    if has_backlog:
        return (
            f"The device holds data from after {since}, but is not catching up with it. Its "
            "connection may be too poor."
        )
    return (
        f"The device is in contact, but its sensor has sent nothing since {since}. The sensor may "
        "be flat, switched off or out of range."
    )
