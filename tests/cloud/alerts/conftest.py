import pytest

from support.simulated_home import WALKING, SimulatedHome


@pytest.fixture
def home(tmp_path):
    """Ann has walked from 09:50 to 10:00 on Monday. Tom cares for her, and sleeps at night."""
    with SimulatedHome(tmp_path, hour=9 + 50 / 60) as made:
        made.choose(sitting_minutes=0)
        made.tom = made.add_carer("Tom", quiet_from="22:00", quiet_until="07:00")
        yield made.live(WALKING, 10)
