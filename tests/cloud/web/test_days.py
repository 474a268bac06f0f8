"""These tests check what the Now, Day and Weeks pages say about made-up days."""

import re
from datetime import UTC, timedelta

import numpy as np
import pytest

from support.house import House
from support.routines import FIRST, MINUTE, note_period, routine, store
from wearsplit_cloud.alerts import lifecycle
from wearsplit_cloud.alerts.safety import check as safety_check
from wearsplit_cloud.days.day import clipped, with_corrections
from wearsplit_cloud.domain import URGENT, WARNING, Finding, Segment
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.store import accounts, alerts, consent, notes, pauses, wearers
from wearsplit_cloud.web import queries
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
        nights = [{"reason": "off", "start": "21:00", "end": "08:00"}]
        wearers.change_settings(tx, wearer, "test", excused_hours=nights)
    note_period(house.backend.database, wearer, "contact", local_ms(FIRST, UTC), EVENING)
    safety_check.check(house.backend.database, house.backend.wearer(name), EVENING)
    return wearer


def raise_alert(house, name, kind, days_ago=0, text="Seen.", level=WARNING):
    finding = Finding(kind, str(days_ago), level, text, TODAY - timedelta(days_ago))
    wearer = house.backend.wearer(name)
    with house.backend.database.write() as tx:
        lifecycle.apply_finding(tx, wearer, finding, EVENING)
        return alerts.with_key(tx, wearer.id, kind, finding.key)


def headline(visitor, name="Ann"):
    return re.search(f"{name} ([^.]+)\\.", visitor.read("/"))[1]


def daily(start, end):
    """Return these hours of each day as time without data."""
    midnights = (MIDNIGHT - 24 * HOUR * n for n in range(14, -1, -1))
    return [Segment(at + start * HOUR, at + end * HOUR, "missing") for at in midnights]


def test_now_leads_with_a_sentence_and_puts_first_whoever_needs_attention(house, tom):
    live(house, "Ann")
    live(house, "Bea", walking=0.05)
    live(house, "Cy")
    raise_alert(house, "Cy", "possible_fall", level=URGENT)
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


def test_a_long_list_is_worked_out_again_only_where_something_has_changed(
    house, tom, monkeypatch, set_clock
):
    def view():
        worked_out.clear()
        return tom.read("/"), sorted(worked_out)

    def counted(member, wearer):
        worked_out.append(wearer.name)
        return overview_of(member, wearer)

    ann, worked_out, overview_of = live(house, "Ann"), [], queries.overview_of
    monkeypatch.setattr(queries, "overview_of", counted)
    with house.backend.database.write() as tx:
        user = accounts.find(tx, "tom")
    others = [house.backend.enrol(name) for name in ("Bea", "Cy", "Di", "Eve")]
    with house.backend.database.write() as tx:
        for wearer in others:
            consent.set_consent(tx, wearer, user, "everything", "test", "test")
    assert [len(view()[1]), view()[1]] == [5, []]
    raise_alert(house, "Ann", "possible_fall", level=URGENT)
    house.backend.report(others[0], plan="", plans=3, battery=5)
    page, names = view()
    assert ("May have fallen" in page, names) == (True, ["Ann", "Bea"])
    with house.backend.database.write() as tx:
        consent.set_consent(tx, ann, user, "summaries", "test", "test")
    assert "May have fallen" not in view()[0]
    set_clock(EVENING + 12 * MINUTE)
    assert view()[1] == ["Bea", "Cy", "Di", "Eve"]


def test_the_headline_is_about_the_present_with_the_gravest_first(house, tom):
    ann = live(house, "Ann")
    for days_ago in (4, 5):
        raise_alert(house, "Ann", "unusual_night", days_ago)
    assert headline(tom) == "A usual day so far"
    raise_alert(house, "Ann", "decline", 6)
    assert headline(tom) == "Has been moving less for weeks"
    fall = raise_alert(house, "Ann", "possible_fall", level=URGENT)
    assert tom.post(f"/api/v1/wearers/{ann}/alerts/{fall.id}/acknowledge").status_code == 204
    assert headline(tom) == "May have fallen; has been moving less for weeks"


