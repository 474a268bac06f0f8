"""The demo's simulated wearers, and the link that signs in to see them."""

import time
from datetime import UTC, datetime

import pytest

from support.house import House
from support.visitors import PASSWORD
from wearsplit_cloud.activities.catalogue import load_catalogue
from wearsplit_cloud.cost.energy import load_hardware
from wearsplit_cloud.cost.ledger import from_ledger
from wearsplit_cloud.lab.simulation import Simulation, afternoon_timezone
from wearsplit_cloud.lab.stories import STORIES
from wearsplit_cloud.store import accounts, alerts, wearers
from wearsplit_cloud.store.demo import DEMO, DemoState
from wearsplit_cloud.teaching import drift, retrain
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import HOUR_MS, MINUTE_MS, local_time, now_ms, zone_named

ALARM, WELL, DECLINE = (story.name for story in STORIES)


@pytest.fixture
def house(tmp_path, model):
    return House(tmp_path, model)


def invitation_of(house, *, is_demo=True):
    with house.backend.database.write() as tx:
        if is_demo:
            DEMO.put(tx, DemoState(0, 0, None, now_ms()))
        return accounts.first_invitation(tx)


def signed_in(house):
    visitor = house.visitor()
    assert visitor.get(f"/demo/{invitation_of(house)}").status_code == 303
    return visitor


def is_let_in(house, invitation):
    visitor = house.visitor()
    visitor.get(f"/demo/{invitation}")
    return visitor.get("/").status_code == 200


def test_the_link_signs_in_once(house):
    invitation = invitation_of(house)
    assert [is_let_in(house, each) for each in ("wrong", invitation, invitation)] == [0, 1, 0]


def test_the_link_does_nothing_on_a_real_site(house):
    assert not is_let_in(house, invitation_of(house, is_demo=False))


def test_the_link_never_stands_in_for_a_password(house):
    house.visitor().post(f"/welcome/{invitation_of(house)}", password=PASSWORD)
    with house.backend.database.write() as tx:
        again = accounts.invite(tx, accounts.FIRST_ADMINISTRATOR, None)
        anothers = accounts.invite(tx, "carer", "carer")
    assert not is_let_in(house, again)
    assert not is_let_in(house, anothers)


@pytest.mark.parametrize(("hour", "expected"), [(0, 15), (2, 15), (3, 15), (13, 13), (23, 15)])
def test_it_is_afternoon_where_the_wearers_live(monkeypatch, hour, expected):
    monkeypatch.setenv("TZ", "UTC")
    at_ms = round(1000 * datetime(2026, 6, 1, hour, tzinfo=UTC).timestamp())
    assert local_time(at_ms, zone_named(afternoon_timezone(at_ms))).hour == expected


def test_a_simulated_wearer_is_marked_whatever_their_name_and_has_no_cost(house):
    visitor = house.visitor("carer", "administrator", sees=house.ann)
    assert "Simulated" not in visitor.read(f"{house.path}/day")
    assert len(visitor.get("/api/v1/costs").json()["devices"]) == 1
    with house.backend.database.write() as tx:
        wearers.change_settings(tx, house.ann, "test", is_simulated=True)
    for page in ("day", "watch", "trends", "report", "alerts", "safety", "needs", "settings"):
        assert "Simulated" in visitor.read(f"{house.path}/{page}"), page
    assert "simulated" in visitor.get(f"{house.path}/export.csv").headers["Content-Disposition"]
    assert visitor.get("/api/v1/costs").json()["devices"] == []
    wearer, device = house.backend.wearer("Ann"), house.backend.device("Ann")
    with house.backend.database.read() as tx, pytest.raises(WearsplitError, match="no real device"):
        from_ledger(tx, wearer, device, load_hardware("wifi", "pi-zero-2w"), 7)


def test_retraining_and_drift_read_nothing_of_a_simulated_wearer(house, monkeypatch):
    real, read = house.backend.enrol("Bob"), []
    with house.backend.database.write() as tx:
        wearers.change_settings(tx, house.ann, "test", is_simulated=True, retraining=True)
        wearers.change_settings(tx, real, "test", retraining=True)
    monkeypatch.setattr(retrain, "labelled_codes", lambda tx, wearer, plan: read.append(wearer))
    monkeypatch.setattr(drift, "drift_of", lambda tx, wearer, model: "far")
    assert retrain.retrain(house.backend.database, load_catalogue()).drifting == {"Bob": "far"}
    assert read == [real]


@pytest.mark.slow
def test_the_wearers_fill_in_go_on_live_and_get_up_once_the_alarm_is_closed(house, monkeypatch):
    visitor, backend = signed_in(house), house.backend
    with backend.database.write() as tx:
        wearers.change_settings(tx, house.ann, "test", is_replay=True)
    simulation = Simulation(backend.database, days=2)
    next(days := simulation.fill_in())
    assert f"“{ALARM}”: 1 of 6 days" in visitor.read("/")
    assert len(list(days)) == 5
    page = visitor.read("/")
    assert "Filling in" not in page
    assert page.count("Device: working") == page.count("Device:") == 3
    assert "Urgent: no movement" in page

    wearer = backend.wearer(ALARM).id
    with backend.database.read() as tx:
        (alarm,) = alerts.active(tx, wearer)
    visitor.post(f"/wearers/{wearer}/alerts/{alarm.id}/acknowledge")
    visitor.post(f"/wearers/{wearer}/alerts/{alarm.id}/close", outcome="fine")
    later_ms = now_ms() + 2 * MINUTE_MS
    monkeypatch.setattr(time, "time_ns", lambda: later_ms * 10**6)
    simulation.go_on()
    page = visitor.read("/")
    assert "Urgent" not in page
    assert "Walking since" in page.split(ALARM)[1].split("Device:")[0]
    assert later_ms - backend.rows(backend.wearer(WELL).id)[-1].end_ms < 5000

    later_ms += HOUR_MS
    assert "The simulation has stopped" in visitor.read("/")
