"""These tests break parts of the service, and expect somebody to be told."""

import time
from datetime import time as clock

import pytest

from support.simulated_home import CATALOGUE, OUT, SITTING, STILL, WALKING
from wearsplit_cloud.alerts import rules
from wearsplit_cloud.alerts.runner import AlertRunner
from wearsplit_cloud.alerts.safety import minutes
from wearsplit_cloud.jobs.monitor import Monitor


def standing(home):
    return [(alert.kind, alert.key) for alert in home.alerts() if alert.cleared_ms is None]


def test_rules_that_raise_are_an_alert_and_do_not_stop_the_alarm(home, monkeypatch):
    home.add_carer("Sue", levels=[], daily_at=clock(10, 30))
    with monkeypatch.context() as broken:
        broken.setattr(rules, "evaluate", lambda _: 1 / 0)
        home.live(WALKING, 30).live(STILL, 120)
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
    assert home.live(STILL, 130).alerts()[-1].kind == "nobody_to_tell"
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
    assert (watch(home, monitor, 30), watch(home, monitor, 5)) == ([], [("not_watched", "overdue")])
    assert watch(home.live(WALKING, 10), monitor, 5) == []


def test_a_service_that_was_stopped_says_so_when_it_is_back(home):
    Monitor(home.database, lambda: True).look(home.now_ms)
    home.is_service_up = False
    Monitor(home.live(SITTING, 90).database, lambda: True).look(home.now_ms)
    (alert,) = home.alerts()
    assert "not running from 10:00 on Monday 5 January to 11:30" in alert.text


@pytest.mark.parametrize(
    "is_broker_up", [lambda _: False, lambda n: n % 2], ids=["down", "flapping"]
)
def test_checks_go_on_without_the_broker_and_blame_no_device(home, monkeypatch, is_broker_up):
    monkeypatch.setattr(time, "monotonic", lambda: home.now_ms / 1000)
    home.live(STILL, 60).is_service_up = False
    runner = AlertRunner(home.database)
    for number in range(200):
        home.live(OUT, 1)
        runner.check_if_settled(lambda: CATALOGUE, is_broker_up=bool(is_broker_up(number)))
    assert [kind for kind, _ in standing(home)] == ["no_movement"]
