"""In 2026 London skips 01:00 to 02:00 on 29 March, and has that hour twice on 25 October."""

from datetime import datetime, time

import pytest

from support.visitors import add_person
from wearsplit_cloud.domain import ChannelPreferences
from wearsplit_cloud.notify import hours
from wearsplit_cloud.store import accounts, channels


def utc_ms(moment):
    return round(datetime.fromisoformat(f"2026-{moment}Z").timestamp() * 1000)


@pytest.mark.parametrize(
    ("until", "now", "end"),
    [
        (time(1, 30), "10-24 23:00", "10-25 00:30"),
        (time(1, 30), "10-25 01:10", "10-25 01:30"),
        (time(7), "10-25 00:10", "10-25 07:00"),
        (time(1, 30), "03-29 00:50", "03-29 01:00"),
        (time(7), "03-28 23:00", "03-29 06:00"),
    ],
)
def test_quiet_hours_end_when_the_clock_reaches_their_end_or_jumps_over_it(until, now, end):
    london = ChannelPreferences(timezone="Europe/London", quiet_from=time(22), quiet_until=until)
    assert hours.end_of_quiet_ms(london, utc_ms(now)) == utc_ms(end)


@pytest.mark.parametrize(
    ("chosen", "due"),
    [
        ("10-24 12:00", ["10-25 00:30", "10-26 01:30"]),
        ("10-25 01:10", ["10-25 01:30", "10-26 01:30"]),
        ("03-28 12:00", ["03-29 01:00", "03-30 00:30"]),
    ],
)
def test_the_digest_comes_once_on_the_day_that_the_clocks_change(backend, chosen, due):
    london = ChannelPreferences(timezone="Europe/London", daily_at=time(1, 30))
    add_person(backend.database, "Tom", "family")
    with backend.database.write() as tx:
        channel = channels.add(tx, accounts.find(tx, "Tom"), "x", "ntfy://topic", london)
        hours.plan_daily_digest(tx, channel.id, london, utc_ms(chosen))
    for moment in due:
        assert backend.query("SELECT next_daily_ms FROM channels") == [(utc_ms(moment),)]
        with backend.database.write() as tx:
            hours.write_daily_digests(tx, utc_ms(moment) + 35 * 60_000)  # the service was late
