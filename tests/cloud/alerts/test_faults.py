"""These tests break parts of the service, and expect somebody to be told."""

import time
from datetime import time as clock

import pytest

from support.simulated_home import CATALOGUE, OUT, SITTING, STILL, WALKING
from wearsplit_cloud.alerts import rules
from wearsplit_cloud.alerts.runner import AlertRunner
from wearsplit_cloud.alerts.safety import minutes, status
from wearsplit_cloud.jobs.monitor import Monitor
from wearsplit_cloud.notify import texts


def standing(home):
    return [(alert.kind, alert.key) for alert in home.alerts() if alert.cleared_ms is None]


def test_rules_that_raise_are_an_alert_and_do_not_stop_the_alarm(home, monkeypatch):
    home.add_carer("Sue", levels=[], daily_at=clock(10, 30))
    with monkeypatch.context() as broken:
        broken.setattr(rules, "evaluate", lambda _: 1 / 0)
        home.hurry(WALKING, 30).hurry(STILL, 120)
    digest = next(text for _, person, text in home.told if person == "Sue")
    assert digest.title == "wearsplit: something needs a look"
    assert [kind for kind, _ in standing(home)] == ["rule_failed", "no_movement"]
    assert standing(home.live(WALKING, 10)) == []


def test_a_safety_check_that_raises_is_told_to_carers_and_administrators(home, monkeypatch):
    home.add_carer("Admin", "administrator", sees=False)
    monkeypatch.setattr(minutes, "read", lambda *_: 1 / 0)
    told = {(person, text.title) for _, person, text in home.live(WALKING, 10).told}
    assert told == {("Tom", "Ann: not watched"), ("Admin", "Ann: not watched")}


def test_nobody_to_tell_is_an_alert(home):
    home.broken_channels.add("Tom")
    assert home.hurry(STILL, 120).live(STILL, 10).alerts()[-1].kind == "nobody_to_tell"
    assert not home.status().can_tell_somebody
    home.add_carer("Sue")
    assert home.live(STILL, 10).alerts()[-1].resolution == "Somebody can be told now."


def watch(home, monitor, minutes):
    for _ in range(minutes // 5):
        home.now_ms += 5 * 60_000
        monitor.look(home.now_ms)
    return standing(home)


def test_a_dead_broker_is_an_alert_after_ten_minutes(home):
    is_up = False
    monitor = Monitor(home.database, lambda: is_up)
    assert (watch(home, monitor, 15), watch(home, monitor, 5)) == ([], [("not_watched", "broker")])
    is_up = True
    assert watch(home, monitor, 5) == []


def test_an_overdue_check_is_an_alert(home):
    monitor = Monitor(home.database, lambda: True)
    monitor.look(home.now_ms)
    assert (watch(home, monitor, 30), watch(home, monitor, 5)) == ([], [("not_watched", "overdue")])
    assert watch(home.live(WALKING, 10), monitor, 5) == []


def test_a_service_that_was_stopped_says_so_when_it_is_back(home):
    Monitor(home.database, lambda: True).look(home.now_ms)
    home.is_service_up = False
    Monitor(home.live(SITTING, 90).database, lambda: True).look(home.now_ms)
    (alert,) = home.alerts()
    assert "not running from 10:00 on Monday 5 January to 11:30" in alert.text


def test_a_service_that_keeps_restarting_before_it_checks_is_an_alert(home):
    for _ in range(8):
        found = watch(home, Monitor(home.database, lambda: True), 5)
    assert found == [("not_watched", "overdue")]


def test_a_service_that_has_just_started_does_not_blame_the_broker(home):
    Monitor(home.database, lambda: True).look(home.now_ms)
    assert watch(home.live(SITTING, 10), Monitor(home.database, lambda: False), 5) == []


def test_a_digest_says_so_when_it_cannot_sum_up_a_wearer(home, monkeypatch):
    home.add_carer("Sue", levels=[], daily_at=clock(10, 10))
    monkeypatch.setattr(status, "of_wearer", lambda *_: 1 / 0)
    ((*_, digest),) = home.live(WALKING, 10).told
    assert digest.title == "wearsplit: something needs a look"
    assert digest.body.startswith("Ann: the service has failed to find out how they are.")


def test_a_digest_does_not_call_a_wearer_well_whose_alarm_is_turned_off(home):
    home.choose(no_movement_minutes=0)
    home.add_carer("Sue", daily_at=clock(10, 10))
    assert home.live(WALKING, 10).told[-1].text.title == "wearsplit: no alerts"


def test_a_message_that_cannot_be_written_counts_as_a_channel_that_fails(home, monkeypatch):
    monkeypatch.setattr(texts, "about_alert", lambda *_: 1 / 0)
    assert not home.hurry(STILL, 120).status().can_tell_somebody


@pytest.mark.parametrize(
    ("is_broker_up", "expected"),
    [(lambda _: False, {"no_movement"}), (lambda n: n % 2, {"no_movement", "silent device"})],
    ids=["down", "flapping"],
)
def test_checks_go_on_without_the_broker_and_blame_a_device_only_if_that_comes_and_goes(
    home, monkeypatch, is_broker_up, expected
):
    monkeypatch.setattr(time, "monotonic", lambda: home.now_ms / 1000)
    home.hurry(STILL, 60).is_service_up = False
    runner = AlertRunner(home.live(OUT, 160).database)
    for number in range(40):
        home.live(OUT, 1)
        runner.check_if_settled(lambda: CATALOGUE, is_broker_up=bool(is_broker_up(number)))
    assert {kind for kind, _ in standing(home)} == expected
