"""This module lists the periods in which a wearer cannot be watched, because someone has said so.

Nothing that is learned from the data is an excuse.
"""

from collections.abc import Iterable, Iterator, Sequence
from typing import Literal, NamedTuple

from wearsplit_cloud.days.intervals import daily
from wearsplit_cloud.domain import EVERY_DAY, Device, Wearer
from wearsplit_cloud.store import device_periods, pauses
from wearsplit_cloud.store.database import Transaction
from wearsplit_shared.times import DAY_MS, MINUTE_MS

Period = tuple[int, int]  # half-open, in milliseconds
ExcuseKind = Literal["pause", "hours", "charger"]


class Excuse(NamedTuple):
    kind: ExcuseKind
    start_ms: int
    end_ms: int
    reason: str


def between(
    tx: Transaction, wearer: Wearer, devices: Sequence[Device], start_ms: int, end_ms: int
) -> list[Excuse]:
    """Return the excuses that overlap this interval: pauses, then stated hours, then charging."""
    span, ids = (start_ms, end_ms), [device.id for device in devices]
    paused = pauses.between(tx, wearer.id, *span)
    charging = device_periods.between(tx, ids, "charging", *span)
    return [
        *(Excuse("pause", each.start_ms, each.end_ms, each.reason) for each in paused),
        *_stated_hours(wearer, span),
        *(Excuse("charger", *each.span_ms, "on its charger") for each in charging),
    ]


def _stated_hours(wearer: Wearer, span: Period) -> Iterator[Excuse]:
    for hours in wearer.settings.excused_hours:
        for period in daily(hours.start, hours.end, hours.days, wearer.zone, span):
            yield Excuse("hours", *period, hours.reason_in_words)


def after_unexcused(wearer: Wearer, start_ms: int, minutes: int) -> int:
    """Return the time by which so many minutes will have passed outside the stated hours."""
    at_ms, left_ms = start_ms, minutes * MINUTE_MS
    coming = periods(_stated_hours(wearer, (start_ms, start_ms + 7 * DAY_MS)))
    for begin_ms, finish_ms in sorted(coming):
        if begin_ms >= at_ms + left_ms:
            break
        left_ms -= max(begin_ms - at_ms, 0)
        at_ms = max(at_ms, finish_ms)
    return at_ms + left_ms


def nights(wearer: Wearer, start_ms: int, end_ms: int) -> list[Period]:
    """Return the wearer's nights that overlap this interval. A night is no excuse."""
    night = wearer.settings.night
    return list(daily(night.start, night.end, EVERY_DAY, wearer.zone, (start_ms, end_ms)))


def periods(excuses: Iterable[Excuse], *kinds: ExcuseKind) -> list[Period]:
    """Return the periods of the excuses of these kinds, or of all if no kind is given."""
    return [(each.start_ms, each.end_ms) for each in excuses if each.kind in kinds or not kinds]


def minutes_outside(excused: Iterable[Period], start_ms: int, end_ms: int) -> int:
    """Return the whole minutes of this interval that lie in none of the periods."""
    outside_ms, at_ms = 0, start_ms
    for begin_ms, finish_ms in sorted(excused):
        outside_ms += max(min(begin_ms, end_ms) - at_ms, 0)
        at_ms = max(at_ms, finish_ms)
    return (outside_ms + max(end_ms - at_ms, 0)) // MINUTE_MS
