"""What is known of a wearer, from all of their devices together."""

from collections import deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date, time, timedelta
from itertools import islice, pairwise

import numpy as np

from wearsplit_cloud.care import overlap
from wearsplit_cloud.care.day import (
    Day,
    Sleep,
    clipped,
    from_windows,
    laid_over,
    local_date,
    local_ms,
)
from wearsplit_cloud.care.nights import Rest, runs_asleep
from wearsplit_cloud.care.walks import stepping
from wearsplit_cloud.domain import NOT_WORN, STILL, WORN, Device, Row, Wearer, Windows
from wearsplit_cloud.domain.labels import CANNOT_TELL
from wearsplit_cloud.store import blocks, devices, falls, labels
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.outputs.falls import standing

LONGEST_WINDOW_MS = 300_000
_DAY_MS = 86_400_000
_EVENING = time(18)
_IN_STEP_MS = 3 * 60_000  # devices send at different moments, so one may be this far behind


def windows_between(
    tx: Transaction, own: Sequence[Device], start_ms: int, end_ms: int, *, once: bool = True
) -> Windows:
    """Those that start in this half-open interval."""
    around = (start_ms - LONGEST_WINDOW_MS, end_ms + LONGEST_WINDOW_MS)
    windows = overlap.merged([blocks.between(tx, device.id, *around, once=once) for device in own])
    return _starting(windows, start_ms, end_ms)


def _starting(windows: Windows, start_ms: int, end_ms: int) -> Windows:
    return windows[slice(*windows.starts_ms.searchsorted([start_ms, end_ms]))]


def next_data_ms(tx: Transaction, own: Sequence[Device], from_ms: int) -> int | None:
    """No window starts from `from_ms` until the time returned; None if none does at all."""
    starts_ms = [blocks.next_data_ms(tx, device.id, from_ms) for device in own]
    return min((each for each in starts_ms if each is not None), default=None)


def all_windows(tx: Transaction, own: Sequence[Device], *, once: bool) -> Iterator[Windows]:
    """In order, and at most a day's at a time."""
    from_ms = -(2**62)
    while (start_ms := next_data_ms(tx, own, from_ms)) is not None:
        from_ms = start_ms + _DAY_MS
        yield windows_between(tx, own, start_ms, from_ms, once=once)


def all_rows(tx: Transaction, own: Sequence[Device]) -> Iterator[Row]:
    """As they are stored."""
    for windows in all_windows(tx, own, once=False):
        yield from windows.rows()


def corrected_rows(tx: Transaction, wearer: str, own: Sequence[Device]) -> Iterator[Row]:
    """As the pages show them: each moment once, and with people's corrections."""
    for windows in filter(len, all_windows(tx, own, once=True)):
        spans = labels.between(tx, wearer, int(windows.starts_ms[0]), int(windows.ends_ms.max()))
        for row in windows.rows():
            middle_ms = (row.start_ms + row.end_ms) // 2
            said = clipped(spans, middle_ms, middle_ms + 1)
            yield row._replace(activity=said[0].activity, confidence=1.0) if said else row


def latest(tx: Transaction, wearer: str, before_ms: int) -> Row | None:
    """The newest window that starts no later than this, of the device that is believed."""
    own = devices.of_wearer(tx, wearer)
    lasts = Windows.join([blocks.newest(tx, device.id, before_ms + 1)[-1:] for device in own])
    if not len(lasts):
        return None
    current = lasts[lasts.ends_ms >= lasts.ends_ms.max() - _IN_STEP_MS]
    return list(current.rows())[overlap.ranks(current).argmin()]


def steps_today(tx: Transaction, wearer: Wearer, now_ms: int) -> int:
    midnight_ms = local_ms(local_date(now_ms, wearer.zone), wearer.zone)
    windows = windows_between(tx, devices.of_wearer(tx, wearer.id), midnight_ms, now_ms)
    return int(windows.steps.clip(min=0).sum())


def load_days(tx: Transaction, wearer: Wearer, first: date, last: date, now_ms: int) -> list[Day]:
    """With people's corrections laid over what was recognised."""
    zone, own, days = wearer.zone, devices.of_wearer(tx, wearer.id), []
    whole_period = local_ms(first, zone), local_ms(last + timedelta(1), zone)
    corrections = labels.between(tx, wearer.id, *whole_period)
    fallen = standing(falls.between(tx, wearer.id, *whole_period))
    count = (last - first).days + 1
    midnights_ms = [local_ms(first + timedelta(offset), zone) for offset in range(-1, count + 2)]
    by_day = (windows_between(tx, own, *each) for each in pairwise(midnights_ms))
    around = deque(islice(by_day, 2), maxlen=3)  # a night reaches into the days on either side
    for offset, next_day in enumerate(by_day):
        around.append(next_day)
        start_ms, end_ms = midnights_ms[offset + 1 : offset + 3]
        windows = Windows.join(around)
        near = _starting(windows, start_ms - LONGEST_WINDOW_MS, end_ms + LONGEST_WINDOW_MS)
        known = laid_over(from_windows(near), corrections, start_ms, end_ms)
        day = Day.of(first + timedelta(offset), zone, known, now_ms)
        measured = replace(
            day,
            stepping=stepping(around[1]),
            asleep=[run[:2] for run in runs_asleep(around[1])],
            steps_by_hour=_steps_by_hour(around[1], day),
            sleep=_sleep(windows, day) if (around[1].asleep >= 0).any() else None,
            wear_s=_wear_s(around[1]),
            falls=[fall for fall in fallen if start_ms <= fall.at_ms < end_ms],
        )
        days.append(measured)
    return days


def _steps_by_hour(windows: Windows, day: Day) -> list[int] | None:
    if not (windows.steps >= 0).any():
        return None
    hours = np.searchsorted([day.at(hour) for hour in range(1, 24)], windows.starts_ms, "right")
    return [int(steps) for steps in np.bincount(hours, windows.steps.clip(min=0), 24)]


def _sleep(windows: Windows, day: Day) -> Sleep:
    """A day's night is the longest sleep between the evening before and its own, at any hour."""
    rest, dates = Rest(windows), [day.on + timedelta(offset) for offset in (-1, 0, 1)]
    evenings_ms = [local_ms(each, day.zone, _EVENING) for each in dates]
    last_night, next_night = (rest.night(*each) for each in pairwise(evenings_ms))
    nights = [night for night in (last_night, next_night) if night]
    start_ms, end_ms = day.stretches[0].start_ms, day.stretches[-1].end_ms
    return Sleep(last_night, rest.naps(start_ms, end_ms, nights))


def _wear_s(windows: Windows) -> dict[str, float]:
    """Each window stands for the time until the next, or for itself before a gap."""
    lengths_ms = windows.ends_ms - windows.starts_ms
    lengths_ms[:-1] = np.minimum(lengths_ms[:-1], np.diff(windows.starts_ms))
    states = {WORN: WORN, STILL: CANNOT_TELL, NOT_WORN: NOT_WORN}
    wear = windows.columns["wear"]
    return {name: float(lengths_ms[wear == state].sum()) / 1000 for state, name in states.items()}
