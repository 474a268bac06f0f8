"""These tests run the rules through the real engine and database, on made-up days."""

import json
import time
from datetime import date, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from support.backend import Backend, batch_of
from support.routines import FIRST, MINUTE, note_period, routine, store
from support.signals import movement
from wearsplit_cloud.activities.catalogue import load_catalogue
from wearsplit_cloud.alerts import engine, lifecycle, pausing
from wearsplit_cloud.days.day import clipped, with_corrections
from wearsplit_cloud.domain import Backlog, Segment, Span
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.store import alerts, devices, labels, taught, wearers
from wearsplit_shared.plan.pipeline import Codes, Pipeline
from wearsplit_shared.times import local_ms, now_ms

CATALOGUE = load_catalogue()
HOUR, DAY = 60 * MINUTE, 24
TODAY = 12 * DAY  # after twelve usual days


class Watched:
    """Times are hours since the first midnight."""

    def __init__(self, root, model="starter", zone="UTC", first=FIRST):
        self.backend, self.zone, self.first = (
            Backend(root, load_model(model)),
            ZoneInfo(zone),
            first,
        )
        self.device = self.backend.enrol(timezone=zone)
        self.set(enrolled_ms=self.ms(0))
        self.choose(excused_hours=[{"reason": "off", "start": "21:00", "end": "08:00"}])
        self.life, self._sent_ms = [], self.ms(0)
        self.measuring = {}  # options of `store`

    def ms(self, hour):
        return local_ms(self.first, self.zone) + round(hour * HOUR)

    def set(self, **columns):
        with self.backend.database.write() as tx:
            devices.change(tx, self.device, **columns)

    def choose(self, **settings):
        with self.backend.database.write() as tx:
            wearers.change_settings(tx, self.device, "test", **settings)
        return self

    def usual_days(self, count=15, walking=lambda number: 1.0, skip=lambda number: None):
        rng = np.random.default_rng(1)
        for n in range(count):
            day = routine(
                self.first + timedelta(n), rng, self.zone, walking(n), skip(n), gaps=False
            )
            self.life += day.segments
        return self.choose(sitting_minutes=0)

    def but(self, *items):
        above = [Segment(self.ms(start), self.ms(end), name) for start, end, name in items]
        self.life = with_corrections(self.life, above, -(2**62), 2**62)
        return self

    def note(self, kind, start, end):
        note_period(self.backend.database, self.device, kind, self.ms(start), self.ms(end))
        return self

    def pause(self, start, end):
        with self.backend.database.write() as tx:
            wearer = wearers.get(tx, self.device)
            pausing.pause(tx, wearer, self.ms(end), "In hospital", "test", self.ms(start))
        return self

    def check(self, hour, *, delivers=True):
        """Return all alerts, in the order in which they were raised."""
        at_ms = self.ms(hour)
        if delivers:
            new = clipped(self.life, self._sent_ms, at_ms)
            if any(each.activity != "missing" for each in new):
                store(self.backend.database, self.device, new, **self.measuring)
            self._sent_ms = at_ms
            self.set(seen_ms=at_ms)
        engine.check(self.backend.database, self.backend.wearer(), CATALOGUE, at_ms)
        with self.backend.database.read() as tx:
            return sorted(alerts.of_wearer(tx, self.device), key=lambda alert: alert.id)

    def kinds(self, hour, **options):
        return [alert.kind for alert in self.check(hour, **options)]


@pytest.fixture
def ann(tmp_path):
    return Watched(tmp_path)


def test_three_motionless_days_are_one_urgent_alert_that_clears_itself(ann):
    ann.but((8, 10, "walking"), (10, 82, "not_worn"), (82, 83, "walking"))
    assert ann.check(11.9) == []
    (alert,) = ann.check(12.1)
    assert (alert.kind, alert.level) == ("no_movement", "urgent")
    assert "No movement since 10:00 on Monday 5 January: not worn, or not moving." in alert.text
    for hour in (23, 40, 60, 81):
        assert ann.check(hour) == [alert]
    (alert,) = ann.check(82.1)
    assert (alert.is_open, alert.resolution) == (
        False,
        "Moving again at 10:04 on Thursday 8 January.",
    )


