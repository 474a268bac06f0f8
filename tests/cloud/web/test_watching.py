"""These tests cover how people see and state when a wearer is watched, by page and by command."""

import json
import re

import pytest

from support.simulated_home import OUT, SITTING, STILL, WALKING
from wearsplit_cloud.care import stated_hours
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import iso, zone_named

UPGRADED = [{"reason": "upgrade", "start": "21:00", "end": "08:00"}]


def hours_of(wearer):
    return [str(each) for each in wearer.settings.excused_hours]


@pytest.mark.slow
def test_a_family_member_pauses_and_everybody_sees_it_until_it_is_resumed(home):
    sue, doctor = home.carer("Sue"), home.carer("Doctor", "clinician")
    for until in ("", "soon", "2026-01-04", "2026-06-01", "9999-12-31"):
        assert sue.post(f"{home.path}/pause", until=until, reason="x").status_code == 400
    sue.post(f"{home.path}/pause", until="2026-01-09", time="15:00", reason="In hospital")
    paused = "Paused until 15:00 on Friday 9 January: In hospital By Sue."
    assert [
        (paused in page, "Resume" in page) for page in (home.tom.read("/"), doctor.read("/"))
    ] == [
        (True, True),
        (True, False),
    ]
    assert not re.search("deal with it|Close it|Add a note", sue.read(f"{home.path}/alerts"))
    watch = doctor.get("/api/v1/wearers").json()["wearers"][0]["watch"]
    assert (watch["watched"], watch["pause"]["reason"]) == (False, "In hospital")
    sue.post(f"{home.path}/resume")
    assert "Paused until" not in home.tom.read("/")
    assert home.live(STILL, 130).alerts("no_movement")


def test_the_commands_pause_to_the_end_of_a_day_and_resume(home, cli, refused):
    ann = ("Ann", "--dir", home.backend.folder)
    assert "like 2026-03-01" in refused("pause", *ann, "--until", "9/1/2026")
    pause = json.loads(cli("pause", *ann, "--until", "2026-01-09", "--json")[1])["pause"]
    assert (pause["end"], pause["reason"]) == ("2026-01-10T00:00:00.000+00:00", "away")
    assert cli("alerts", *ann)[1].startswith("Paused until 00:00 on Saturday 10 January: away.")
    assert [json.loads(cli("resume", *ann, "--json")[1])["was_paused"] for _ in "ab"] == [
        True,
        False,
    ]


@pytest.mark.parametrize(
    ("text", "end"),
    [
        ("2026-03-29", "2026-03-29T22:00"),  # the clocks go forward on that day
        ("2026-03-28 15:00", "2026-03-28T14:00"),
        ("2026-03-28T15:00Z", "2026-03-28T15:00"),
    ],
)
def test_a_pause_ends_by_the_wearers_clock(text, end):
    assert iso(stated_hours.read_pause_end(text, zone_named("Europe/Paris"))).startswith(end)


@pytest.mark.slow
def test_an_outing_is_no_fault_of_the_device_but_bluetooth_that_is_off_is_one(home):
    page = home.live(OUT, 60).tom.read("/")
    assert ("Out since 10:00, it seems" in page, "Device: out of reach" in page) == (True, True)
    for state, summary in {
        "the device was not found; wake it, and disconnect it from any phone": "out of reach",
        "silent": "out of reach",
        "Bluetooth is off; run `bluetoothctl power on`": "needs a look",
    }.items():
        home.backend.report(
            home.ann, plan=home.backend.model.plan.id, sensors={"uart:AA:BB": state}
        )
        assert f"Device: {summary}" in home.tom.read("/")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("leaf", "left"), [("remove", []), ("confirm", ["21:00 to 08:00 every day (device off)"])]
)
def test_nights_that_an_upgrade_left_unwatched_are_shown_with_a_button(home, leaf, left):
    home.choose(excused_hours=UPGRADED)
    page = home.tom.get("/").text
    assert ("Not watched 21:00 to 08:00." in page, f"/hours/{leaf}" in page) == (True, True)
    home.tom.post(f"{home.path}/hours/{leaf}", hours=re.search('"hours" value="(.+?)"', page)[1])
    assert hours_of(home.wearer) == left


