"""The real program on the stand-in watch. None of this has run on a real one."""

import numpy as np
import pytest

from support.bangle import RATE_HZ, StandIn, needs_node
from support.bangle.desk import Desk
from support.signals import T0
from wearsplit_shared.signal.samples import SECOND

pytestmark = needs_node
HOUR = 3600


def gaps_s(desk):
    steps = np.diff(desk.samples.times_us) / SECOND
    return steps[steps > 0.5].round().tolist()


def seconds_in(desk):
    return len(desk.samples) / RATE_HZ


def timed_wrist():
    """Each row says its own time, for eleven hours."""
    row = np.arange(500_000)
    return np.stack([row % 500, row // 500 % 500, row // 250_000], axis=1) / 128


def error_s(samples):
    x, y, z = np.rint(samples.values.T.astype(float) * 128)
    return (samples.times_us - T0) / SECOND - (x + 500 * y + 250_000 * z) / RATE_HZ


def test_every_size_of_change_arrives_rounded_to_a_128th_of_g():
    rng = np.random.default_rng(0)
    values = np.concatenate([rng.normal(0, size, (250, 3)) for size in (0.004, 0.03, 0.2, 3)])
    with StandIn() as bangle:
        (desk := Desk(bangle)).wait(5)
        bangle.wear(values)
        desk.wait(90)
        arrived = desk.samples.values[np.argmax(desk.samples.values[:, 2] != 1) :][:1000]
        assert np.abs(arrived - values.clip(-4, 4)).max() <= 1 / 128
        assert np.abs(arrived - values)[:750].max() <= 1 / 255


def test_blocks_stay_out_of_the_flash_while_the_agent_is_near(desk):
    desk.wait(600)
    assert (desk.bangle["flashedBlocks"], gaps_s(desk)) == ([], [])
    assert sum(map(len, desk.chunks)) == len(desk.samples) == 62 * 125


def test_the_present_does_not_wait_for_two_hours_of_backlog(desk):
    desk.leave()
    desk.wait(2 * HOUR)
    desk.come_back()
    desk.wait(15)
    assert desk.watch.backlog_s > HOUR
    assert desk.now_us() - desk.samples.times_us[-1] < 15 * SECOND
    desk.catch_up()
    assert gaps_s(desk) == []


@pytest.mark.slow
def test_a_day_of_the_wildest_movement_fits_and_then_the_oldest_goes_and_is_counted(desk):
    desk.bangle.wear(np.random.default_rng(0).uniform(-4, 4, (1000, 3)))
    desk.leave()
    desk.wait(26 * HOUR)
    desk.bangle.reboot()
    desk.wait(60)
    desk.come_back()
    desk.catch_up()
    dropped_s, _ = gaps_s(desk)
    assert 0 < dropped_s < 2 * HOUR
    assert desk.samples.times_us[-1] - desk.samples.times_us[250] > 24 * HOUR * SECOND
    (fault,) = desk.watch.faults()
    assert int(fault.split()[0]) == pytest.approx(dropped_s / 60, abs=1.5)
    assert desk.bangle["compactions"] == 0


def test_what_the_agent_had_not_saved_comes_again_after_it_is_killed(desk):
    desk.saves, saved = False, len(desk.chunks)
    desk.wait(400)
    del desk.chunks[saved:]
    desk.restart_agent()
    desk.saves = True
    desk.wait(60)
    assert (gaps_s(desk), seconds_in(desk)) == ([], 480)


def test_what_was_saved_does_not_come_again_after_a_reboot(desk):
    desk.leave()
    desk.wait(900)
    desk.come_back()
    desk.wait(90)
    desk.chunks = [desk.samples]
    desk.bangle.reboot()
    desk.wait(4)
    desk.come_back()
    desk.wait(60)
    assert sum(map(len, desk.chunks)) == len(desk.samples) > 1000 * RATE_HZ


@pytest.mark.parametrize("mishap", ["load", "reboot", "torn write", "compaction"])
def test_a_mishap_while_away_loses_no_block_that_was_in_the_flash(desk, mishap):
    desk.leave()
    for _ in range(30):
        desk.wait(47)
        if mishap == "torn write":
            desk.bangle.set({"tearsNextWrite": True})
        elif mishap == "compaction":
            desk.bangle.store("clock.app.js", "x" * 777)
            desk.bangle.compact()
        else:
            getattr(desk.bangle, mishap)()
    desk.wait(30)
    desk.come_back()
    desk.catch_up()
    assert max(gaps_s(desk), default=0) <= {"load": 1, "compaction": 0}.get(mishap, 14)
    assert seconds_in(desk) >= 10 * len(desk.bangle["flashedBlocks"]) - 300 * (mishap == "load")


@pytest.mark.parametrize("mishap", ["unset", "set by a phone", "flat battery", "drift"])
@pytest.mark.slow
def test_samples_land_at_their_true_time_whatever_the_watchs_clock_says(mishap):
    world = {"unset": {"clockError": -T0 / SECOND}, "drift": {"drift": 1e-4}}.get(mishap, {})
    with StandIn(**world) as bangle:
        bangle.wear(timed_wrist())
        (desk := Desk(bangle)).wait(9 * HOUR if mishap == "drift" else 60)
        desk.leave()
        desk.wait(600)
        if mishap == "set by a phone":
            bangle.evaluate("setTime(getTime() - 3600)")
        elif mishap == "flat battery":
            bangle.losePower(HOUR)
            desk.wait(HOUR)
        desk.wait(600)
        desk.come_back()
        desk.catch_up()
        desk.wait(30)
        assert np.abs(error_s(desk.samples)).max() < 1.2
        assert seconds_in(desk) > 1260
        assert abs(bangle["clockError"]) < 11
        assert desk.watch.faults() == []


def test_samples_between_two_flat_batteries_are_kept_and_said_to_be_misdated(desk):
    desk.leave()
    for _ in range(2):
        desk.wait(300)
        desk.bangle.losePower(HOUR)
        desk.wait(HOUR)
    desk.wait(300)
    desk.come_back()
    desk.catch_up()
    assert seconds_in(desk) >= 890
    assert desk.watch.faults() == [
        "5 min of its samples were made while it did not know the time, and may be misdated"
    ]


def test_an_agent_that_does_not_know_the_time_leaves_the_samples_on_the_watch(desk):
    desk.is_time_known, desk.chunks = False, []
    desk.restart_agent({})
    desk.wait(300)
    assert desk.chunks == []
    assert "until this machine has learned the time" in desk.watch.faults()[0]
    desk.is_time_known = True
    desk.wait(40)
    assert (gaps_s(desk), seconds_in(desk) > 330) == ([], True)


def test_a_nearly_flat_watch_writes_nothing_and_stays_within_its_ram(desk):
    desk.bangle.wear(np.random.default_rng(0).uniform(-4, 4, (1000, 3)))
    at_rest = desk.bangle.variables()
    desk.bangle.set({"battery": 4})
    desk.leave()
    desk.wait(HOUR)
    assert desk.bangle["flashedBlocks"] == []
    assert at_rest < 2000 < desk.bangle.variables() < 6000  # of 12,000, which the clock face shares
    desk.come_back()
    desk.wait(60)
    assert desk.watch.faults()[0].startswith("51 min of its oldest samples were dropped")


def test_the_charger_is_reported_and_nothing_is_recorded_on_it(desk):
    desk.bangle.charge(True)
    desk.bangle.set({"battery": 55})
    desk.wait(300)
    assert (desk.watch.is_charging, desk.watch.battery_percent) == (True, 55)
    desk.bangle.charge(False)
    desk.wait(15)
    assert (desk.watch.is_charging, gaps_s(desk)) == (False, [300])


def test_it_works_when_it_is_not_programmable_and_leaves_other_apps_their_messages():
    with StandIn(isProgrammable=False) as bangle:
        bangle.store("android.boot.js", "GB = function (event) { global.heard = event.t; };")
        bangle.load()
        (desk := Desk(bangle)).wait(35)
        bangle.receive('\x10GB({"t":"notify"})\n')
        desk.wait(1)
        assert (seconds_in(desk) >= 30, bangle.evaluate("heard")) == (True, "notify")