def test_brief_movements_delay_the_alert_but_do_not_prevent_it(ann):
    ann.but((8, 10, "walking"), (10, 15, "still"))
    ann.but(*((hour, hour + 0.02, "unknown") for hour in (11, 12, 13)))
    assert ann.kinds(12.9) == []
    assert ann.check(13.3)[0].text.startswith("Hardly any movement since 10:00")


def test_a_stated_night_is_not_a_lack_of_movement_and_the_limit_is_a_setting(ann):
    ann.but((19, 21, "walking"), (21, 33, "not_worn"), (33, 34, "walking"), (34, 40, "still"))
    assert ann.choose(no_movement_minutes=240).kinds(37) == []
    assert ann.kinds(38.1) == ["no_movement"]


def test_a_table_with_hourly_drop_outs_is_one_alert(tmp_path):
    ann = Watched(tmp_path).usual_days(12)
    ann.check(TODAY)
    plan, start_us = ann.backend.model.plan, 1000 * ann.ms(TODAY + 7)
    hour = Pipeline(plan).push([movement("resting", 3570, start_us, rate_hz=12.5)], final=True)
    day = Codes.join([Codes(hour.starts_ms + n * HOUR, hour.still, hour.codes) for n in range(16)])
    for first in range(0, len(day), 1000):
        ann.backend.send(ann.device, batch_of(day[first : first + 1000], plan, first))
    assert ann.kinds(TODAY + 23) == ["no_movement"]


def test_not_getting_up_becomes_no_movement_and_is_still_one_alert(ann):
    ann.usual_days().but((TODAY, TODAY + 12, "still"), (TODAY + 12, TODAY + 12.1, "walking"))
    assert ann.check(TODAY + 8) == []
    (first,) = ann.check(TODAY + 9)
    assert (first.kind, first.level, "usually get up at about 07:" in first.text) == (
        "not_up",
        "warning",
        True,
    )
    (second,) = ann.check(TODAY + 11)
    assert (second.id, second.kind, second.level) == (first.id, "no_movement", "urgent")
    assert [alert.is_open for alert in ann.check(TODAY + 25)] == [False]


def test_a_trip_to_the_toilet_is_not_getting_up(ann):
    ann.usual_days().but((TODAY, TODAY + 9.2, "still"), (TODAY + 9.2, TODAY + 9.3, "walking"))
    ann.but((TODAY + 7.4, TODAY + 7.41, "walking"))
    assert ann.kinds(TODAY + 9) == ["not_up"]
    assert ann.check(TODAY + 10.5)[0].resolution == "Up at 09:12."


@pytest.mark.parametrize(
    ("zone", "first"),
    [("UTC", FIRST), ("Europe/London", date(2026, 3, 16)), ("Europe/London", date(2026, 10, 12))],
)
def test_late_days_give_the_alerts_that_live_ones_do(tmp_path, zone, first):
    def alerts_when_checked(name, hours):
        ann = Watched(tmp_path / name, zone=zone, first=first)
        ann.usual_days(16, lambda n: 0.05 if n == 12 else 1, lambda n: "lunch" if n == 12 else None)
        ann.but((TODAY + 2 * DAY + 13, TODAY + 2 * DAY + 17, "not_worn"))
        found = [ann.check(hour) for hour in (TODAY, *hours, TODAY + 3 * DAY + 2)][-1]
        return {(alert.kind, alert.key, alert.is_open) for alert in found}

    late = alerts_when_checked("late", [])
    assert {"skipped meal", "unusual day", "no_movement"} <= {kind for kind, _, _ in late}
    assert alerts_when_checked("live", range(TODAY + 4, TODAY + 3 * DAY, 4)) == late


def test_a_crash_while_evaluating_loses_no_alert(ann, monkeypatch):
    ann.but((8, 10, "walking"), (10, 13, "not_worn"), (13, 40, "walking"))
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(lifecycle, "apply_finding", lambda *_: 1 / 0)
        ann.check(30)
    assert ann.kinds(30, delivers=False) == ["no_movement"]


def test_a_charger_over_lunch_is_no_skipped_meal(ann):
    ann.usual_days(skip=lambda n: "lunch" if n == 12 else None)
    assert ann.but((TODAY + 12.2, TODAY + 13.53, "still")).kinds(TODAY + 18) == []


