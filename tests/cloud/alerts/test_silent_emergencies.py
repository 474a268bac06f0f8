"""These tests show that the oracle objects to each emergency that 588cf52 kept silent about.

Each story is lived under today's code. That release is then given the same messages at the same
times, and the oracle judges what it told and showed.
"""

import pickle
from dataclasses import replace
from types import SimpleNamespace

import pytest

from support.life_record import Message, View
from support.recorded_life import CARERS, RecordedLife
from support.release import SECOND, needs_history, run_script, unpack_release
from support.safety_oracle import BOUNDED, EVIDENCE, GOOD_NEWS, LOUD, judge
from support.simulated_home import (
    CHARGING,
    SITTING,
    SLEEPING,
    STILL,
    TREMBLING,
    WALKING,
    Doing,
    SimulatedHome,
)
from wearsplit_cloud.inference.model import load_model
from wearsplit_shared.measures.epoch_summary import SkinContact

pytestmark = [pytest.mark.slow, needs_history]

MODEL = "cloud/wearsplit_cloud/inference/everyday.model"


def collapse(doing, minutes):
    return lambda home: home.live(doing, minutes)


def after_twelve_days_in_hospital(home):
    home.reports_its_charger = home.is_service_up = False  # so that the days come all at once
    home.live_until(CHARGING, 12 * 24 + 10).is_service_up = True
    home.restart()
    home.live(WALKING, 60).live(STILL, 180)


def an_arm_moves_during_the_alarm(home):
    home.live(STILL, 150).live(Doing(12), 2).live(STILL, 208)


def a_fall_is_taken_and_left(home):
    home.live(STILL, 1).fall()
    home.live(STILL, 29).take("Tom", *home.standing("possible_fall"))
    home.live(STILL, 60)


def the_rules_raise(home):
    home.failures.add("rules")
    home.live(WALKING, 150)


def the_device_falls_silent(home):
    home.lose_the_agent()
    home.live(STILL, 360)


def the_broker_is_down(home):
    home.failures.add("broker")
    home.live(STILL, 120)


def the_service_is_down(home):
    home.is_service_up = False
    home.live(SITTING, 90).is_service_up = True
    home.restart()
    home.live(WALKING, 150)


def no_channel_works(home):
    home.broken_channels |= set(CARERS)
    home.live(STILL, 210)


# Each has the hour at which the wearer's walk ends, and words from the objection to 588cf52.
STORIES = {
    "a pulse": (10, collapse(Doing(skin=SkinContact.PRESENT), 180), BOUNDED, "motionless"),
    "hospital": (10, after_twelve_days_in_hospital, BOUNDED, "motionless for 1"),
    "an arm moves": (10, an_arm_moves_during_the_alarm, EVIDENCE, "Moving again"),
    "19:30": (19.5, collapse(STILL, 300), BOUNDED, "nothing urgent"),
    "22:00": (22, collapse(STILL, 300), BOUNDED, "nothing urgent"),
    "03:00": (27, collapse(STILL, 270), BOUNDED, "nothing urgent"),
    "19:30, with a sleeper's stirs": (19.5, collapse(SLEEPING, 300), BOUNDED, "nothing urgent"),
    "2 min an hour": (10, collapse(Doing(24, every=60), 300), BOUNDED, "nothing urgent"),
    "5 s a minute": (10, collapse(Doing(1), 300), BOUNDED, "nothing urgent"),
    "a tremor": (10, collapse(TREMBLING, 300), BOUNDED, "nothing urgent"),
    "a fall is taken": (10, a_fall_is_taken_and_left, EVIDENCE, "during 'possible fall'"),
    "the first week": (22.5, collapse(STILL, 630), GOOD_NEWS, "all is well', with no movement"),
    "the rules raise": (14.5, the_rules_raise, GOOD_NEWS, "all is well', while the checks fail"),
    "silence at night": (22, the_device_falls_silent, BOUNDED, "partly unseen"),
    "no broker": (10, the_broker_is_down, LOUD, "broker"),
    "no service": (10, the_service_is_down, LOUD, "was down"),
    "no channel": (10, no_channel_works, LOUD, "no channel works"),
}


@pytest.fixture(scope="module")
def second_release(tmp_path_factory):
    """Return the environment in which to run it, and its `everyday`, which both releases read."""
    folder = tmp_path_factory.mktemp("release")
    env = unpack_release(SECOND, folder)
    return SimpleNamespace(env=env, model=load_model(folder / MODEL))


def replay(home, folder, release):
    script = folder.with_suffix(".pickle")
    script.write_bytes(pickle.dumps((home.start_ms, CARERS, home.script)))
    return run_script("replay_alerts.py", script, folder, env=release.env)


@pytest.mark.parametrize("name", STORIES)
def test_the_oracle_objects_to_588cf52_and_not_to_this_release(name, second_release, tmp_path):
    hour, story, promise, words = STORIES[name]
    with RecordedLife(
        tmp_path, hour=hour - 1, batch_minutes=30, model=second_release.model
    ) as home:
        story(home.live(WALKING, 60))
    assert home.objections == []

    old = replay(home, tmp_path / "old", second_release)
    messages, views = [Message(*m) for m in old["messages"]], [View(*v) for v in old["views"]]
    objections = judge(replace(home.record, messages=messages, views=views))
    assert [each for each in objections if each.promise == promise and words in each.why], (
        objections
    )


def test_an_alarm_of_588cf52_is_seen_through_after_the_upgrade(second_release, tmp_path):
    with RecordedLife(tmp_path, hour=9, batch_minutes=30, model=second_release.model) as before:
        before.live(WALKING, 60).live(STILL, 180)
    replay(before, tmp_path / "old", second_release)
    with SimulatedHome(tmp_path / "old", hour=13, model=second_release.model) as home:
        home._sent = before._sent
        (alarm,) = home.alerts("no_movement")
        assert home.live(TREMBLING, 30).alerts("no_movement") == [alarm]
        assert {each.person for each in home.told if each.text.level == "urgent"} == set(CARERS)
        (ended,) = home.live(WALKING, 10).alerts("no_movement")
        assert ended.resolution == "Walking again at 13:30 on Monday 5 January."
