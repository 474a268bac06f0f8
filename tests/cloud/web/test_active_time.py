"""These tests check active and inactive time, and what is stated as a fact, on made-up days."""

import csv
import re
from datetime import UTC, timedelta

import numpy as np
import pytest

from support.house import House
from support.routines import FIRST, MINUTE, note_period, routine, store
from support.signals import movement
from wearsplit_cloud.activities.catalogue import load_catalogue
from wearsplit_cloud.care.needs.assess import Assessor
from wearsplit_cloud.care.needs.rules import load_rulebook
from wearsplit_cloud.days import comparison
from wearsplit_cloud.days.profile import profile_of
from wearsplit_cloud.domain import Segment, Span
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.store import labels
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import local_ms

HOUR, ON = 60 * MINUTE, FIRST + timedelta(1)
LEVELS = {"housework": "light", "other": "light", "walking": "moderate"}
CATALOGUE = load_catalogue()


def ms(hour):
    return local_ms(ON, UTC) + round(hour * HOUR)


@pytest.fixture
def house(tmp_path, set_clock):
    set_clock(ms(12))
    made = House(tmp_path, load_model("everyday"))
    made.tom = made.visitor("tom", "carer", sees=made.ann)
    return made


def live(house, *items, device=None, **options):
    segments = [Segment(ms(start), ms(end), name) for start, end, name in items]
    store(house.backend.database, device or house.ann, segments, **options)


def correct(house, start, end, name):
    with house.backend.database.write() as tx:
        labels.add(tx, house.ann, [Span(1000 * ms(start), 1000 * ms(end), name)])


def hours(house, key):
    found = house.tom.get(f"/api/v1{house.path}/days/{ON}").json()[key]
    return {name: round(seconds / 3600, 2) for name, seconds in found.items() if seconds}


def test_sleep_and_time_off_the_wrist_are_not_inactive(house):
    morning = (7, 8, "not_worn"), (8, 10, "resting"), (10, 11.5, "other"), (11.5, 12, "walking")
    live(house, (0, 7, "still"), *morning, intensity=LEVELS, sleeps=True, stride_ms=5000)
    assert hours(house, "intensity_s") == {"inactive": 2, "light": 1.5, "moderate": 0.5}
    parts = {"active": 2, "sedentary": 2, "still": 7, "not_worn": 1, "later": 12}
    assert hours(house, "parts_s") == parts
    page = house.tom.read(f"{house.path}/day")
    assert re.search("Active 2 h 00 min .*Inactive 2 h 00 min .* Light 1 h 30 min", page)
    assert not re.search("(?i)sitting|their feet|sedentary", page)
    text = house.tom.get(f"{house.path}/trends.csv").content.decode("utf-8-sig")
    old, new, *_ = csv.DictReader(text.splitlines())
    assert [(row["active_s"], row["light_s"], row["active_from"]) for row in (old, new)] == [
        ("1800.0", "", "activities"),
        ("7200.0", "5400.0", "intensity"),
    ]


def test_a_motionless_wearer_is_inactive_but_a_charging_device_is_not(house):
    live(house, (8, 9, "resting"), intensity={}, sleeps=True)
    live(house, (9, 10.5, "still"), intensity={})
    note_period(house.backend.database, house.ann, "charging", ms(10), ms(10.5))
    assert hours(house, "intensity_s") == {"inactive": 2}
    assert hours(house, "parts_s")["still"] == 1.5


def test_a_correction_changes_the_name_and_only_not_worn_takes_the_intensity_away(house):
    live(house, (8, 10, "resting"), (10, 12, "other"), intensity=LEVELS)
    correct(house, 8, 9, "housework")
    correct(house, 11, 12, "not_worn")
    assert hours(house, "intensity_s") == {"inactive": 2, "light": 1}
    assert "08:00 Housework" in house.tom.read(f"{house.path}/watch")


def test_two_devices_count_each_moment_once_and_an_old_agent_goes_by_names(house):
    second = house.backend.enrol("Ann", label="spare")
    live(house, (8, 9, "walking"), (9, 10, "resting"), (10, 12, "not_worn"))
    live(house, (9, 12, "other"), device=second, intensity=LEVELS)
    assert hours(house, "intensity_s") == {"light": 2}
    assert [hours(house, "parts_s")[part] for part in ("active", "sedentary")] == [3, 1]
    assert house.tom.get(f"/api/v1{house.path}/days/{ON}").json()["active_from"] == "both"