def test_a_skipped_breakfast_is_found_though_the_device_charges_until_seven(ann):
    ann.usual_days(skip=lambda n: "breakfast" if n == 12 else None)
    ann.but(*((n * DAY, n * DAY + 7, "not_worn") for n in range(15)))
    ann.but((TODAY + 7, TODAY + 7.1, "walking"), (TODAY + 7.1, TODAY + 7.6, "standing"))
    (alert,) = ann.check(TODAY + 12)
    assert alert.text.startswith("No breakfast was seen on Saturday 17 January")
    with ann.backend.database.write() as tx:
        span = Span(1000 * ann.ms(TODAY + 8), 1000 * ann.ms(TODAY + 8.2), "eating")
        labels.add(tx, ann.device, [span])
    assert "a correction" in ann.check(TODAY + 12, delivers=False)[0].resolution


def test_a_rule_on_a_weak_activity_stays_off_until_that_is_taught(tmp_path):
    ann = Watched(tmp_path, "everyday").usual_days(skip=lambda n: "lunch" if n >= 12 else None)
    assert ann.kinds(TODAY + 18) == []
    with ann.backend.database.write() as tx:
        examples = Exemplars.of(np.zeros((12, 12), np.uint8), ["eating"] * 12)
        taught.put(tx, ann.device, ann.backend.model.plan.id, examples, "test")
    assert ann.kinds(TODAY + 19) == ["skipped meal"]


def test_a_decline_is_reported_once_in_four_weeks(ann):
    ann.usual_days(56, lambda n: 1 - 0.5 * n / 55)
    assert ann.kinds(56 * DAY).count("decline") == 1


@pytest.mark.slow
@pytest.mark.parametrize(("fall", "expected"), [(0.3, 1), (0, 0)])
def test_a_decline_is_found_between_outings_and_more_outings_are_none(ann, fall, expected):
    rng = np.random.default_rng(4)
    ann.usual_days(57, lambda n: 1 - fall * n / 55).note("contact", 0, 57 * DAY)
    for n in range(57):
        start, hours = n * DAY + rng.uniform(9, 15), rng.uniform(1, 5) if fall else 1 + n / 14
        ann.but((start, start + hours, "missing"))
    found = [alert for alert in ann.check(57 * DAY) if alert.kind in ("decline", "unusual day")]
    assert ["walking fell from about" in a.text and "at home" in a.text for a in found] == [
        True
    ] * expected


def test_an_unusual_day_with_an_outing_is_found_though_the_device_is_off_before_nine(ann):
    ann.usual_days(14, lambda n: 0.05 if n == 12 else 1).note("contact", TODAY, TODAY + 19)
    ann.but((TODAY + 10, TODAY + 13, "missing"), (TODAY + 20, TODAY + 30.5, "missing"))
    assert "unusual day" not in ann.kinds(TODAY + 20)
    (alert,) = [each for each in ann.check(TODAY + 32) if each.kind == "unusual day"]
    assert "In the hours at home until 21:00, walking came to" in alert.text


def test_a_pause_ends_its_days_alerts_and_raises_no_more(ann):
    ann.usual_days(14, lambda n: 0.05 if n >= 12 else 1, lambda n: "lunch" if n >= 12 else None)
    assert ann.kinds(TODAY + 17) == ["skipped meal"]
    meal, pause = ann.pause(TODAY + 17, TODAY + 25).check(TODAY + 47)
    assert (meal.resolution.startswith("A pause has begun"), pause.kind) == (True, "paused")


