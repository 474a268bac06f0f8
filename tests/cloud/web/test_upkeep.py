"""These tests cover the pages for setting up, notes, wearers and accounts."""

import unicodedata

import wearsplit_shared
from support.house import EIGHT
from support.routines import FIRST
from support.visitors import PASSWORD
from wearsplit_cloud.alerts import lifecycle
from wearsplit_cloud.domain import WARNING, Finding

NEW = {"name": "Zoë", "timezone": "Europe/Paris", "agreed": "themselves"}


def test_setting_up_needs_consent_and_a_real_zone_and_a_name_of_its_own(house):
    admin = house.visitor("admin", "administrator")
    for bad in ({"agreed": ""}, {"timezone": "Mars"}, {"name": ""}, {"name": "Ann"}):
        assert admin.post("/setup", own_name="Tom", **NEW | bad).status_code == 400
    assert [row.name for row in house.backend.query("SELECT name FROM users")] == ["admin"]
    assert "Waiting for the first data" in admin.read(
        admin.post("/setup", **NEW).headers["Location"]
    )
    decomposed = unicodedata.normalize("NFD", "Zoë")
    assert "here already" in admin.post("/setup", **NEW | {"name": decomposed}).text
    assert house.backend.enrol(decomposed) == house.backend.wearer("Zoë").id


def test_a_wearer_is_renamed_and_erased_only_when_the_name_is_typed(house):
    admin = house.visitor("admin", "administrator", sees=house.ann)
    admin.post(f"{house.path}/notes", on=FIRST, text="Had her hair done")
    house.backend.enrol("Bob")
    assert admin.post(f"{house.path}/settings", name="Bob", timezone="UTC").status_code == 400
    admin.post(f"{house.path}/settings", name="Annabel", timezone="Asia/Tokyo")
    assert house.backend.wearer("Annabel").timezone == "Asia/Tokyo"
    assert "othing was erased" in admin.post(f"{house.path}/erase", name="Ann").text
    admin.post(f"{house.path}/erase", name="Annabel")
    stored = b"".join(path.read_bytes() for path in house.backend.folder.iterdir())
    assert (b"Bob" in stored, b"Annabel" in stored, b"her hair" in stored) == (True, False, False)


def test_notes_reach_the_others_and_only_their_author_removes_them(house):
    tom, sue = (house.visitor(name, "family", sees=house.ann) for name in ("tom", "sue"))
    with house.backend.database.write() as tx:
        lifecycle.apply_finding(
            tx,
            house.backend.wearer("Ann"),
            Finding("not_up", "1", WARNING, "Not up.", FIRST),
            EIGHT,
        )
    tom.post(f"{house.path}/notes", on=FIRST, text="<b>A cold</b>")
    tom.post(f"{house.path}/alerts/1/notes", text="Rang her")
    assert tom.post(f"{house.path}/notes", on=FIRST, text="x" * 1001).status_code == 400
    sue.post(f"{house.path}/notes/1/remove")
    assert "&lt;b&gt;A cold" in sue.get(f"{house.path}/day?on={FIRST}").text
    assert "Rang her tom" in sue.read(f"{house.path}/alerts")
    bob = house.visitor("bob", "wearer", own=(other := house.backend.enrol("Bob")))
    assert bob.post(f"/wearers/{other}/alerts/1/notes", text="x").status_code == 404
    tom.post(f"{house.path}/notes/1/remove")
    assert "A cold" not in sue.read(f"{house.path}/day?on={FIRST}")


def test_a_new_password_needs_the_old_one_and_signs_out_other_browsers(house):
    here, there, new = house.visitor("tom", "family"), house.visitor(), "another long phrase"
    there.post("/sign-in", name="tom", password=PASSWORD)
    assert here.post("/account/password", old="guess", password=new).status_code == 400
    here.post("/account/password", old=PASSWORD, password=new)
    assert [each.get("/").status_code for each in (here, there)] == [200, 303]
    assert there.post("/sign-in", name="tom", password=new).status_code == 303


def test_a_deep_link_outlives_signing_in(house):
    house.visitor("tom", "family", sees=house.ann)
    (tom := house.visitor()).get(link := f"{house.path}/day?on={FIRST}")
    assert tom.post("/sign-in", name="tom", password=PASSWORD).headers["Location"] == link
    undone = tom.post(f"{house.path}/labels/1/undo", back="//elsewhere.example/")
    assert undone.headers["Location"] == f"{house.path}/teach"


def test_a_changed_role_holds_at_once(house):
    admin = house.visitor("admin", "administrator")
    tom = house.visitor("tom", "family", sees=house.ann)
    assert tom.post(f"{house.path}/falls", on="yes").status_code == 403
    admin.post("/people/role", name="tom", new_role="carer")
    assert tom.post(f"{house.path}/falls", on="yes").status_code == 303
    assert admin.post("/people/role", name="admin", new_role="family").status_code == 400


def test_the_commands_and_the_pages_show_one_version(house, cli):
    version = wearsplit_shared.__version__
    assert cli("--version")[1].strip() == version
    assert f"version: {version}" in cli("status", "--dir", house.backend.folder)[1]
    assert f"wearsplit {version}" in house.visitor("ann", "wearer", own=house.ann).read("/")