@pytest.mark.parametrize(
    ("name", "intensity", "words"),
    [
        ("housework", LEVELS, "Lightly active"),
        ("housework", {}, "Inactive"),
        ("housework", None, "Perhaps housework"),
        ("resting", {"resting": "light"}, "Lightly active"),
        ("walking", LEVELS, "Walking"),
    ],
)
def test_now_names_only_an_activity_that_can_be_trusted(house, name, intensity, words):
    live(house, (11.5, 12, name), intensity=intensity)
    assert f"{words} since 11:30" in house.tom.read("/")


@pytest.mark.parametrize("intensity", [None, LEVELS])
def test_the_timeline_paints_a_meal_only_once_somebody_has_said_so(house, intensity):
    def is_painted():
        return 'class="eating"' in house.tom.get(f"{house.path}/day").text

    live(house, (8, 9, "eating"), intensity=intensity)
    assert not is_painted()
    correct(house, 8, 8.5, "eating")
    assert is_painted()


def profiles(count, walking=lambda number: 1.0):
    rng = np.random.default_rng(3)
    days = (routine(FIRST + timedelta(n), rng, walking=walking(n)) for n in range(count))
    return [profile_of(day, CATALOGUE) for day in days]


def test_a_need_rests_on_the_earlier_model_until_the_new_one_has_enough_days():
    def moving(count):
        today = FIRST + timedelta(count)
        found = Assessor(load_rulebook(), days[:count], CATALOGUE, {"walking"}, today).suggestions()
        return next(each for each in found if each.item == "transferring")

    days = [
        day.model_copy(update={"plans": ["a" if number < 20 else "b"]})
        for number, day in enumerate(profiles(35, lambda n: 0.3 if n < 20 else 0.02))
    ]
    levels = [moving(count).level for count in (20, 32, 35)]
    assert levels == ["independent", "independent", "needs some help"]
    assert "way of measuring changed" in moving(32).evidence


@pytest.mark.slow
def test_a_night_that_the_data_cuts_short_is_marked_on_the_pages_and_in_the_api(house):
    night = (-2, -1.5, "walking"), (-1.5, 1, "still"), (1, 1.01, "resting"), (1.01, 3, "still")
    live(house, *night, sleeps=True, stride_ms=5000)
    doubt = house.tom.get(f"/api/v1{house.path}/days/{ON}").json()["sleep"]["doubt"]
    assert doubt.startswith("cut short")
    assert f"Unsure: {doubt}" in house.tom.read(f"{house.path}/day")
    assert doubt in house.tom.get(f"{house.path}/trends.csv").text


@pytest.mark.slow
def test_the_real_model_gives_a_walk_as_active_time(house):
    house.backend.live(house.ann, [movement("walking", 600, 1000 * ms(11.8), rate_hz=25)])
    day = house.tom.get(f"/api/v1{house.path}/days/{ON}").json()
    assert (day["active_from"], day["parts_s"]["active"]) == ("intensity", pytest.approx(600, 0.02))
    assert house.tom.get("/api/v1/wearers").json()["wearers"][0]["intensity"] in (
        "light",
        "moderate",
    )


def test_a_mean_is_of_one_way_of_measuring_and_of_one_that_has_the_figure():
    days = profiles(20, lambda n: 1 if n < 15 else 3)
    new = {"plans": ["b"], "active_from": "intensity", "steps_by_hour": [100] * 24}
    days[15:] = [day.model_copy(update=new) for day in days[15:]]
    walking, steps = (comparison.compare_mean(name, days, days) for name in ("walking", "steps"))
    assert walking.value == comparison.mean_of("walking", days[:15])
    assert (walking.outside, steps.value, steps.usual) == ("", 2400, None)
    days[13:15] = [day.model_copy(update=new) for day in days[13:15]]
    days = [day.model_copy(update={"on": FIRST + timedelta(n)}) for n, day in enumerate(days * 2)]
    later = comparison.compare_mean("walking", days, [])
    assert later.value == pytest.approx(comparison.mean_of("walking", days[13:20]))


def test_a_doubtful_night_is_marked_and_is_no_part_of_a_mean_or_of_the_usual():
    *sound, short = (day.model_copy(update={"night_s": 8 * 3600}) for day in profiles(12))
    short = short.model_copy(update={"night_s": 3 * 3600, "night_doubt": "cut short"})
    found = comparison.compare("sleep", short, sound)
    assert (found.value, found.outside, found.doubt) == (3 * 3600, "", "cut short")
    assert comparison.mean_of("sleep", [*sound, short]) == 8 * 3600
    assert comparison.compare("sleep", sound[-1], [*sound[:9], short]).usual is None


@pytest.mark.parametrize("load", [load_catalogue, load_rulebook])
def test_a_version_in_quotes_is_not_called_a_newer_release(tmp_path, load):
    (path := tmp_path / "own.toml").write_text('version = "1"')
    with pytest.raises(WearsplitError, match="without quotes"):
        load(path)
