"""Calls for help, questions on the wrist, reminders and the wearable's battery."""

import json

import pytest

from support.simulated_home import CHARGING, OUT, SITTING, STILL, WALKING
from wearsplit_cloud.alerts import lifecycle, pausing, response
from wearsplit_cloud.alerts.wrist import wrist_states
from wearsplit_cloud.domain import Finding
from wearsplit_cloud.home_assistant import discovery
from wearsplit_cloud.ingest.dead_letters import Message
from wearsplit_cloud.jobs import wrist_updates
from wearsplit_cloud.store import outbox
from wearsplit_shared.measures.falls import Fall, FallOutcome
from wearsplit_shared.protocol import events
from wearsplit_shared.protocol.events import Answer, Call
from wearsplit_shared.protocol.messages import Batch, Down, Kind
from wearsplit_shared.protocol.wrist import CallState, Progress, WristState
from wearsplit_shared.times import DAY_MS, HOUR_MS, MINUTE_MS


@pytest.fixture
def home(home):
    home.choose(falls=True)
    home.also_reports = {"watch": "near"}
    return home.live(WALKING, 10)


def send(home, event, stream="e" * 12):
    home.backend.send(home.ann, Batch(Kind.EVENTS, stream, "f" * 12, 0, 1, events.encode([event])))
    home.send_messages()


def wait(home, seconds):
    home.now_ms += 1000 * seconds
    home.send_messages()


def wrist(home):
    with home.database.read() as tx:
        return wrist_states(tx, home.now_ms).get(home.ann, WristState())


def titles(home):
    return [each.text.title for each in home.told]


def take(home):
    with home.database.write() as tx:
        assert response.take(tx, home.alerts()[-1], home.tom, home.now_ms)


def test_a_call_is_urgent_at_once_even_in_a_pause_and_the_watch_hears_who_has_it(home):
    with home.database.write() as tx:
        pausing.pause(tx, home.wearer, home.now_ms + DAY_MS, "away", "Tom", home.now_ms)
    home.send_messages(), home.told.clear()
    send(home, Call(home.now_ms, 7))
    assert titles(home) == ["Urgent. Ann: call for help"]
    assert wrist(home).call == CallState(7, Progress.ARRIVED)
    take(home)
    assert wrist(home).call == CallState(7, Progress.TAKEN, "Tom")
    with home.database.write() as tx:
        response.close(tx, home.alerts()[-1], home.tom, "helped", "", home.now_ms)
    send(home, Call(home.now_ms, 7))  # as an agent does that has just restarted
    assert (wrist(home).call.progress, len(home.told)) == (Progress.CLOSED, 1)


def test_a_walk_does_not_end_a_call_and_one_that_is_taken_and_left_comes_back(home):
    send(home, Call(home.now_ms, 7))
    take(home)
    home.live(WALKING, 50)
    assert (home.alerts()[0].is_open, wrist(home).call.progress) == (True, Progress.ARRIVED)
    assert "Tom took this, but has not closed it" in home.told[-1].text.body


def test_many_presses_are_one_call_but_a_later_one_tells_everybody_again(home):
    for number in (1, 2, 3):
        send(home, Call(home.now_ms, number))
        wait(home, 20)
    take(home)
    wait(home, 300)
    send(home, Call(home.now_ms, 4))
    assert (len(home.alerts()), len(home.told)) == (1, 2)
    assert "called for help again" in home.told[-1].text.body
    assert wrist(home).call == CallState(4, Progress.ARRIVED)


def test_a_call_from_the_shops_is_still_urgent_on_return_and_says_how_late_it_is(home):
    send(home, Call(home.now_ms - 5 * HOUR_MS, 7))
    assert home.told[0].text.level == "urgent"
    assert "05:10" in home.told[0].text.body
    assert "took 5 h" in home.told[0].text.body


def test_the_watch_hears_when_a_call_can_reach_nobody(home):
    home.broken_channels.add("Tom")
    send(home, Call(home.now_ms, 7))
    assert wrist(home).call.progress == Progress.NOBODY_TO_TELL


def test_a_call_goes_ahead_of_other_messages(home):
    with home.database.write() as tx:
        for _ in range(3):
            outbox.write_notice(tx, 1, "A notice", "", home.now_ms - 1000)
    send(home, Call(home.now_ms, 7))
    assert titles(home)[0] == "Urgent. Ann: call for help"


def test_the_button_in_the_house_calls_and_a_sensor_named_help_does_not(home):
    for payload in (b"ON", b"PRESS"):
        assert not home.alerts()
        home.backend.worker.handle([Message.of(f"wearsplit-home/{home.ann}/sensor/help", payload)])
    assert home.alerts()[0].text.endswith("with the button in the house.")


def test_an_answered_fall_wakes_nobody_even_if_the_wearer_then_sits_still(home):
    home.choose(home_assistant=True, home_alerts=True)
    fell_ms = home.now_ms - 9000
    send(home, Fall(fell_ms, 900, FallOutcome.POSSIBLE))
    with home.database.read() as tx:
        assert (
            json.loads(discovery._messages(tx, set())[f"wearsplit-home/{home.ann}/alerts"])["open"]
            == 0
        )
    wait(home, 20)
    send(home, Answer(home.now_ms, wrist(home).question))
    send(home, Fall(fell_ms, 900, FallOutcome.URGENT))
    wait(home, 600)
    (alert,) = home.alerts()
    assert (home.told, wrist(home), alert.closed_by) == ([], WristState(), "Ann")
    assert not home.backend.query("SELECT * FROM outbox WHERE due_ms IS NOT NULL")


