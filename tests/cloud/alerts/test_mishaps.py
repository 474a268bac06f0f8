"""These tests meet an alarm with second devices, wrong clocks, other models and lost records."""

import logging
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest

from support.backend import batch_of
from support.servers import Postgres, needs_servers
from support.simulated_home import (
    CATALOGUE,
    CHARGING,
    OUT,
    SITTING,
    STILL,
    TREMBLING,
    WALKING,
    Doing,
    SimulatedHome,
    codes_of,
)
from wearsplit_cloud.alerts import engine, lifecycle, pausing, response
from wearsplit_cloud.alerts.rules.falls import possible_fall
from wearsplit_cloud.alerts.safety import assess, check
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.jobs.monitor import Monitor
from wearsplit_cloud.jobs.prune import prune
from wearsplit_cloud.notify.dispatch import Dispatcher
from wearsplit_cloud.store import accounts, devices, retention, wearers
from wearsplit_shared.measures.falls import Fall, FallOutcome
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.times import DAY_MS, HOUR_MS, MINUTE_MS

ALARM = ("no_movement", "urgent")


def standing(home):
    return [(alert.kind, alert.level) for alert in home.alerts() if alert.cleared_ms is None]


def titles(home):
    return [text.title for *_, text in home.told]


def close(home, alert):
    with home.database.write() as tx:
        response.close(tx, alert, home.tom, "fine", "", home.now_ms)


