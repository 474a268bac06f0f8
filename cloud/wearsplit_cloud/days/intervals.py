"""This module does arithmetic on lists of half-open intervals of time, in milliseconds."""

from collections.abc import Collection, Iterable, Iterator
from datetime import time, timedelta, tzinfo

from wearsplit_shared.times import FAR_FUTURE, FAR_PAST, local_date, local_ms

Interval = tuple[int, int]


def union(intervals: Iterable[Interval]) -> list[Interval]:
    """Return the same time as sorted intervals that neither overlap nor touch."""
    joined: list[Interval] = []
    for start_ms, end_ms in sorted(intervals):
        if joined and start_ms <= joined[-1][1]:
            joined[-1] = joined[-1][0], max(joined[-1][1], end_ms)
        elif start_ms < end_ms:
            joined.append((start_ms, end_ms))
    return joined


def intersection(some: Iterable[Interval], others: Iterable[Interval]) -> list[Interval]:
    """Return the time that lies in both."""
    joined = union(others)
    return union((max(a, c), min(b, d)) for a, b in some for c, d in joined if a < d and c < b)


def difference(some: Iterable[Interval], others: Iterable[Interval]) -> list[Interval]:
    """Return the time that lies in `some` and not in `others`."""
    edges_ms = [FAR_PAST, *(edge for each in union(others) for edge in each), FAR_FUTURE]
    return intersection(some, zip(edges_ms[::2], edges_ms[1::2], strict=True))


def total_ms(intervals: Iterable[Interval]) -> int:
    return sum(end_ms - start_ms for start_ms, end_ms in intervals)


def daily(
    start: time, end: time, weekdays: Collection[int], zone: tzinfo, span: Interval
) -> Iterator[Interval]:
    """Yield these hours by the wearer's clock, on each day on which they overlap the span."""
    first, last = (local_date(max(at_ms, 0), zone) for at_ms in span)
    for offset in range(-1, (last - first).days + 1):
        on = first + timedelta(offset)
        hours = local_ms(on, zone, start), local_ms(on + timedelta(end < start), zone, end)
        if on.weekday() in weekdays and hours[0] < span[1] and hours[1] > span[0]:
            yield hours