LATE = [(0, 9, "still"), (9, 10, "sitting")]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("morning", "charging", "off_until", "expected"),
    [
        (LATE, None, None, ["not_up"]),
        (LATE, (5, 9), None, []),
        (LATE, None, "09:00", []),
        ([(0, 10, "still")], None, "09:00", ["not_up"]),
        ([(0, 8.1, "still"), (8.1, 8.12, "walking"), (8.12, 10, "missing")], None, None, []),
        (
            [(0, 5, "still"), (5, 5.02, "walking"), (5.02, 7, "missing"), (7, 10, "sitting")],
            None,
            None,
            [],
        ),
    ],
    ids=[
        "no excuse",
        "charging until nine",
        "said to be off until nine",
        "and then not put on",
        "straight out of the door",
        "out early and back",
    ],
)
def test_not_up_does_not_cry_wolf(ann, morning, charging, off_until, expected):
    hours = [{"reason": "off", "start": "23:00", "end": off_until}] if off_until else []
    ann.usual_days(13).choose(excused_hours=hours, no_movement_minutes=0)
    ann.but(*((TODAY + start, TODAY + end, name) for start, end, name in morning))
    ann.note("contact", TODAY, TODAY + 10)
    if charging:
        ann.note("charging", TODAY + charging[0], TODAY + charging[1])
    if morning[-1][2] == "missing":
        ann.but((TODAY + 9.8, TODAY + 10, "sitting"))
    assert [kind for kind in ann.kinds(TODAY + 10) if kind == "not_up"] == expected


def test_a_reminder_does_not_count_the_charger_as_time_worn(ann):
    ann.choose(routines={"brushing_teeth": "10:00"}).but((6, 11, "standing")).but((8, 9, "still"))
    assert ann.note("charging", 8, 9).kinds(10.1) == []


def test_a_short_night_is_compared_with_the_wearers_own(tmp_path):
    ann = Watched(tmp_path, "everyday").usual_days(13)
    life = with_corrections(
        ann.life, [Segment(ann.ms(TODAY), ann.ms(TODAY + 4), "unknown")], 0, 2**62
    )
    store(ann.backend.database, ann.device, clipped(life, 0, ann.ms(TODAY + 13)), 5000, sleeps=True)
    (alert,) = ann.check(TODAY + 13, delivers=False)
    assert (alert.kind, "asleep, where 8 h" in alert.text) == ("unusual_night", True)


def test_long_sitting_is_raised_once_and_then_cleared_and_praised(ann):
    ann.but(
        (9, 10.5, "sitting"), (10.5, 10.8, "still"), (10.8, 11.5, "sitting"), (11.5, 12, "walking")
    )
    assert [ann.kinds(hour) for hour in (10.9, 11.1, 11.4)] == [[], *[["long sitting"]] * 2]
    assert [(a.kind, a.is_open) for a in ann.check(11.6)] == [
        ("long sitting", False),
        ("praise", False),
    ]


@pytest.mark.parametrize(
    ("middle", "expected"),
    [
        ((10, 10.3, "resting"), ["long sitting"]),
        ((10, 10.3, "housework"), ["long sitting"]),
        ((10, 10.3, "other"), ["long sitting"]),
        ((10, 10 + 1 / 60, "desk_work"), []),
        ((10, 10.005, "walking"), []),
    ],
    ids=["unbroken", "an unsure name", "no name", "a light minute", "a short walk"],
)
def test_a_long_inactive_spell_goes_by_intensity(tmp_path, middle, expected):
    ann = Watched(tmp_path, "everyday").choose(no_movement_minutes=0)
    ann.measuring = {"intensity": {"desk_work": "light"}}
    found = ann.but((9, 11.5, "resting")).but(middle).check(11.5)
    assert [alert.kind for alert in found] == expected
    assert all(alert.text.startswith("Inactive since 09:00") for alert in found)


def test_pottering_that_is_called_resting_is_no_long_spell_and_earns_praise_after_one(ann):
    ann.measuring = {"intensity": {"lying": "light"}}
    ann.choose(no_movement_minutes=0).but((8, 12, "lying"), (12, 14.5, "sitting"))
    assert ann.kinds(12) == []
    spell, praise = ann.but((14.5, 14.6, "lying")).check(14.6)
    assert (spell.resolution, "6 min on the move" in praise.text) == ("Moved at 14:30.", True)


def test_a_nap_is_no_part_of_a_long_spell(ann):
    ann.measuring = {"intensity": {}, "sleeps": True, "stride_ms": 5000}
    ann.choose(no_movement_minutes=0)
    assert ann.but((13, 16.5, "sitting")).but((14.5, 15, "still")).kinds(16.5) == []


POTTERING = {"intensity": {"sitting": "light", "walking": "moderate"}}
QUIET = {"intensity": {"walking": "moderate"}}


