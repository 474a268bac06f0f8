"""Ten seconds of brisk steps, as between two rooms, show that the wearer is on their feet."""

import pytest

from support.simulated_home import POTTERING, STILL, WALKING, Doing, SimulatedHome

BRISK = Doing(2, steps=8, level=18)


@pytest.fixture
def home(tmp_path):
    with SimulatedHome(tmp_path, hour=9, batch_minutes=30) as home:
        yield home.live(WALKING, 60)


@pytest.mark.parametrize(
    ("doing", "alarms"),
    [(BRISK, 0), (Doing(1, steps=8, level=22), 1), (Doing(2, steps=8, level=16), 1)],
    ids=["a short walk", "stray steps", "a burst of severe tremor"],
)
def test_only_a_short_walk_starts_the_four_hours_again(home, doing, alarms):
    home.live_until(POTTERING, 12).live(doing, 1).live_until(POTTERING, 14.5)
    assert len(home.alerts("no_movement")) == alarms


def test_a_short_walk_does_not_end_an_alarm(home):
    home.live_until(STILL, 12.5).live(BRISK, 1).live_until(STILL, 13)
    assert [alert.is_open for alert in home.alerts("no_movement")] == [True]
