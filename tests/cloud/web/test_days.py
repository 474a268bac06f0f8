"""These tests check what the Now, Day and Weeks pages say about made-up days."""

import re
from datetime import UTC, timedelta

import numpy as np
import pytest

from support.house import House
from support.routines import FIRST, MINUTE, routine, store
from wearsplit_cloud.alerts import lifecycle
from wearsplit_cloud.days.day import clipped, with_corrections
from wearsplit_cloud.domain import URGENT, Finding, Segment
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.store import accounts, consent
from wearsplit_shared.times import local_ms

HOUR = 60 * MINUTE
TODAY = FIRST + timedelta(14)  # a Monday
MIDNIGHT = local_ms(TODAY, UTC)
EVENING = MIDNIGHT + 20 * HOUR


@pytest.fixture
def house(tmp_path, set_clock):
    set_clock(EVENING)
    return House(tmp_path, load_model("starter"), "Zoe")


@pytest.fixture
def tom(house):
    return house.visitor("tom", "carer")


def live(house, name, above=(), **today):
    """Store two usual weeks, and today until the evening."""
    wearer, rng = house.backend.enrol(name), np.random.default_rng(1)
    days = [routine(FIRST + timedelta(n), rng, gaps=False) for n in range(14)]
    days.append(routine(TODAY, rng, gaps=False, **today))
    life = with_corrections([each for day in days for each in day.segments], above, 0, 2**62)
    store(house.backend.database, wearer, clipped(life, 0, EVENING))
    with house.backend.database.write() as tx:
        consent.set_consent(tx, wearer, accounts.find(tx, "tom"), "everything", "test", "test")
    return wearer


def test_now_leads_with_a_sentence_and_puts_first_whoever_needs_attention(house, tom):
    live(house, "Ann")
    live(house, "Bea", walking=0.05)
    live(house, "Cy")
    with house.backend.database.write() as tx:
        lifecycle.apply_finding(
            tx,
            house.backend.wearer("Cy"),
            Finding("possible_fall", "1", URGENT, "A fall."),
            EVENING,
        )
    page = tom.read("/")
    assert re.findall(r"(Ann|Bea|Cy) ([^.]+)\.", page) == [
        ("Cy", "May have fallen"),
        ("Bea", "Less walking than usual"),
        ("Ann", "A usual day so far"),
    ]
    assert re.search(
        r"Got up 0[67]:\d\d Usually 0[67]:\d\d Walking .+? by now Last meal 1[789]", page
    )
    assert "Ann" not in tom.read("/?find=be")


def test_stillness_is_dated_from_the_last_movement_whatever_dropped_out(house, tom):
    still, gap = MIDNIGHT + 15 * HOUR, MIDNIGHT + 17 * HOUR
    above = [
        Segment(still - HOUR, still, "walking"),
        Segment(still, gap, "not_worn"),
        Segment(gap, gap + 5 * MINUTE, "missing"),
        Segment(gap + 5 * MINUTE, EVENING, "not_worn"),
    ]
    live(house, "Ann", above)
    assert "Not worn, or not moving, since 15:00" in tom.read("/")


def test_a_day_with_little_walking_and_no_lunch_is_marked(house, tom):
    usual, bad = live(house, "Ann"), live(house, "Bea", walking=0.05, skip="lunch")
    assert "A usual day so far." in tom.read(f"/wearers/{usual}/day")
    page = tom.read(f"/wearers/{bad}/day")
    assert all(f"{text} than usual." in page for text in ("Walking: less", "Meals: fewer"))


def test_a_part_day_is_not_called_unusual_and_is_left_out_of_averages(house, tom):
    sunday = MIDNIGHT - 24 * HOUR
    ann = live(house, "Ann", [Segment(sunday + 9 * HOUR, sunday + 20 * HOUR, "missing")])
    on = TODAY - timedelta(1)
    day, week = (tom.read(f"/wearers/{ann}/{leaf}?on={on}") for leaf in ("day", "trends"))
    assert ("Part of this day is missing" in day, "than usual" in day) == (True, False)
    assert "of the 6 that could be compared" in week
    assert "not observable" not in day + week


def test_weeks_of_less_walking_are_marked_for_the_doctor_though_no_one_day_would_be(
    house, set_clock
):
    rng, pace = np.random.default_rng(2), [0.6, 1, 1.4] * 10 + [0.6] * 28
    days = [routine(TODAY + timedelta(n), rng, walking=each) for n, each in enumerate(pace)]
    store(house.backend.database, house.ann, [each for day in days for each in day.segments])
    set_clock(days[-1].end_ms + HOUR)
    doctor = house.visitor("doctor", "clinician", sees=house.ann)
    assert re.search(r"Walking \d+ min.{0,5} less than usual", doctor.read(f"{house.path}/report"))
    assert "than usual" not in doctor.read(f"{house.path}/day?on={days[-3].on}")
    assert 'class="outside"' in doctor.get(f"{house.path}/trends?period=year").text


def test_the_watch_names_an_hour_for_what_filled_it(house, tom):
    ten = MIDNIGHT + 10 * HOUR
    walk = ten + 50 * MINUTE
    ann = live(house, "Ann", [Segment(ten, walk, "sitting"), Segment(walk, ten + HOUR, "walking")])
    assert "10:00 Sitting Walking, 10 min" in tom.read(f"/wearers/{ann}/watch")


@pytest.mark.parametrize("on", ["0001-01-01", "1970-01-01", "9999-12-31"])
def test_a_far_date_is_no_crash(house, on):
    zoe = house.visitor("zoe", "wearer", own=house.ann)
    for leaf in ("day?", "watch?", "trends?", "trends?period=year&", "trends.csv?"):
        assert zoe.get(f"{house.path}/{leaf}on={on}").status_code in (200, 400)
