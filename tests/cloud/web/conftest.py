import time

import pytest
from argon2 import PasswordHasher

from support.house import House
from wearsplit_cloud.store import passwords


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
