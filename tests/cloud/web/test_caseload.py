import re
from types import SimpleNamespace

import pytest

from support.visitors import PASSWORD
from wearsplit_cloud.domain import ChannelPreferences
from wearsplit_cloud.store import accounts, channels, retention
from wearsplit_shared.times import now_ms


@pytest.fixture
def agency(house):
    """Of four wearers only Ann signs in. Tom is a new carer."""
    ids = {"Ann": house.ann} | {name: house.backend.enrol(name) for name in ("Bob", "Cy", "Di")}
    root, tom = house.visitor("Root", "administrator"), house.visitor("Tom", "carer")

    def assign(*names, person="Tom", scope="everything", basis="by phone"):
        ticked = {f"wearer_{ids[name]}": "on" for name in names}
        return root.post("/people/wearers", person=person, scope=scope, basis=basis, **ticked)

    def seen():
        return [name for name in ids if tom.get(f"/wearers/{ids[name]}/day").status_code == 200]

    ann = house.visitor("ann", "wearer", own=house.ann)
    return SimpleNamespace(ids=ids, root=root, ann=ann, assign=assign, seen=seen)


def test_one_step_records_each_consent_and_only_asks_a_wearer_who_signs_in(house, agency):
    with house.backend.database.write() as tx:
        channels.add(tx, accounts.find(tx, "ann"), "x", "ann@example.org", ChannelPreferences())
    page = agency.assign("Ann", "Bob", "Cy").text
    assert ("shared with Tom: Bob, Cy." in page, "Sharing page: Ann." in page) == (True, True)
    assert agency.seen() == ["Bob", "Cy"]
    for name in ("Bob", "Cy"):
        sharing = agency.root.read(f"/wearers/{agency.ids[name]}/sharing")
        assert "recorded by Root: by phone" in sharing
    agency.assign("Ann")
    (message,) = house.backend.query("SELECT * FROM outbox")
    assert f"{house.path}/sharing" in message.notice
    agency.ann.post("/sign-in", name="ann", password=PASSWORD)
    assert "You have been asked to share" in agency.ann.read("/")
    answer = {"person": "Tom", "scope": "everything", "basis": "x"}
    assert agency.root.post(f"{house.path}/consent", **answer).status_code == 403
    assert "May Tom (carer) see everything" in agency.ann.read(f"{house.path}/sharing")
    agency.ann.post(f"{house.path}/consent", **answer)
    assert agency.seen() == ["Ann", "Bob", "Cy"]
    assert "Waiting for an answer" not in agency.ann.read(f"{house.path}/sharing")


def test_a_request_can_be_declined(house, agency):
    assert agency.assign("Ann", basis="").status_code == 200
    agency.ann.post(f"{house.path}/decline-request", person="Tom")
    page = agency.ann.read(f"{house.path}/sharing").lower()
    assert ("waiting for an answer" in page, "request declined" in page) == (False, True)
    assert agency.seen() == []


@pytest.mark.parametrize("wrong", [{"basis": ""}, {"scope": "all"}, {"person": "Nobody"}])
def test_a_step_that_is_refused_changes_nothing(house, agency, wrong):
    assert agency.assign("Ann", "Bob", **wrong).status_code == 400
    for table in ("consents", "consent_requests"):
        assert house.backend.query(f"SELECT * FROM {table}") == []


def test_a_colleagues_wearers_are_ticked_and_nothing_shared_is_reduced(agency):
    agency.assign("Bob", "Di")
    page = agency.root.get("/people/wearers?person=Root&like=Tom").text
    assert re.findall(r'name="wearer_(\w+)" checked', page) == [agency.ids["Bob"], agency.ids["Di"]]
    assert "left as it was: Bob." in agency.assign("Bob", "Cy", scope="summaries").text
    assert agency.seen() == ["Bob", "Di"]


@pytest.mark.parametrize("how", ["pruned", "wearer erased", "carer removed"])
def test_a_request_does_not_outlive_its_subjects(house, agency, how):
    agency.assign("Ann")
    assert len(house.backend.query("SELECT * FROM consent_requests")) == 1
    if how == "pruned":
        retention.prune(house.backend.database, now_ms() + 1)
    elif how == "wearer erased":
        retention.forget(house.backend.database, house.ann)
    else:
        agency.root.post("/people/remove", name="Tom")
    assert house.backend.query("SELECT * FROM consent_requests") == []
