"""This module times a channel's quiet hours and daily digest by its owner's clock."""

from datetime import datetime, time, timedelta

from wearsplit_cloud.domain import ChannelPreferences
from wearsplit_cloud.store import channels, outbox
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.outbox import Destination
from wearsplit_shared.times import HOUR_MS, MINUTE_MS, local_ms, zone_named


def _clock(preferences: ChannelPreferences, at_ms: int) -> datetime:
    zone = zone_named(preferences.timezone)
    return datetime.fromtimestamp(at_ms / 1000, zone).replace(tzinfo=None)


def _next_ms(preferences: ChannelPreferences, at: time, after_ms: int) -> int:
    """Return when the owner's clock next reaches this time of day, or jumps over it."""
    zone, now = zone_named(preferences.timezone), _clock(preferences, after_ms)
    day = now.date() if now.time() < at else now.date() + timedelta(1)
    # The two folds differ only for a time that the clock repeats or skips.
    moment_ms = min(local_ms(day, zone, at.replace(fold=fold)) for fold in (0, 1))
    while moment_ms <= after_ms or _clock(preferences, moment_ms) < datetime.combine(day, at):
        moment_ms += MINUTE_MS
    return moment_ms


def end_of_quiet_ms(preferences: ChannelPreferences, at_ms: int) -> int | None:
    """Return when the current quiet hours end, or None outside the quiet hours."""
    start, end = preferences.quiet_from, preferences.quiet_until
    if start is None or end is None:
        return None
    now = _clock(preferences, at_ms).time()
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
        # Counting from an hour later keeps a repeated autumn hour from bringing a second digest.
        plan_daily_digest(tx, channel.id, channel.preferences, at_ms + HOUR_MS)
