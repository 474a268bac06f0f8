"""These tests turn weeks of made-up days into suggestions, decisions, visits and a calendar."""

import html
import re
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta

import icalendar
import numpy as np
import pytest

from support.house import House
from support.routines import FIRST, routine, store
from wearsplit_cloud.activities.catalogue import load_catalogue
from wearsplit_cloud.care.needs.assess import Assessor
from wearsplit_cloud.care.needs.rules import BUILT_IN, load_rulebook
from wearsplit_cloud.days.day import with_corrections
from wearsplit_cloud.days.profile import profile_of
from wearsplit_cloud.domain import Pause, Segment
from wearsplit_cloud.inference.model import load_model
from wearsplit_shared.errors import WearsplitError

CATALOGUE = load_catalogue()
TRUSTED = {"walking", "eating_pasta"}
OVERRIDE = {"level": "dependent", "at": "07:30", "every": "week", "starts": "2026-01-20"}


def lived(paces, **options):
    rng = np.random.default_rng(3)
    return [routine(FIRST + timedelta(n), rng, walking=p, **options) for n, p in enumerate(paces)]


def suggested(days, trusted=TRUSTED):
    profiles = [profile_of(day, CATALOGUE) for day in days]
    assessor = Assessor(load_rulebook(), profiles, CATALOGUE, trusted, days[-1].on + timedelta(1))
    return {each.item: each for each in assessor.suggestions()}


def test_help_is_suggested_at_the_meal_that_is_missed_and_only_on_enough_evidence():
    days = lived([1] * 20, skip="evening meal")
    feeding, moving = (suggested(days)[item] for item in ("feeding", "transferring"))
    assert (feeding.level, feeding.help.at) == ("needs some help", time(18))
    assert (moving.level, moving.planned) == ("independent", None)
    assert "14 are needed" in suggested(days[:10])["feeding"].evidence
    assert suggested(days, {"walking"})["feeding"].level is None


def out_over_lunch(day):
    out = day.at(11), day.at(15)
    segments = with_corrections(day.segments, [Segment(*out, "missing")], day.start_ms, day.end_ms)
    return replace(day, segments=segments, out=[out])


def test_daily_outings_leave_a_mobility_need_but_make_no_need_of_meals():
    found = suggested([out_over_lunch(day) for day in lived([0.15] * 20, gaps=False)])
    assert found["transferring"].level == "needs some help"
    assert "the 4 h 00 min a day spent out" in found["transferring"].evidence
    assert (found["feeding"].level, "while out" in found["feeding"].evidence) == (None, True)


def test_being_out_is_not_taken_for_walking_little():
    days = lived([0.3] * 20, gaps=False)  # 18 minutes a day, of which 4 fall in the outing
    assert suggested(list(map(out_over_lunch, days)))["transferring"].level == "independent"


def test_paused_days_are_no_evidence_of_a_need():
    days = lived([1] * 14 + [0.01] * 14, gaps=False)
    stay = Pause(1, days[14].start_ms, days[-1].end_ms, "In hospital", "test")
    days[14:] = [replace(day, pauses=[stay]) for day in days[14:]]
    assert "over 14 days" in suggested(days)["transferring"].evidence


def test_a_clear_trend_says_about_when_and_a_steady_life_says_nothing():
    assert suggested(lived([0.6] * 70))["transferring"].forecast is None
    days = lived(np.linspace(1, 0.5, 70))  # from 55 minutes; under 15 after about 35 days more
    ahead = suggested(days)["transferring"].forecast
    assert ahead.earliest < ahead.help.starts < ahead.latest
    assert ahead.earliest < days[-1].on + timedelta(35) < ahead.latest


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('figure = "meals"', 'figure = "mels"', "'mels' is not one of"),
        ("below = 1.2", "below = 3", "from the mildest"),
        ("below = 1.2", "below = nan", "finite"),
        ("below = 1.2, ", "", "either `below` or `above`"),
        ('at = "20:30"', 'at = "evening"', "09:30"),
        ("priority = 8", "priorty = 8", "priorty"),
        ("version = 1", "version = 2", "newer release"),
        ("weeks = 4 ", "weeks = 1 ", "do not have 14 days"),
    ],
)
def test_a_mistake_in_the_rules_is_named(tmp_path, old, new, cause):
    (path := tmp_path / "needs.toml").write_text(BUILT_IN.read_text().replace(old, new))
    with pytest.raises(WearsplitError, match=cause):
        load_rulebook(path)


@pytest.fixture
def house(tmp_path, set_clock):
    house, days = House(tmp_path, load_model("starter")), lived([1] * 21, skip="lunch")
    store(house.backend.database, house.ann, [each for day in days[1:] for each in day.segments])
    set_clock(days[-1].end_ms + 1)
    return house


@pytest.fixture
def nurse(house):
    return house.visitor("nurse", "carer", sees=house.ann)


def gist_of_meals(house, nurse):
    page = nurse.get(f"{house.path}/needs").text
    return html.unescape(re.search('name="accept" value="(needs some help: A prompt.+?)"', page)[1])


def test_decisions_are_kept_and_give_visits_with_the_most_pressing_first(house, nurse):
    path = f"{house.path}/needs"
    nurse.post(path, item="feeding", accept=gist_of_meals(house, nurse))
    assert nurse.post(path, item="bathing", help="A bath", **OVERRIDE).status_code == 400
    nurse.post(path, item="bathing", help="A bath", reason="She asked", **OVERRIDE)
    assert re.search("A bath: every Tuesday at 07:30.+A prompt.+at 12:30", nurse.read("/visits"))
    nurse.post(path, item="feeding", level="independent", reason="Eats at the club")
    assert "A prompt" not in nurse.read("/visits")
    record = nurse.read(path).partition("Every decision")[2]
    assert re.search("Eats at the club The suggestion was needs.+She asked.+Accepted by", record)
    assert "A bath" not in house.visitor("other", "carer").read("/visits")


def test_an_edit_applies_at_once_and_a_bad_one_leaves_the_rules_in_force(house, nurse):
    path, gist = f"{house.path}/needs", gist_of_meals(house, nurse)
    rules = house.backend.folder / "needs.toml"
    rules.write_text(BUILT_IN.read_text().replace("below = 2.2", "below = 1.5"))
    assert "has changed" in nurse.post(path, item="feeding", accept=gist).text
    rules.write_text("weeks = ")
    page = nurse.read(path)
    assert ("was refused" in page, "under 1.5 meals a day" in page) == (True, True)


def test_the_calendar_follows_consent_and_its_address_opens_nothing_else(house, nurse):
    what = "A bath; then tea, BEGIN:VEVENT"
    nurse.post(f"{house.path}/needs", item="bathing", help=what, reason="x", **OVERRIDE)
    feed, anyone = (
        re.search(r"/calendar/(\S+)\.ics", nurse.post("/visits/feed").text),
        house.visitor(),
    )
    (event,) = icalendar.Calendar.from_ical(anyone.get(feed[0]).content).events
    assert (event["summary"], event["rrule"]["freq"]) == (f"Ann: {what}", ["WEEKLY"])
    assert event.start == datetime.combine(date(2026, 1, 20), time(7, 30), UTC)
    anyone.headers = {"Authorization": f"Bearer {feed[1]}"}
    assert anyone.get("/api/v1/wearers").status_code == 401
    house.visitor("admin", "administrator").post(f"{house.path}/consent", person="nurse")
    assert icalendar.Calendar.from_ical(anyone.get(feed[0]).content).events == []
    nurse.post("/visits/feed", end="yes")
    assert anyone.get(feed[0]).status_code == 403
