import time

import pytest
from argon2 import PasswordHasher
from fastapi.testclient import TestClient

from support.house import House
from support.simulated_home import WALKING, SimulatedHome
from support.visitors import Visitor, add_person
from wearsplit_cloud.activities.catalogue import CatalogueFile
from wearsplit_cloud.store import passwords
from wearsplit_cloud.web.app import create_app
from wearsplit_cloud.web.auth import Site


@pytest.fixture(scope="module", autouse=True)
def quick_hashes():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(passwords, "_hasher", PasswordHasher(1, 8, 1))
        yield


@pytest.fixture
def house(tmp_path, model):
    return House(tmp_path, model)


@pytest.fixture
def set_clock(monkeypatch):
    return lambda at_ms: monkeypatch.setattr(time, "time_ns", lambda: at_ms * 10**6)


class VisitedHome(SimulatedHome):
    """A simulated home with its pages. Carers who are added here are signed in."""

    def __init__(self, root):
        super().__init__(root, hour=9 + 50 / 60)
        self.path = f"/wearers/{self.ann}"
        self.app = create_app(Site(self.database, CatalogueFile(), str, bytes), local=False)

    def visitor(self, name=None, role=None, **options):
        client = TestClient(self.app, base_url="https://testserver", follow_redirects=False)
        return Visitor(client, name and add_person(self.database, name, role, **options))

    def carer(self, name, role="family", **preferences):
        self.add_carer(name, role, **preferences)
        return self.visitor(name)


@pytest.fixture
def home(tmp_path):
    """Ann has walked from 09:50 to 10:00 on Monday 5 January. Tom, a carer, is told of alerts."""
    with VisitedHome(tmp_path) as made:
        made.choose(sitting_minutes=0)
        made.tom = made.carer("Tom", "carer")
        yield made.live(WALKING, 10)