def with_a_spare(home, doing, minutes):
    """Live on, while a second device lies on its charger and sends data all the time."""
    if not hasattr(home, "spare"):
        home.spare = home.backend.enrol("Ann", label="spare")
    for _ in range(minutes // 30):
        plan, codes = home.backend.model.plan, codes_of(CHARGING, home.now_ms - 30 * MINUTE_MS, 30)
        home.backend.report(home.spare, plan=plan.id, plans=2, charging=True, batch_s=1800)
        home.backend.send(home.spare, batch_of(codes, plan, stream=f"{home.now_ms:012x}"))
        home.hurry(doing, 30)
    return home


def test_a_spare_on_its_charger_does_not_excuse_the_device_that_is_worn(home):
    with_a_spare(home, STILL, 60).go_offline()
    assert standing(with_a_spare(home, STILL, 180)) == [("silent device", "warning"), ALARM]


@pytest.mark.slow
def test_a_spare_on_its_charger_raises_nothing_until_both_are_there(home):
    with_a_spare(with_a_spare(home, WALKING, 270), CHARGING, 210)
    assert home.alerts() == []
    assert standing(with_a_spare(home, CHARGING, 60)) == [("on_charger", "warning")]


def test_a_knock_against_the_charger_gains_no_time(home):
    knocked = Doing(1, every=90, is_charging=True)
    assert standing(home.hurry(knocked, 260)) == [("on_charger", "warning")]


def test_an_alarm_is_seen_through_after_the_last_device_is_revoked(home):
    home.hurry(STILL, 60).go_offline()
    silent, alarm = sorted(home.hurry(STILL, 190).alerts(), key=lambda each: each.kind)[::-1]
    with home.database.write() as tx:
        response.take(tx, alarm, home.tom, home.now_ms)
        devices.revoke(tx, home.backend.device("Ann"))
    now = {alert.id: alert for alert in home.hurry(STILL, 60).alerts()}
    assert (now[alarm.id].is_open, now[silent.id].resolution[:21]) == (
        True,
        "No device is enrolled",
    )


def test_a_closing_from_before_the_clock_was_set_back_mutes_nothing(home):
    home.now_ms += 365 * DAY_MS
    close(home, home.live(WALKING, 10).hurry(STILL, 120).alerts("no_movement")[-1])
    home.now_ms = home.at(13)
    assert ALARM in standing(home.live(WALKING, 10).hurry(STILL, 120))


def test_a_walk_that_is_dated_in_the_future_is_reported_and_ends_no_alarm(home):
    early = codes_of(WALKING, home.at(13), 5)
    home.backend.send(home.ann, batch_of(early, home.backend.model.plan, stream="f" * 12))
    home.hurry(STILL, 120)
    assert sorted(titles(home)) == ["Ann: not watched", "Urgent. Ann: no movement"]
    assert standing(home.hurry(STILL, 80).live(STILL, 10)) == [ALARM]
    assert standing(home.live(WALKING, 10)) == []


def test_a_pause_is_not_called_over_because_the_clock_was_set_back(home):
    with home.database.write() as tx:
        pausing.pause(tx, home.wearer, home.at(72), "in hospital", "Tom", home.now_ms)
    home.now_ms -= HOUR_MS
    assert ("paused", "info") in standing(home.live(STILL, 10))


def live_under(home, plan, is_still, minutes):
    """Send these minutes under a plan that has no steps and no movement level."""
    starts_ms = home.now_ms + 5000 * np.arange(12 * minutes)
    codes = np.zeros((len(starts_ms), plan.width), np.uint8)
    home.now_ms += minutes * MINUTE_MS
    home.backend.report(home.ann, plan=plan.id)  # the first release said little more
    sent = Codes(starts_ms, np.full(len(starts_ms), is_still), codes)
    home.backend.send(home.ann, batch_of(sent, plan, stream=f"{home.now_ms:012x}"))
    home.run_service()
    return standing(home)


def test_the_count_goes_on_when_the_plan_changes_to_one_without_steps(home):
    home.hurry(STILL, 60).backend.install(starter := load_model("starter"))
    assert live_under(home, starter.plan, True, 60) == [ALARM]
    assert live_under(home, starter.plan, False, 3) == [ALARM]
    assert live_under(home, starter.plan, False, 10) == []


def test_a_model_that_never_reports_stillness_is_an_alert(home):
    starter = load_model("starter")
    blind = replace(starter, plan=Plan.parse(replace(starter.plan, still_g=0.0).data))
    home.backend.install(blind)
    assert live_under(home, blind.plan, False, 10) == [("not_watched", "warning")]
    assert "`still_g`" in home.told[-1].text.body
    assert live_under(home, load_model("everyday").plan, False, 10) == []


def test_an_alarm_outlasts_a_longer_limit_another_zone_a_resent_stream_and_pruning(home):
    (alarm,) = home.hurry(STILL, 120).alerts()
    home.choose(no_movement_minutes=240)
    with home.database.write() as tx:
        wearers.set_timezone(tx, home.ann, "Pacific/Auckland")
    again = Codes.join([codes_of(WALKING, home.at(9.5), 30), codes_of(STILL, home.at(10), 60)])
    home.backend.send(home.ann, batch_of(again, home.backend.model.plan, stream="d" * 12))
    assert home.live(STILL, 10).alerts() == [alarm]
    prune(home.database, CATALOGUE, home.now_ms)
    assert home.live(STILL, 10).alerts() == [alarm]
    assert standing(home.live(WALKING, 10)) == []


def test_a_pause_outlasts_pruning(home):
    with home.database.write() as tx:
        pausing.pause(tx, home.wearer, home.at(72), "in hospital", "Tom", home.now_ms)
    prune(home.hurry(OUT, 300).database, CATALOGUE, home.now_ms)
    assert standing(home.hurry(OUT, 30)) == [("paused", "info")]


def test_late_data_from_before_a_closing_does_not_bring_the_alarm_back(home):
    home.hurry(STILL, 120).go_offline()
    close(home, home.hurry(STILL, 60).alerts()[0])
    home.hurry(STILL, 60).is_online = True
    assert (standing(home.hurry(STILL, 50)), standing(home.live(STILL, 10))) == ([], [ALARM])


def test_old_falls_that_an_earlier_release_left_standing_end_without_messages(home):
    with home.database.write() as tx:
        fall = possible_fall(Fall(home.now_ms, 900, FallOutcome.POSSIBLE), home.zone)
        lifecycle.apply_finding(tx, home.wearer, fall, home.now_ms)
    home.live(STILL, 10).is_service_up = False
    home.live(WALKING, 10).now_ms += 2 * DAY_MS
    home.is_service_up = True
    assert home.live(WALKING, 10).alerts()[0].resolution.startswith("Walking again")
    assert "Over. Ann: possible fall" not in titles(home)


def test_a_check_that_another_worker_overtakes_does_not_raise_the_alarm_again(home, monkeypatch):
    home.hurry(STILL, 120)
    with home.database.read() as tx:
        stale = assess.read(tx, home.wearer, home.now_ms)
    home.live(WALKING, 10)
    monkeypatch.setattr(assess, "read", lambda *_: stale)
    check.check(home.database, home.wearer, home.now_ms)
    assert standing(home) == []


def test_an_alarm_outlasts_the_person_who_took_it_but_not_the_wearer(home, caplog):
    home.add_carer("Sue")
    (alarm,) = home.hurry(STILL, 120).alerts()
    with home.database.write() as tx:
        response.take(tx, alarm, home.tom, home.now_ms)
        accounts.remove(tx, "Tom")
    assert [each.person for each in home.hurry(STILL, 50).told] == ["Tom", "Sue"]
    ann = home.wearer
    retention.forget(home.database, home.ann)
    engine.check(home.database, ann, CATALOGUE, home.now_ms)
    assert len(home.hurry(STILL, 30).told) == 2


def test_a_wearer_who_lies_at_the_edge_of_the_range_and_stirs_is_noticed(home):
    for _ in range(9):
        home.hurry(OUT, 35).live(Doing(1), 5)
    assert home.told != []


def test_scraps_of_data_without_any_movement_are_urgent_at_four_hours(home):
    for _ in range(13):
        home.hurry(OUT, 17).hurry(STILL, 3)
    assert ALARM in standing(home)


@pytest.mark.slow
@needs_servers
def test_several_workers_on_postgresql_raise_one_alarm_and_never_deadlock(tmp_path, caplog):
    with Postgres() as postgres, SimulatedHome(tmp_path, url=postgres.url) as home:
        home.choose(sitting_minutes=0)
        tom, _ = home.add_carer("Tom"), home.add_carer("Sue")
        run_alone = home.run_service

        def answer():
            for alert in (each for each in home.alerts() if each.is_open):
                if home.now_ms >= alert.at_ms + 30 * MINUTE_MS:
                    with home.database.write() as tx:
                        response.take(tx, alert, tom, home.now_ms)

        def run_together():
            ann, link = home.wearer, home.backend.worker.link
            jobs = [
                lambda: engine.check(home.database, ann, CATALOGUE, home.now_ms),
                lambda: Monitor(home.database, lambda: True).look(home.now_ms),
                lambda: Dispatcher(home.database, link, None).send_next(),
                lambda: home.backend.report(home.ann, plan=home.backend.model.plan.id, batch_s=600),
                answer,
            ]
            with ThreadPoolExecutor(10) as pool:
                list(pool.map(lambda job: job(), 2 * jobs))
            run_alone()

        home.run_service = run_together
        home.live(WALKING, 10).live(STILL, 220).live(TREMBLING, 20).live(WALKING, 10)
        (alarm,) = home.live(SITTING, 10).alerts()
        assert (alarm.level, alarm.resolution[:13]) == ("urgent", "Walking again")
        assert len(set(home.told)) == len(home.told) > 5
        assert [each for each in caplog.records if each.levelno >= logging.WARNING] == []
        assert "deadlock" not in (postgres.folder / "log").read_text()
