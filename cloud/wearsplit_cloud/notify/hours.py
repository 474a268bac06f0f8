"""This module times a channel's quiet hours and daily digest by its owner's clock."""

from datetime import datetime, time, timedelta

from wearsplit_cloud.domain import ChannelPreferences
from wearsplit_cloud.store import channels, outbox
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.outbox import Destination
from wearsplit_shared.times import local_date, local_ms, zone_named


def _next_ms(preferences: ChannelPreferences, at: time, after_ms: int) -> int:
    zone = zone_named(preferences.timezone)
    today = local_date(after_ms, zone)
    moments_ms = (local_ms(today + timedelta(ahead), zone, at) for ahead in (0, 1))
    return next(each for each in moments_ms if each > after_ms)


def end_of_quiet_ms(preferences: ChannelPreferences, at_ms: int) -> int | None:
    """Return when the current quiet hours end, or None outside the quiet hours."""
    start, end = preferences.quiet_from, preferences.quiet_until
    if start is None or end is None:
        return None
    now = datetime.fromtimestamp(at_ms / 1000, zone_named(preferences.timezone)).time()
    is_quiet = start <= now < end if start <= end else not end <= now < start
    return _next_ms(preferences, end, at_ms) if is_quiet else None


def plan_daily_digest(
    tx: Transaction, channel: int, preferences: ChannelPreferences, after_ms: int
) -> None:
    at = preferences.daily_at
    next_ms = None if at is None else _next_ms(preferences, at, after_ms)
    channels.set_next_daily(tx, channel, next_ms)


def write_daily_digests(tx: Transaction, at_ms: int) -> None:
    for channel in channels.due_for_digest(tx, at_ms):
        outbox.write(tx, None, Destination("channel", channel.id), at_ms)
        plan_daily_digest(tx, channel.id, channel.preferences, at_ms)
