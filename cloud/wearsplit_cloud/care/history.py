"""What is known of a wearer, from all of their devices together."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta

from wearsplit_cloud.care import overlap
from wearsplit_cloud.care.day import Day, from_windows, laid_over, local_ms
from wearsplit_cloud.domain import Device, Row, Wearer, Windows
from wearsplit_cloud.store import blocks, devices, labels
from wearsplit_cloud.store.database import Transaction

LONGEST_WINDOW_MS = 300_000
_DAY_MS = 86_400_000
_IN_STEP_MS = 3 * 60_000  # devices send at different moments, so one may be this far behind


def windows_between(tx: Transaction, own: Sequence[Device], start_ms: int, end_ms: int) -> Windows:
    """Those that start in this half-open interval."""
    around = (start_ms - LONGEST_WINDOW_MS, end_ms + LONGEST_WINDOW_MS)
    windows = overlap.merged([blocks.between(tx, device.id, *around) for device in own])
    return windows[(windows.starts_ms >= start_ms) & (windows.starts_ms < end_ms)]


def all_windows(tx: Transaction, own: Sequence[Device]) -> Iterator[Windows]:
    """In order, and at most a day's at a time."""
    from_ms = -(2**62)
    while True:
        starts_ms = [blocks.next_data_ms(tx, device.id, from_ms) for device in own]
        start_ms = min((each for each in starts_ms if each is not None), default=None)
        if start_ms is None:
            return
        from_ms = start_ms + _DAY_MS
        yield windows_between(tx, own, start_ms, from_ms)


def all_rows(tx: Transaction, own: Sequence[Device]) -> Iterator[Row]:
    for windows in all_windows(tx, own):
        yield from windows.rows()


def latest(tx: Transaction, wearer: str, before_ms: int) -> Row | None:
    """The newest window that starts no later than this, of the device that is believed."""
    own = devices.of_wearer(tx, wearer)
    lasts = Windows.join([blocks.newest(tx, device.id, before_ms + 1)[-1:] for device in own])
    if not len(lasts):
        return None
    current = lasts[lasts.ends_ms >= lasts.ends_ms.max() - _IN_STEP_MS]
    return list(current.rows())[overlap.ranks(current).argmin()]


def load_days(tx: Transaction, wearer: Wearer, first: date, last: date, now_ms: int) -> list[Day]:
    """With people's corrections laid over what was recognised."""
    zone, own, days = wearer.zone, devices.of_wearer(tx, wearer.id), []
    whole_period = local_ms(first, zone), local_ms(last + timedelta(1), zone)
    corrections = labels.between(tx, wearer.id, *whole_period)
    for offset in range((last - first).days + 1):
        day = first + timedelta(offset)
        start_ms, end_ms = local_ms(day, zone), local_ms(day + timedelta(1), zone)
        windows = windows_between(tx, own, start_ms - LONGEST_WINDOW_MS, end_ms + LONGEST_WINDOW_MS)
        known = laid_over(from_windows(windows), corrections, start_ms, end_ms)
        days.append(Day.of(day, zone, known, now_ms))
    return days
