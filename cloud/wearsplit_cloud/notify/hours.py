"""A channel's quiet hours and its daily line, by its owner's clock."""

from datetime import datetime, time, timedelta

from wearsplit_cloud.domain import Wishes
from wearsplit_cloud.store import channels, outbox
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.outbox import Destination
from wearsplit_shared.times import local_date, local_ms, zone_named


def _next_ms(wishes: Wishes, at: time, after_ms: int) -> int:
    zone = zone_named(wishes.timezone)
    today = local_date(after_ms, zone)
    moments_ms = (local_ms(today + timedelta(ahead), zone, at) for ahead in (0, 1))
    return next(each for each in moments_ms if each > after_ms)


def end_of_quiet_ms(wishes: Wishes, at_ms: int) -> int | None:
    """None outside the quiet hours."""
    start, end = wishes.quiet_from, wishes.quiet_until
    if start is None or end is None:
        return None
    now = datetime.fromtimestamp(at_ms / 1000, zone_named(wishes.timezone)).time()
    is_quiet = start <= now < end if start <= end else not end <= now < start
    return _next_ms(wishes, end, at_ms) if is_quiet else None


def plan_daily_line(tx: Transaction, channel: int, wishes: Wishes, after_ms: int) -> None:
    at = wishes.daily_at
    channels.set_next_daily(tx, channel, None if at is None else _next_ms(wishes, at, after_ms))


def write_daily_lines(tx: Transaction, at_ms: int) -> None:
    for channel in channels.due_their_daily_line(tx, at_ms):
        outbox.write(tx, None, Destination("channel", channel.id), at_ms)
        plan_daily_line(tx, channel.id, channel.wishes, at_ms)
