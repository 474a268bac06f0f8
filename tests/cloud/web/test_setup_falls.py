import pytest

from support.house import House
from wearsplit_cloud.care.fall_figures import FALSE_FALLS, MISSED_FALLS
from wearsplit_cloud.inference.model import load_model

NEW = {"timezone": "UTC", "agreed": "themselves"}


@pytest.mark.parametrize(("name", "looks"), [("everyday", True), ("starter", False)])
def test_setting_up_offers_falls_only_if_the_model_looks_for_them(tmp_path, name, looks):
    house = House(tmp_path, load_model(name))
    admin = house.visitor("admin", "administrator")
    assert (f"{FALSE_FALLS} {MISSED_FALLS}" in admin.read("/setup")) == looks
    assert 'name="falls" checked' not in admin.get("/setup").text
    refused = admin.post("/setup", name="Bo", falls="on", timezone="UTC")
    assert (refused.status_code, 'name="falls" checked' in refused.text) == (400, looks)
    admin.post("/setup", name="Bo", falls="on", **NEW)
    admin.post("/setup", name="Cy", **NEW)
    assert [house.backend.wearer(each).settings.falls for each in ("Bo", "Cy")] == [looks, False]
