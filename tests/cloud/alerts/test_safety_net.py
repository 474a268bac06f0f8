"""These tests tell the safety net's stories, through the real worker, checks and outbox."""

import pytest

from support.simulated_home import (
    CHARGING,
    OUT,
    POTTERING,
    SITTING,
    SLEEPING,
    STILL,
    TREMBLING,
    WALKING,
    Doing,
    SimulatedHome,
)
from wearsplit_cloud.alerts import pausing
from wearsplit_cloud.alerts.safety.minutes import Seen, read
from wearsplit_cloud.days import phrases
from wearsplit_cloud.store import devices
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.measures.epoch_summary import SkinContact
from wearsplit_shared.times import MINUTE_MS

NIGHTS_OFF = [{"reason": "off", "start": "22:00", "end": "07:00"}]


def first_told(home):
    """Return the clock time at which each different message was first sent."""
    found = {}
    for at_ms, _, text in home.told:
        found.setdefault(text.title.replace("Ann: ", ""), phrases.clock(at_ms, home.zone))
    return found


def live_through(home, doing, hour, expected):
    """Live until this hour, and return `first_told`. To save time, the wearer is checked only at
    the expected times, one batch before each of them, and at the end."""
    while home.now_ms < home.at(hour):
        ahead = range(10, (home.at(hour) - home.now_ms) // 60_000, 10)
        clocks = ((n, phrases.clock(home.now_ms + 60_000 * n, home.zone)) for n in ahead)
        minutes = next((n for n, clock in clocks if clock in expected), None)
        minutes = minutes or (home.at(hour) - home.now_ms) // 60_000
        home.hurry(doing, minutes - 10).live(doing, 10)
    return first_told(home)


def walk_at(home, hour):
    """Skip to a walk that ends at this hour, with nothing to be said about the time before."""
    home.is_service_up, home.now_ms = True, home.at(hour) - 10 * 60_000
    return home.live(WALKING, 10)


@pytest.mark.parametrize(
    ("doing", "expected"),
    [
        (STILL, {"Urgent. no movement": "12:00"}),
        (Doing(skin=SkinContact.PRESENT), {"Urgent. no movement": "12:00"}),
        (Doing(skin=SkinContact.ABSENT), {"no movement": "12:00", "Urgent. no movement": "14:00"}),
        (Doing(24, every=60), {"no movement": "13:10", "Urgent. no movement": "14:00"}),
        (Doing(1), {"no movement": "13:00", "Urgent. no movement": "14:00"}),
        (Doing(1, skin=SkinContact.PRESENT), {"Urgent. no movement": "13:00"}),
        (TREMBLING, {"Urgent. no movement": "14:00"}),
        (OUT, {"still out": "14:00"}),
        (CHARGING, {"on charger": "14:10"}),
    ],
    ids=[
        "still",
        "pulse",
        "cold",
        "2 min/h",
        "5 s/min",
        "stirs, pulse",
        "tremor",
        "out",
        "charger",
    ],
)
def test_by_day_somebody_is_told_within_the_limit(home, doing, expected):
    assert live_through(home, doing, 14.5, expected.values()) == expected
    assert len(home.alerts()) == 1


@pytest.mark.parametrize(
    ("hour", "doing", "title", "expected"),
    [
        (19.5, STILL, "Urgent. no movement", "21:30"),
        (22, STILL, "Urgent. no movement", "01:00"),
        (27, STILL, "Urgent. no movement", "06:00"),
        (19.5, SLEEPING, "Urgent. no movement", "23:30"),
        (23, TREMBLING, "Urgent. no movement", "03:00"),
        (24, OUT, "still out", "01:00"),
    ],
)
def test_the_night_is_watched_whatever_the_quiet_hours(home, hour, doing, title, expected):
    assert live_through(walk_at(home, hour), doing, hour + 4, [expected])[title] == expected


def test_a_sleeper_is_left_in_peace_until_they_fail_to_get_up(home):
    expected = {"no movement": "10:00", "Urgent. no movement": "11:00"}
    assert live_through(walk_at(home, 22.5), SLEEPING, 24 + 11, expected.values()) == expected


def test_an_ordinary_day_raises_nothing_and_is_called_well(home):
    for doing, minutes in ((SITTING, 100), (WALKING, 2), (OUT, 200), (SITTING, 100), (WALKING, 1)):
        home.hurry(doing, minutes)
    home.hurry(CHARGING, 230).live(WALKING, 1).live(SITTING, 30)
    assert (home.alerts(), home.status().is_well) == ([], True)


def test_only_a_walk_ends_the_alarm_and_then_it_can_be_raised_again(home):
    home.hurry_until(STILL, 12.5).live(POTTERING, 20).live(Doing(1, steps=6, level=20), 10)
    assert [alert.is_open for alert in home.alerts()] == [True]
    home.live(WALKING, 1).live(STILL, 9).hurry(STILL, 120)
    first, second = home.alerts()
    assert (first.resolution, second.is_open) == (
        "Walking again at 13:00 on Monday 5 January.",
        True,
    )


def test_for_someone_who_does_not_walk_five_minutes_of_movement_are_enough(home):
    home.choose(walks=False)
    home.hurry_until(STILL, 12.5).live(POTTERING, 4).live(STILL, 6)
    assert [alert.is_open for alert in home.alerts()] == [True]
    assert [alert.is_open for alert in home.hurry(POTTERING, 300).alerts()] == [False]


def test_a_knock_a_minute_on_the_charger_is_not_sustained_movement(home):
    home.live(CHARGING, 20).live(CHARGING._replace(moving=1), 20)
    with home.database.read() as tx:
        own = devices.of_wearer(tx, home.wearer.id)
        seen = read(tx, own, home.now_ms - 15 * MINUTE_MS, home.now_ms).seen
    assert seen.max() == Seen.STIR


def test_no_setting_lengthens_the_limit_beyond_four_hours_but_one_turns_it_off(home):
    home.choose(no_movement_minutes=600)
    assert live_through(home, STILL, 14, []) == {"Urgent. no movement": "14:00"}
    home.choose(no_movement_minutes=0)
    assert home.live(STILL, 10).alerts()[0].resolution == "The alarm has been turned off."
    assert home.status().unwatched == "Not watched: the no-movement alarm is turned off."


@pytest.mark.parametrize("doing", [STILL, OUT, CHARGING], ids=["table", "switched off", "charger"])
def test_stated_hours_excuse_and_are_shown_and_the_count_goes_on_after_them(home, doing):
    home.choose(excused_hours=NIGHTS_OFF)
    walk_at(home, 22).hurry_until(doing, 24 + 6.5)
    assert (home.told, home.status().unwatched) == ([], "Not watched until 07:00: device off.")
    home.hurry_until(doing, 24 + 7).hurry(STILL, 110).live(STILL, 20)
    assert "09:00" <= first_told(home)["Urgent. no movement"] <= "09:10"


def test_stated_hours_hold_only_on_their_days_and_by_the_wearers_clock(tmp_path):
    club = {"reason": "out", "start": "10:00", "end": "16:00", "days": [0]}
    with SimulatedHome(tmp_path, "America/New_York", hour=9.5) as home:
        home.add_carer("Tom")
        home.choose(excused_hours=[club])
        assert home.hurry(WALKING, 30).hurry_until(OUT, 16).live(WALKING, 10).told == []
        assert live_through(walk_at(home, 24 + 10), OUT, 24 + 14, []) == {"still out": "14:00"}


def test_a_device_that_dies_during_a_long_stillness_is_still_urgent_at_four_hours(home):
    home.hurry(STILL, 60).go_offline()
    expected = {"silent device": "13:00", "Urgent. no movement": "14:00"}
    assert live_through(home, STILL, 14, expected.values()) == expected


def test_what_was_over_before_its_data_came_wakes_nobody(home):
    home.go_offline()
    home.live(SITTING, 10).hurry(STILL, 130).live(WALKING, 10)
    home.is_online = True
    (late,) = home.live(SITTING, 10).alerts("no_movement")
    assert late.resolution == "Walking again at 12:20 on Monday 5 January."
    assert "urgent" not in {text.level for *_, text in home.told}


def test_good_news_needs_recent_movement_and_says_when_that_was(home):
    assert (home.status().is_well, home.status().last_moved) == (True, "Last moved at 10:00.")
    assert home.hurry(STILL, 60).status().doubt == "No movement has been seen since 10:00."
    assert home.live(WALKING, 10).live(OUT, 40).status().unwatched == (
        "Out since 11:10, it seems: the wearable is out of reach, so not watched. If that lasts, "
        "somebody is told from 15:10."
    )
    home.choose(excused_hours=[{"reason": "out", "start": "14:00", "end": "16:30"}])
    assert home.status().unwatched.endswith("somebody is told from 17:40.")


def pause(home, until_hour, reason="in hospital"):
    with home.database.write() as tx:
        pausing.pause(tx, home.wearer, home.at(until_hour), reason, "Tom", home.now_ms)


def test_a_pause_is_told_to_all_and_ends_when_the_wearer_is_back_but_not_before_they_go(home):
    pause(home, 72)
    home.live(WALKING, 20).hurry(STILL, 300)
    assert home.status().unwatched == "Paused until 00:00 on Thursday 8 January: in hospital."
    home.live(POTTERING, 2).live(STILL, 8)
    assert first_told(home) == {"paused": "10:10"}
    home.live(WALKING, 10).hurry(STILL, 110).live(STILL, 10)
    assert first_told(home) == {
        "paused": "10:10",
        "Over. paused": "15:40",
        "Urgent. no movement": "17:40",
    }


def test_a_pause_closes_the_alarm_and_watching_goes_on_when_its_time_is_up(home):
    home.hurry_until(STILL, 12)
    pause(home, 15)
    live_through(home, STILL, 17, [])
    first, paused, second = home.alerts()
    assert (first.closed_by, second.is_open, second.at_ms) == ("Tom", True, home.at(17))
    assert paused.resolution.startswith("The pause has reached its end.")


@pytest.mark.parametrize(("hour", "reason"), [(9, "away"), (24 * 100, "away"), (30, " ")])
def test_a_pause_needs_an_end_in_sight_and_a_reason(home, hour, reason):
    with pytest.raises(WearsplitError, match="pause"):
        pause(home, hour, reason)
