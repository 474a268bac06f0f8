"""The real program on the stand-in watch. None of this has run on a real one."""

import numpy as np
import pytest

from support.bangle import needs_node
from support.bangle.desk import BOTTOM, TOP
from wearsplit_shared.protocol.events import Answer, Call
from wearsplit_shared.protocol.wrist import CallState, Progress, Reminder, WristState

pytestmark = needs_node


def calls_of(desk):
    events = desk.watch.take_events()
    assert {type(event) for event in events} <= {Call}
    return events


@pytest.mark.parametrize("face_opens_apps", [False, True])
@pytest.mark.parametrize("is_unlocked", [False, True])
@pytest.mark.parametrize("gesture", ["hold", "hold for a minute", "press and press"])
def test_a_frightened_wearer_calls_once(desk, gesture, is_unlocked, face_opens_apps):
    desk.bangle.set({"faceOpensApps": face_opens_apps})
    if is_unlocked:
        desk.hold_button(0.2)
        desk.wait(3)
    for seconds in {"hold": [3], "hold for a minute": [60]}.get(gesture, [0.2] * 9):
        desk.hold_button(seconds)
        desk.wait(0.3)
    desk.wait(4)
    assert (len(calls_of(desk)), desk.bangle["reboots"]) == (1, 0)


def test_looking_at_the_time_is_no_call(desk):
    for _ in range(3):
        for _ in range(2):
            desk.hold_button(0.3)
            desk.wait(0.5)
        desk.wait(5)
    assert (calls_of(desk), desk.bangle.screen) == ([], "")


def test_the_watch_says_how_far_a_call_has_really_come(desk):
    desk.hold_button(2.5)
    assert desk.bangle.screen == "Calling for help..."
    (call,) = calls_of(desk)
    desk.wait(10)
    assert desk.bangle.screen == "NOT SENT. No network. Use a phone. Still trying."
    for progress, name, words in [
        (Progress.NOBODY_TO_TELL, "", "NOT SENT. Nobody can be told. Use a phone. Still trying."),
        (Progress.ARRIVED, "", "Your call has arrived. Nobody has taken it yet."),
        (Progress.TAKEN, 'Zoë "})', "Zoe ) has taken your call."),
        (Progress.TAKEN, "Wolfeschlegelsteinhausen", "Wolfeschlegel has taken your call."),
        (Progress.TAKEN, "王", "Someone has taken your call."),
        (Progress.CLOSED, "", "Your call is over."),
    ]:
        desk.show(WristState(CallState(call.number, progress, name)))
        assert desk.bangle.screen == words
    desk.wait(130)
    assert desk.bangle.screen == ""


def test_news_of_an_earlier_call_does_not_pass_for_this_ones(desk):
    desk.show(WristState(CallState(12345, Progress.TAKEN, "Tom")))
    desk.hold_button(2.5)
    desk.wait(10)
    assert desk.bangle.screen.startswith("NOT SENT.")


def test_a_call_out_of_range_says_so_outlives_a_reboot_and_goes_before_the_backlog(desk):
    desk.leave()
    desk.wait(3600)
    desk.hold_button(2.5)
    called_ms = desk.now_us() // 1000
    assert desk.bangle.screen == "NOT SENT. Out of range. Use a phone. Still trying."
    desk.tap(TOP)
    desk.bangle.reboot()
    desk.wait(600)
    assert desk.bangle.screen.startswith("NOT SENT. Out of range.")
    desk.come_back()
    desk.wait(1)
    (call,) = calls_of(desk)
    assert call.at_ms == pytest.approx(called_ms, abs=2500)


def test_a_call_interrupts_a_backlog(desk):
    desk.leave()
    desk.wait(3600)
    desk.come_back()
    desk.wait(5)
    desk.hold_button(2.5)
    assert (len(calls_of(desk)), desk.watch.backlog_s > 0) == (1, True)


def test_im_fine_takes_two_taps_in_two_places(desk):
    desk.show(WristState(question=77))
    assert desk.bangle.screen == "Are you OK? For help, hold the button. | I'm fine"
    for place in (TOP, BOTTOM, BOTTOM, BOTTOM, (88, 88), TOP):
        desk.tap(place)
    assert desk.watch.take_events() == []
    desk.tap(BOTTOM)
    desk.tap(TOP)
    assert [(type(each), each.question) for each in desk.watch.take_events()] == [(Answer, 77)]
    desk.show(WristState())
    assert desk.bangle.screen == ""


def test_no_use_of_the_button_says_im_fine(desk):
    desk.show(WristState(question=77))
    desk.tap(BOTTOM)
    desk.bangle.press()
    desk.wait(0.5)
    desk.tap(TOP)  # the hand that grips the watch touches its face
    desk.wait(2)
    desk.bangle.release()
    desk.wait(3)
    for place in (BOTTOM, TOP):
        desk.tap(place)
    assert len(calls_of(desk)) == 1


def test_the_question_buzzes_and_the_motor_does_not_pass_for_movement(desk):
    shaking = np.random.default_rng(0).normal(0, 0.3, (1000, 3))
    desk.bangle.wear(shaking)
    desk.show(WristState(question=77))
    desk.wait(45)
    buzzes_us = 1e6 * np.array(desk.bangle["buzzes"])
    assert 9 <= len(buzzes_us) <= 10
    times_us, values = desk.samples.times_us, desk.samples.values
    assert np.ptp(values[abs(times_us - buzzes_us[1] - 5e5) < 3e5], axis=0).max() == 0


def test_a_reminder_buzzes_once_and_a_tap_puts_it_away(desk):
    state = WristState(reminder=Reminder(5, "A reminder: drinking."))
    desk.show(state)
    assert desk.bangle.screen == "A reminder: drinking."
    desk.tap(TOP)
    desk.show(state)
    desk.bangle.load()
    desk.wait(30)
    assert (desk.bangle.screen, len(desk.bangle["buzzes"])) == ("", 1)
