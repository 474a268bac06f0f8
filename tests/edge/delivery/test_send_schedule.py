import time
from dataclasses import replace

import pytest

from support.signals import T0, movement
from wearsplit_edge.delivery.send_schedule import SendSchedule
from wearsplit_edge.feeds.base import Tick
from wearsplit_shared.protocol.device_file import DeviceFile
from wearsplit_shared.protocol.mqtt import Broker
from wearsplit_shared.signal.samples import SECOND

AUTO = DeviceFile("abc", Broker("127.0.0.1", 1))


@pytest.fixture
def sendings(monkeypatch):
    """Return a function that simulates a schedule and lists the seconds at which batches leave. Its
    `watched` and `fall` are the seconds at which someone starts watching and a fall occurs."""

    def run(config, doing, seconds, *, watched=None, fall=None, low_battery=False):
        send_schedule, found = SendSchedule(config, has_battery=low_battery), []
        send_schedule.battery_is_low, second = low_battery, movement(doing, 1)
        for at_s in range(seconds):
            monkeypatch.setattr(time, "monotonic", lambda at_s=at_s: at_s + 1)
            if at_s == watched:
                send_schedule.watch(35)
            send_schedule.push(Tick(now_us=T0 + at_s * SECOND, chunks=[second]))
            if send_schedule.is_due(T0 + at_s * SECOND, is_radio_awake=at_s == fall):
                found.append(at_s)
        return found

    return run


def test_after_a_first_sign_of_life_batches_wait_ten_minutes_and_twenty_at_rest(sendings):
    assert sendings(AUTO, "walking", 2000) == [20, 620, 1220, 1820]
    assert sendings(AUTO, "resting", 2500) == [20, 1220, 2420]


def test_watching_brings_short_batches_at_once_and_lapses_by_itself(sendings):
    assert sendings(AUTO, "walking", 1000, watched=100) == [20, 100, 110, 120, 130, 730]


def test_the_windows_go_with_a_fall(sendings):
    assert sendings(AUTO, "walking", 1000, fall=100) == [20, 100, 700]


def test_an_interval_in_the_device_file_is_kept_to_unless_the_battery_is_low(sendings):
    fixed = replace(AUTO, batch_s=60)
    assert sendings(fixed, "resting", 200, watched=70, fall=130) == [60, 120, 180]
    assert sendings(fixed, "walking", 1300, low_battery=True) == [600, 1200]