@pytest.mark.slow
@pytest.mark.parametrize(
    ("before", "after", "walking", "words"),
    [
        (POTTERING, QUIET, 1, ["active time came to"]),
        (POTTERING | {"plan": "a"}, QUIET | {"plan": "b"}, 1, ["active time came to"]),
        ({}, POTTERING, 1, []),
        (POTTERING, {}, 1, []),
        ({"plan": "a"}, {"plan": "a"}, 0.05, ["walking came to"]),
        ({"plan": "a"}, {"plan": "b"}, 0.05, []),
    ],
    ids=["less active", "and a new model", "upgraded", "rolled back", "less walking", "new model"],
)
def test_a_day_is_unusual_only_beside_days_measured_alike(ann, before, after, walking, words):
    ann.usual_days(13, lambda n: walking if n == 12 else 1).measuring = before
    ann.check(TODAY)
    ann.measuring = after
    found = [each.text for each in ann.check(TODAY + 22) if each.kind == "unusual day"]
    assert len(found) == len(words)
    assert all(each in text for each, text in zip(words, found, strict=True))


@pytest.mark.slow
def test_higher_cut_points_make_no_unusual_day(ann, monkeypatch):
    ann.usual_days(14).measuring = POTTERING
    ann.check(TODAY)
    monkeypatch.setattr(time, "time_ns", lambda: ann.ms(TODAY + 1) * 10**6)
    ann.choose(cut_points=[80, 100, 400]).measuring = QUIET
    assert "unusual day" not in ann.kinds(TODAY + DAY + 22)


@pytest.mark.slow
@pytest.mark.parametrize(("plan", "expected"), [("a", 1), ("b", 0)])
def test_a_model_that_finds_less_walking_is_no_decline(ann, plan, expected):
    ann.usual_days(56, lambda n: 1 if n < 36 else 0.5).measuring = {"plan": "a"}
    ann.check(36 * DAY)
    ann.measuring = {"plan": plan}
    assert ann.kinds(56 * DAY).count("decline") == expected


@pytest.mark.parametrize("absence", ["missing", "not_worn", "still"])
def test_missing_data_and_a_charger_are_not_sitting(ann, absence):
    assert ann.but((8, 9, "sitting"), (9, 10.4, absence), (10.4, 12, "sitting")).kinds(12) == []


@pytest.mark.parametrize(
    ("exception", "expected"),
    [([], ["reminder"]), ([(8, 8.03, "brushing_teeth")], []), ([(8, 8.3, "missing")], [])],
    ids=["needed", "already done", "a gap"],
)
def test_a_reminder_comes_only_when_it_is_needed(ann, exception, expected):
    ann.choose(routines={"brushing_teeth": "10:00"}).but((6, 11, "standing")).but(*exception)
    assert ann.kinds(10.1) == expected


def test_silence_is_one_alert_that_clears_itself_and_is_never_inactivity(ann):
    ann.but((8, 9, "walking"), (61, 62, "walking")).check(9)
    assert ann.kinds(10.9, delivers=False) == []
    for hour in (11.5, 30, 60):
        (alert,) = ann.check(hour, delivers=False)
        assert (alert.kind, alert.is_open, "online" in alert.text) == ("silent device", True, False)
    assert [alert.resolution for alert in ann.check(62)] == ["Data is arriving again."]


@pytest.mark.parametrize(
    ("is_online", "words"), [(True, "sensor has sent nothing"), (False, "never been in contact")]
)
def test_silence_counts_from_enrolment(ann, is_online, words):
    ann.choose(excused_hours=[])
    if is_online:
        ann.set(report={"online": True}, seen_ms=ann.ms(2))
    assert ann.check(1.9, delivers=False) == []
    assert words in ann.check(2.1, delivers=False)[0].text
    assert engine.claim(ann.backend.database, now_ms() + HOUR)[0].id == ann.device


def test_a_device_that_is_said_to_be_off_every_night_is_not_silent(ann):
    ann.usual_days().but(*((n * DAY - 1, n * DAY + 6, "missing") for n in range(15)))
    assert ann.but((TODAY + 6, TODAY + 12, "missing")).kinds(TODAY + 7) == []
    assert ann.kinds(TODAY + 10.1) == ["silent device"]


