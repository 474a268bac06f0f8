"""What is suggested from a wearer's habits. The days are made up, and the first is a Monday."""

from datetime import date

import numpy as np
import pytest

from support.simulated_home import SITTING, SLEEPING, STILL, WALKING, SimulatedHome
from wearsplit_cloud.alerts.safety import suggestions
from wearsplit_cloud.alerts.safety.excuses import Excuse
from wearsplit_cloud.alerts.safety.minutes import Minutes, Seen
from wearsplit_cloud.days.intervals import daily
from wearsplit_cloud.domain import Wearer, WearerSettings
from wearsplit_shared.measures.epoch_summary import SkinContact
from wearsplit_shared.times import DAY_MS, local_ms, zone_named

MONDAY = date(2026, 1, 5)
UPGRADED = {"reason": "upgrade", "start": "21:00", "end": "08:00"}
CLUB = {"reason": "out", "start": "09:00:00", "end": "10:00:00", "days": [6]}


def days(count, up=7, bed=22):
    """Return a row of minutes for each day: a sleeper's stirs, and a walk in each waking hour."""
    seen = np.full((count, 1440), Seen.STILL)
    seen[:, ::25] = Seen.STIR
    awake = seen[:, round(60 * up) : round(60 * bed)].reshape(count, -1, 30)
    awake[:, :, ::3], awake[:, :, 1:5], awake[:, :, -3:] = Seen.STIR, Seen.SUSTAINED, Seen.WALK
    return seen


def hours(start, end):
    return np.arange(round(60 * start), round(60 * end)) % 1440


def during(seen, which_days, start, end, what):
    seen[np.ix_(list(which_days), hours(start, end))] = what
    return seen


def suggested(seen, paused_days=0, skin=SkinContact.NO_SIGN, zone="UTC", first=MONDAY, **settings):
    wearer = Wearer("a", "Ann", zone, WearerSettings(**settings), "")
    start_ms, count = local_ms(first, zone_named(zone)), seen.size
    minutes = Minutes(start_ms, seen.ravel(), np.full(count, skin), np.ones(count, bool))
    span_ms = start_ms, start_ms + len(seen) * DAY_MS
    excused = [Excuse("pause", start_ms, start_ms + paused_days * DAY_MS, "in hospital")]
    excused += [
        Excuse("hours", *period, "")
        for each in wearer.settings.excused_hours
        for period in daily(each.start, each.end, each.days, wearer.zone, span_ms)
    ]
    return {each.key: each for each in suggestions.from_minutes(wearer, minutes, excused)}


def test_an_ordinary_life_needs_no_suggestion():
    assert suggested(days(21)) == {}


def test_a_daily_charge_is_suggested_with_its_evidence_and_its_price():
    seen = during(days(7), range(1, 7), 18, 20.5, Seen.STILL)
    (found,) = suggested(seen, excused_hours=[CLUB]).values()
    new = {"reason": "off", "start": "18:00:00", "end": "20:30:00", "days": list(range(7))}
    assert (found.key, found.changes) == ("off-1800-2030-0123456", {"excused_hours": [CLUB, new]})
    assert "on 6 of the last 7 days" in found.text
    assert "Nobody would be told of a collapse during those hours" in found.text
    assert suggested(seen, **found.changes) == {}


def test_a_device_that_is_off_or_switched_off_every_night_gives_hours_that_pass_midnight():
    for what in (Seen.STILL, Seen.NOTHING):
        assert list(suggested(during(days(7), range(7), 22, 31, what))) == ["off-2200-0700-0123456"]


def test_a_nap_with_a_pulse_is_not_taken_for_a_device_that_is_off():
    assert suggested(during(days(7), range(7), 14, 16, Seen.STILL), skin=SkinContact.PRESENT) == {}