def test_no_answer_holds_a_fall_for_under_a_minute_though_it_turns_urgent(home):
    fell_ms = home.now_ms - 9000
    send(home, Fall(fell_ms, 900, FallOutcome.POSSIBLE))
    question = wrist(home).question
    wait(home, 30)
    send(home, Fall(fell_ms, 900, FallOutcome.URGENT))
    assert (home.told, wrist(home).question) == ([], question)
    wait(home, 25)
    assert titles(home) == ["Urgent. Ann: possible fall"]
    send(home, Answer(home.now_ms, question))
    assert titles(home)[1:] == ["Over. Ann: possible fall"]
    assert "I'm fine" in home.told[-1].text.body


@pytest.mark.parametrize("report", [{"watch": "away"}, {"watch": "near", "charging": True}, {}])
def test_an_alarm_is_not_held_for_a_watch_that_cannot_ask(home, report):
    home.backend.report(home.ann, plan=home.backend.model.plan.id, plans=3, **report)
    send(home, Fall(home.now_ms, 900, FallOutcome.URGENT))
    assert titles(home) == ["Urgent. Ann: possible fall"]


def test_a_fall_that_a_second_stream_reports_is_not_raised_again(home):
    send(home, fall := Fall(home.now_ms, 900, FallOutcome.URGENT))
    with home.database.write() as tx:
        response.close(tx, home.alerts()[0], home.tom, "fine", "", home.now_ms)
    send(home, fall, stream="d" * 12)
    assert home.alerts()[0].closed_by == "Tom"


def test_an_answer_ends_a_stillness_alarm_and_the_count_starts_again(home):
    home.hurry(STILL, 120)
    first = wrist(home).question
    wait(home, 30)
    send(home, Answer(home.now_ms, first))
    wait(home, 30)
    home.hurry(STILL, 109)
    assert (home.told, wrist(home).question) == ([], 0)
    home.live(STILL, 20)
    send(home, Answer(home.now_ms, first))
    wait(home, 55)
    assert wrist(home).question not in (0, first)
    assert titles(home) == ["Urgent. Ann: no movement"]


def test_an_answer_that_an_outage_held_up_ends_nothing(home):
    home.hurry(STILL, 120)
    send(home, Answer(home.now_ms - 30 * MINUTE_MS, wrist(home).question))
    assert home.alerts("no_movement")[0].is_open


def test_a_reminder_reaches_the_wrist_in_the_wearers_words(home):
    with home.database.write() as tx:
        finding = Finding("reminder", "2026-01-05 brushing_teeth", "info", "No brushing teeth.")
        lifecycle.apply_finding(tx, home.wearer, finding, home.now_ms)
    assert wrist(home).reminder.text == "A reminder: brushing teeth."
    replies = dict(home.backend.report(home.ann, plan="", plans=3, watch="near"))
    assert WristState.decode(replies[Down.WRIST]) == wrist(home)
    assert Down.WRIST not in dict(home.backend.report(home.ann, plan="", plans=3))


def test_a_low_battery_tells_the_carer_and_the_wearer_and_the_charger_ends_it(home):
    home.also_reports |= {"wearable_battery": 12}
    home.live(SITTING, 20)
    assert home.told[0].text.body.startswith("The battery of the wearable is at 12%")
    assert wrist(home).reminder.text == "Please charge your watch."
    with home.database.read() as tx:
        assert wrist_states(tx, home.at(26)) == {}  # it would wake them
    home.live(CHARGING._replace(is_heard=False), 20)
    assert home.alerts("low_battery")[0].cleared_ms


@pytest.mark.parametrize(("percent", "kinds"), [(60, []), (3, ["silent device"])])
def test_a_watch_that_went_flat_is_not_taken_for_an_outing(home, percent, kinds):
    home.also_reports |= {"wearable_battery": percent}
    home.live(WALKING, 20)
    home.also_reports |= {"watch": "away"}
    home.live(OUT, 140)
    assert [alert.kind for alert in home.alerts()] == kinds
    assert all("Its battery was low." in alert.text for alert in home.alerts())


def test_a_change_is_sent_at_once_and_then_ever_more_rarely(home, monkeypatch):
    sent, clock = [], [0]
    monkeypatch.setattr(wrist_updates.time, "monotonic", lambda: clock[0])
    updates = wrist_updates.WristUpdates(home.database, lambda *_: sent.append(clock[0]))
    send(home, Fall(home.now_ms, 900, FallOutcome.POSSIBLE))
    for clock[0] in range(0, 2000, 5):
        if clock[0] == 700:
            send(home, Answer(home.now_ms, wrist(home).question))
        updates.send_changes()
    assert sent == [0, 5, 15, 35, 75, 155, 315, 615, 700, 705, 715, 735, 775, 855, 1015]