def test_a_backlog_holds_alerts_back_only_while_it_shrinks(ann):
    ann.but((8, 10, "walking"), (10, 13, "not_worn"))
    ann.set(backlog_s=9000, caught_up_ms=ann.ms(20), report={"online": True})
    assert ann.kinds(20.1) == []
    alarm, silence = ann.check(20.5)
    assert (alarm.kind, "is not catching up" in silence.text) == ("no_movement", True)


def test_a_backlog_that_shrinks_for_ever_holds_the_alarm_back_for_half_an_hour(ann):
    def at(hour):
        ann.set(backlog_s=9000, caught_up_ms=ann.ms(hour), report={"online": True})
        return "no_movement" in ann.kinds(hour)

    ann.but((8, 10, "walking"), (10, 13, "not_worn"))
    assert [at(hour) for hour in (15, 15.4, 15.6)] == [False, False, True]


def test_a_backlog_has_caught_up_only_when_it_is_less_than_ever():
    backlog, moments = Backlog(0, 0, 0), []
    for at_ms, seconds in enumerate((900, 950, 920, 800, 0, 500), 1):
        backlog = backlog.after_batch(seconds, at_ms)
        moments.append(backlog.caught_up_ms)
    assert moments == [1, 1, 1, 4, 5, 6]


def test_a_low_battery_is_one_alert_until_it_is_charged_or_the_device_falls_silent(ann):
    def at(hour, percent):
        ann.set(report={"online": True, "battery": percent})
        return [(alert.kind, alert.is_open) for alert in ann.check(hour)]

    ann.choose(excused_hours=[]).but((0, 6, "walking"))
    assert [at(1, 16), at(2, 15), at(3, 18)] == [[], *[[("low_battery", True)]] * 2]
    assert at(4, 60) == [("low_battery", False)]
    at(6, 3)
    _, flat = ann.check(9, delivers=False)
    assert (flat.kind, "Its battery was low" in flat.text) == ("silent device", True)


def test_a_slow_sender_is_not_silent_until_it_has_missed_a_batch(ann):
    ann.but((8, 9, "walking")).check(9)
    ann.set(report={"batch_s": 3 * 3600})
    assert [ann.kinds(hour, delivers=False) for hour in (12.5, 13.1)] == [[], ["silent device"]]


def test_each_wearer_is_claimed_by_one_worker_and_sooner_with_new_data(backend):
    idle, busy = backend.enrol("idle"), backend.enrol("busy")
    backend.live(busy, [movement("walking", 20)])
    claims = [
        {each.id for each in engine.claim(backend.database, now_ms() + minutes * 60_000)}
        for minutes in (0.5, 2, 2, 16)
    ]
    assert claims == [set(), {busy}, set(), {busy, idle}]


def test_the_command_evaluates_only_when_asked(ann, cli):
    def listed(*flags):
        out = cli("alerts", "ann", "--dir", ann.backend.folder, "--json", *flags)[1]
        return [(each["kind"], each["level"], each["open"]) for each in json.loads(out)["alerts"]]

    store(ann.backend.database, ann.device, ann.but((9, 10, "walking"), (10, 14, "still")).life)
    assert listed() == []
    assert listed("--check") == [
        ("no_movement", "urgent", True),
        ("silent device", "warning", True),
    ]
    assert "No movement since" in cli("alerts", "ann", "--dir", ann.backend.folder)[1]


def test_a_correction_raises_nothing_about_old_days_and_the_past_sends_no_message(ann):
    ann.usual_days(skip=lambda n: "lunch" if n == 11 else None).choose(webhook=True)
    assert (ann.kinds(15 * DAY), ann.backend.query("SELECT * FROM outbox")) == (
        ["skipped meal"],
        [],
    )
    ann.choose(routines={"brushing_teeth": "07:00"}, sitting_minutes=30)
    with ann.backend.database.write() as tx:
        labels.add(tx, ann.device, [Span(1000 * ann.ms(9), 1000 * ann.ms(9.2), "eating")])
    later = ann.check(15 * DAY, delivers=False)[1:]
    assert {alert.day for alert in later} == {FIRST + timedelta(14)}