@pytest.mark.parametrize(
    ("weekdays", "expected"),
    [([1], ["1"]), ([0, 2, 4], ["0", "2", "4"]), (range(5), ["01234"]), (range(7), ["0123456"])],
)
def test_outings_are_suggested_only_for_the_days_on_which_they_happen(weekdays, expected):
    seen = during(days(21), (day for day in range(21) if day % 7 in weekdays), 10, 15, Seen.OUT)
    assert list(suggested(seen)) == [f"out-1000-1500-{each}" for each in expected]


def test_short_or_rare_outings_are_no_habit():
    assert suggested(during(days(21), range(21), 10, 12, Seen.OUT)) == {}
    assert suggested(during(days(21), [1, 8, 11], 10, 15, Seen.OUT)) == {}


def test_hours_follow_the_wearers_clock_after_it_has_changed():
    seen = during(days(8), range(8), 10, 15, Seen.OUT).ravel()
    seen = np.append(np.delete(seen, np.arange(60, 120) + 1440), seen[:60]).reshape(8, -1)
    found = suggested(seen, zone="Europe/London", first=date(2026, 3, 28))
    assert list(found) == ["out-1000-1500-0123456"]


def test_paused_days_and_days_on_a_table_teach_nothing():
    seen = during(days(14), range(10), 10, 15, Seen.OUT)
    assert (len(suggested(seen)), suggested(seen, paused_days=10)) == (1, {})
    assert suggested(during(days(14), range(10), 0, 24, Seen.STILL)) == {}


@pytest.mark.parametrize(
    ("up", "bed", "key", "evidence"),
    [
        (10.5, 23, "night-2100-1030", "were not up before 10:31"),
        (6, 19, "night-1930-0800", "settled by 19:00"),
    ],
)
def test_the_night_is_lengthened_for_a_late_riser_or_an_early_sleeper(up, bed, key, evidence):
    found = suggested(days(7, up, bed))
    assert (list(found), evidence in found[key].text) == ([key], True)
    assert suggested(days(7, up, bed), **found[key].changes) == {}


def test_one_lie_in_does_not_lengthen_the_night():
    assert suggested(np.vstack([days(5), days(1, up=11), days(2)])) == {}


def test_someone_whose_arm_is_busy_but_who_is_never_seen_to_walk_may_not_walk():
    seen = np.minimum(days(5), Seen.SUSTAINED)
    assert suggested(seen)["does-not-walk"].changes == {"walks": False}
    assert suggested(seen, walks=False) == {}
    assert suggested(np.vstack([days(10), seen[:3]])) == {}


def test_an_upgraded_sites_nights_can_be_watched_only_if_the_device_is_worn_then():
    found = suggested(days(5), excused_hours=[UPGRADED, CLUB])
    assert found["watch-nights"].changes == {"excused_hours": [CLUB]}
    off_at_night = during(days(5), range(5), 22, 31, Seen.STILL)
    assert suggested(off_at_night, excused_hours=[UPGRADED]) == {}


def test_a_suggestion_comes_from_stored_days_and_does_nothing_until_it_is_accepted(tmp_path):
    def suggestions_of(home):
        with home.database.read() as tx:
            return suggestions.for_wearer(tx, home.wearer, home.now_ms)

    with SimulatedHome(tmp_path, hour=0, batch_minutes=720) as home:
        assert suggestions_of(home) == []
        for midnight in (0, 24, 48):
            home.live(WALKING, 1).live_until(SLEEPING, midnight + 7)
            for hour in (10, 13, 15):
                home.live(WALKING, 5).live_until(SITTING, midnight + hour)
            home.live(WALKING, 5).live_until(STILL, midnight + 18)
            for hour in (21, 24):
                home.live(WALKING, 5).live_until(SITTING, midnight + hour)
        (found,) = suggestions_of(home)
        assert (found.key, home.wearer.settings.excused_hours) == ("off-1500-1800-0123456", ())
        home.choose(**found.changes)
        assert str(*home.wearer.settings.excused_hours) == "15:00 to 18:00 every day (device off)"
        assert suggestions_of(home) == []
