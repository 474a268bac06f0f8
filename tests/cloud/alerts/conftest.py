import pytest

from support.simulated_home import WALKING, SimulatedHome


@pytest.fixture(scope="session")
def first_morning(tmp_path_factory):
    with SimulatedHome(tmp_path_factory.mktemp("home"), hour=9 + 50 / 60) as made:
        made.choose(sitting_minutes=0)
        made.tom = made.add_carer("Tom", quiet_from="22:00", quiet_until="07:00")
        return made.live(WALKING, 10)


@pytest.fixture
def home(first_morning, tmp_path):
    """Ann has walked from 09:50 to 10:00 on Monday. Tom cares for her, and sleeps at night."""
    with first_morning.copy(tmp_path) as made:
        made.tom = first_morning.tom
        yield made
