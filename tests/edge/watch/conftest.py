import pytest

from support.bangle import StandIn
from support.bangle.desk import Desk
from support.wrist import as_samples, walk


@pytest.fixture
def desk():
    with StandIn() as bangle:
        bangle.wear(as_samples(walk(600, rate_hz=12.5)).values)
        desk = Desk(bangle)
        desk.wait(25)
        yield desk
