"""This module loads a wearer's windows and days, merged from all of their devices."""

from collections.abc import Iterator, Sequence
from datetime import date, timedelta
from functools import partial

from wearsplit_cloud.days import intervals, merge_devices, methods
from wearsplit_cloud.days.absences import Circumstances, explained
from wearsplit_cloud.days.build import measured_days, plain_day
from wearsplit_cloud.days.day import Day, clipped
from wearsplit_cloud.days.intervals import Interval
from wearsplit_cloud.domain import LONGEST_WINDOW_MS, Device, Row, Wearer, Windows
from wearsplit_cloud.store import blocks, device_periods, devices, falls, labels, measuring, pauses
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.measures.falls import not_withdrawn
from wearsplit_shared.times import DAY_MS, FAR_PAST, local_date, local_ms

_IN_STEP_MS = 2 * 60_000  # on top of their interval, one device may be this far behind another


def windows_between(
    tx: Transaction, own: Sequence[Device], start_ms: int, end_ms: int, *, once: bool = True
) -> Windows:
    """Return the devices' merged windows that start in this half-open interval.

    With `once`, time that a device has sent twice is returned only once.
    """
    around = (start_ms - LONGEST_WINDOW_MS, end_ms + LONGEST_WINDOW_MS)
    by_device = [blocks.between(tx, device.id, *around, once=once) for device in own]
    return merge_devices.merged(by_device).starting(start_ms, end_ms)


def next_data_ms(tx: Transaction, own: Sequence[Device], from_ms: int) -> int | None:
    """Return a time before which no window starts from `from_ms` on, or None if none follows."""
    starts_ms = [blocks.next_data_ms(tx, device.id, from_ms) for device in own]
    return min((each for each in starts_ms if each is not None), default=None)


def all_windows(tx: Transaction, own: Sequence[Device], *, once: bool) -> Iterator[Windows]:
    """Yield all of the devices' windows in order, at most a day's at a time."""
    from_ms = FAR_PAST
    while (start_ms := next_data_ms(tx, own, from_ms)) is not None:
        from_ms = start_ms + DAY_MS
        yield windows_between(tx, own, start_ms, from_ms, once=once)


def all_rows(tx: Transaction, own: Sequence[Device]) -> Iterator[Row]:
    """Yield every window as it is stored: without corrections, and with what was sent twice."""
    for windows in all_windows(tx, own, once=False):
        yield from windows.rows()


def corrected_rows(tx: Transaction, wearer: str, own: Sequence[Device]) -> Iterator[Row]:
    """Yield every window as the pages show it: each moment once, and with people's corrections."""
    for windows in filter(len, all_windows(tx, own, once=True)):
        spans = labels.between(tx, wearer, int(windows.starts_ms[0]), int(windows.ends_ms.max()))
        for row in windows.rows():
            middle_ms = (row.start_ms + row.end_ms) // 2
            label = clipped(spans, middle_ms, middle_ms + 1)
            yield row._replace(activity=label[0].activity, confidence=1.0) if label else row


def interval_ms(own: Sequence[Device]) -> int:
    """Return the longest that any of these devices waits between batches, revoked ones aside."""
    return max((device.interval_ms for device in own if not device.revoked), default=0)


def latest(tx: Transaction, wearer: str, before_ms: int) -> Row | None:
    return latest_of(tx, devices.of_wearer(tx, wearer), before_ms)


def latest_of(tx: Transaction, own: Sequence[Device], before_ms: int) -> Row | None:
    """Return the newest window that starts no later than `before_ms`, or None if there is none.

    If several devices are up to date, `merge_devices.ranks` decides whose window is returned.
    """
    lasts = Windows.join([blocks.newest(tx, device.id, before_ms + 1)[-1:] for device in own])
    if not len(lasts):
        return None
    current = lasts[lasts.ends_ms >= lasts.ends_ms.max() - interval_ms(own) - _IN_STEP_MS]
    return list(current.rows())[merge_devices.ranks(current).argmin()]


def steps_today(tx: Transaction, wearer: Wearer, now_ms: int) -> int:
    midnight_ms = local_ms(local_date(now_ms, wearer.zone), wearer.zone)
    windows = windows_between(tx, devices.of_wearer(tx, wearer.id), midnight_ms, now_ms)
    return int(windows.steps.clip(min=0).sum())


def _circumstances(
    tx: Transaction, wearer: Wearer, own: Sequence[Device], span: Interval
) -> Circumstances:
    def stated(reason: str) -> list[Interval]:
        return [
            interval
            for hours in wearer.settings.excused_hours
            if hours.reason == reason
            for interval in intervals.daily(hours.start, hours.end, hours.days, wearer.zone, span)
        ]

    ids = [device.id for device in own]
    contact = device_periods.between(tx, ids, "contact", *span)
    charging = device_periods.between(tx, ids, "charging", *span)
    # A spare watch on its charger says nothing about the one that is being worn.
    in_use = [
        interval
        for device in ids
        for interval in intervals.difference(
            [each.span_ms for each in contact if each.device == device],
            [each.span_ms for each in charging if each.device == device],
        )
    ]
    return Circumstances(
        pauses=pauses.between(tx, wearer.id, *span),
        contact=[each.span_ms for each in contact],
        charging=intervals.difference([each.span_ms for each in charging], in_use),
        stated_out=stated("out"),
        stated_off=stated("off"),
        unwatched=stated("upgrade"),
        batch_ms=interval_ms(own),
    )


def _completed(
    tx: Transaction, wearer: Wearer, own: Sequence[Device], days: Sequence[Day], now_ms: int
) -> list[Day]:
    """Add to consecutive days what their windows do not say: absences, and ways of measuring."""
    span = days[0].start_ms, days[-1].end_ms
    known = _circumstances(tx, wearer, own, span)
    periods = measuring.plan_periods(tx, [device.id for device in own], *span)
    changes_ms = measuring.cut_point_changes(tx, wearer)
    return [explained(methods.noted(day, periods, changes_ms), known, now_ms) for day in days]


def load_days(tx: Transaction, wearer: Wearer, first: date, last: date, now_ms: int) -> list[Day]:
    """Load the days from `first` to `last` inclusive, with people's corrections applied."""
    zone, own = wearer.zone, devices.of_wearer(tx, wearer.id)
    whole_period = local_ms(first, zone), local_ms(last + timedelta(1), zone)
    corrections = labels.between(tx, wearer.id, *whole_period)
    fallen = not_withdrawn(falls.between(tx, wearer.id, *whole_period))
    between = partial(windows_between, tx, own)
    days = measured_days(between, first, last, zone, corrections, fallen, now_ms)
    return _completed(tx, wearer, own, list(days), now_ms)


def day_and_day_before(
    tx: Transaction, wearer: Wearer, own: Sequence[Device], on: date, now_ms: int
) -> tuple[Day, Day]:
    """Load a day with all of its measures, and the day before with only its segments.

    Every alert check needs both, so they share one read.
    """
    zone, before = wearer.zone, on - timedelta(1)
    start_ms, end_ms = local_ms(before, zone), local_ms(on + timedelta(1), zone)
    until_ms = local_ms(on + timedelta(2), zone)
    windows = windows_between(tx, own, start_ms - LONGEST_WINDOW_MS, until_ms)
    corrections = labels.between(tx, wearer.id, start_ms, end_ms)
    fallen = not_withdrawn(falls.between(tx, wearer.id, start_ms, end_ms))
    days = measured_days(windows.starting, on, on, zone, corrections, fallen, now_ms)
    (day,) = _completed(tx, wearer, own, list(days), now_ms)
    return day, plain_day(windows, before, zone, corrections, now_ms)