@pytest.mark.slow
def test_stated_hours_are_shown_and_excuse_but_stay_out_of_the_log(home):
    def add(start, end, days, reason="out"):
        ticked = {f"day_{day}": "on" for day in days}
        return home.tom.post(f"{home.path}/hours", reason=reason, start=start, end=end, **ticked)

    assert "at least one day" in add("10:00", "13:30", []).text
    assert add("10:00", "13:30", [0], "upgrade").status_code == 400
    for _ in range(2):
        add("10:00", "13:30", [0, 3])
    add("13:00", "14:00", [0], "off")
    home.tom.post(f"{home.path}/night", start="22:15", end="07:00")
    # Four hours on Monday and three and a half on Thursday make 450 minutes in a week.
    assert "leaves 1 h 04 min a day unwatched" in home.tom.read(f"{home.path}/safety")
    assert home.tom.read("/").count("Not watched 10:00 to 13:30 on Mon, Thu (out).") == 1
    assert home.live(STILL, 150).alerts() == []
    log = home.backend.query("SELECT action, detail FROM events WHERE actor = 'Tom'")
    assert {("unwatched hours added", ""), ("settings changed", "night hours")} <= set(log)
    assert not re.search("13:30|22:15", str(log))
    add("20:00", "09:00", range(7), "off")
    assert "over 18 hours a day" in add("09:00", "19:00", range(7)).text


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("22:00-22:00", "no length"),
        ("07:00-22:00", "over 14 hours"),
        ("08:00-21:00", "not a night"),
        ("22:00-", "both a start and an end"),
        ("10pm-7am", "not a time of day"),
        ("22:00-24:30", "not a time of day"),
        ("22:00", "not a range"),
    ],
)
def test_a_night_that_makes_no_sense_is_refused_with_its_cause(text, cause):
    with pytest.raises(WearsplitError, match=cause):
        stated_hours.read_night(*stated_hours.split_range(text))


@pytest.mark.slow
def test_the_old_limit_of_ten_hours_is_accepted_and_said_to_be_four(home):
    assert home.tom.post(f"{home.path}/no-movement", minutes="600").status_code == 303
    page = home.tom.get(f"{home.path}/safety").text
    assert ("four hours is the most" in page, "after 4 h 00 min" in page) == (True, True)
    home.tom.post(f"{home.path}/no-movement", minutes="")
    assert "Not watched: the no-movement alarm is turned off." in home.tom.read("/")


@pytest.mark.slow
def test_setting_up_asks_about_nights_and_charging(house):
    admin = house.visitor("admin", "administrator")
    new = {"timezone": "UTC", "agreed": "themselves", "off_from": "22:00", "off_until": "07:00"}
    assert "Nothing would notice" in admin.read("/setup")
    assert admin.post("/setup", name="Bo", charges_from="18:00", **new).status_code == 400
    admin.post("/setup", name="Bo", at_night="worn", **new)
    charges = {"charges_from": "18:00", "charges_until": "19:30", "does_not_walk": "on"}
    admin.post("/setup", name="Cy", at_night="off", **new, **charges)
    bo, cy = house.backend.wearer("Bo"), house.backend.wearer("Cy")
    assert (hours_of(bo), bo.settings.walks, cy.settings.walks) == ([], True, False)
    assert [each[:14] for each in hours_of(cy)] == ["22:00 to 07:00", "18:00 to 19:30"]


def test_enrolling_again_changes_only_what_its_flags_say(home, cli, refused):
    command = ("enroll", "Ann", "--dir", home.backend.folder, "--out", "ann.toml")

    def enroll(*flags):
        said = cli(*command, *flags)[2]
        assert ("Watched round the clock" in said) == (not hours_of(home.wearer))
        assert all(f"Not watched {each}." in said for each in hours_of(home.wearer))
        return sorted(each[:5] for each in hours_of(home.wearer))

    assert enroll() == []
    outing = {"reason": "out", "start": "10:00", "end": "12:00"}
    home.choose(excused_hours=[*UPGRADED, outing])
    assert enroll("--charges", "18:00-19:30", "--does-not-walk") == ["10:00", "18:00", "21:00"]
    assert enroll("--off-at-night", "22:00-7:00") == enroll() == ["10:00", "18:00", "22:00"]
    assert enroll("--charges", "13:00-14:00", "--worn-at-night") == ["10:00", "13:00"]
    assert not home.wearer.settings.walks
    before = (home.backend.root / "ann.toml").read_text()
    assert "18 hours" in refused(
        *command, "--off-at-night", "20:00-9:00", "--charges", "9:00-20:00"
    )
    assert (home.backend.root / "ann.toml").read_text() == before


@pytest.mark.slow
def test_a_suggestion_is_applied_only_when_it_is_accepted(home):
    home.batch_minutes = 60
    for hour in range(10, 5 * 24):
        home.is_service_up = 9 <= hour % 24 <= 14
        if 10 <= hour % 24 < 14:
            home.live(OUT, 60)
        else:
            home.live(SITTING, 50).live(WALKING, 10)
    assert "1 suggestion" in home.tom.read(f"{home.path}/alerts")
    (key,) = re.findall('name="key" value="(.+?)"', home.tom.get(f"{home.path}/safety").text)
    home.tom.post(f"{home.path}/suggestions", key="does-not-walk")
    assert (hours_of(home.wearer), home.wearer.settings.walks) == ([], True)
    home.tom.post(f"{home.path}/suggestions", key=key)
    assert hours_of(home.wearer) == ["10:00 to 14:00 every day (out)"]