def test_there_is_no_good_news_after_an_hour_without_movement(house, tom):
    walk = EVENING - 70 * MINUTE
    live(
        house,
        "Ann",
        [Segment(walk, walk + 5 * MINUTE, "walking"), Segment(walk + 5 * MINUTE, EVENING, "still")],
    )
    assert headline(tom) == "No movement has been seen since 18:55"


def test_someone_who_goes_out_daily_has_usual_figures_for_the_hours_at_home(house, tom):
    ann = live(house, "Ann", daily(10, 13))
    assert headline(tom) == "A usual day so far, in the hours at home"
    assert re.search(r"Walking at home \d+ min Usually \d+ min by now", tom.read("/"))
    sunday = TODAY - timedelta(1)
    day, week = (f"/wearers/{ann}/{leaf}?on={sunday}" for leaf in ("day", "trends"))
    assert ("Out 10:00 to 13:00" in tom.read(day), "No data" in tom.read(day)) == (True, False)
    assert "of the 7 that could be compared" in tom.read(week)
    assert ['class="out"' in tom.get(path).text for path in (day, week)] == [True, True]
    assert "Mean of 14 days in 28" in tom.read(f"/wearers/{ann}/report")
    found = tom.get(f"/api/v1/wearers/{ann}/days/{sunday}").json()
    assert (found["out_s"], found["parts_s"]["missing"]) == (10_800, 10_800)
    assert [each["start"][11:16] for each in found["out"]] == ["10:00"]
    assert "out" not in {each["activity"] for each in found["timeline"]} | set(found["parts_s"])


@pytest.mark.slow
def test_a_day_is_not_called_usual_when_too_little_of_it_was_seen(house, tom):
    live(house, "Ann", [Segment(MIDNIGHT + 8 * HOUR, EVENING - HOUR, "missing")])
    assert "No alerts. Too little of today has been seen" in tom.read("/")


@pytest.mark.slow
def test_the_doctor_reads_what_happened_and_summaries_show_none_of_it(house, tom):
    ann, friday = live(house, "Ann"), MIDNIGHT - 72 * HOUR
    raise_alert(house, "Ann", "decline", 6, "Walking fell from about 50 min to 35 min a day.")
    raise_alert(house, "Ann", "still_out", 2)
    faults = [raise_alert(house, "Ann", kind) for kind in ("rule_failed", "on_charger")]
    with house.backend.database.write() as tx:
        pauses.add(tx, ann, friday + 9 * HOUR, friday + 30 * HOUR, "In <b>hospital</b>", "tom")
        notes.add(tx, ann, TODAY, None, "New tablets", "tom")
        notes.add(tx, ann, TODAY, faults[0].id, "Restarted the Pi", "tom")
    report = tom.read(f"/wearers/{ann}/report")
    told = ("Walking fell from", "Out for long", "In <b>hospital</b>", "New tablets")
    assert [words in report for words in (*told, "Mean of 12 days")] == [True] * 5
    assert not re.search("(?i)rule.failed|charger|Restarted", report)
    assert "Paused from 09:00 on Friday" in tom.read(
        f"/wearers/{ann}/day?on={TODAY - timedelta(3)}"
    )
    niece = house.visitor("niece", "family", sees=ann, scope="summaries")
    for leaf in ("report", f"trends?on={TODAY - timedelta(3)}"):
        page = niece.read(f"/wearers/{ann}/{leaf}")
        assert [words for words in (*told, "09:00", "06:00") if words in page] == []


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
    assert ("Out for most of this day" in day, "than usual" in day) == (True, False)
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
    worse = [routine(days[-1].on + timedelta(n), rng, walking=0.3) for n in range(1, 15)]
    store(house.backend.database, house.ann, [each for day in worse for each in day.segments])
    set_clock(worse[-1].end_ms + HOUR)
    year = house.visitor("locum", "clinician", sees=house.ann).get(
        f"{house.path}/trends?period=year"
    )
    assert re.search(r'class="outside"[^>]*>\s*<title>Week of [^:]*: \d+ min', year.text)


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
