"""These tests correct, undo and teach, from the pages and the commands."""

import csv
from datetime import UTC, datetime

import pytest

from support.house import EIGHT
from support.routines import FIRST, MINUTE
from support.signals import T0, movement
from wearsplit_cloud.store import labels, wearers
from wearsplit_cloud.teaching.personalise import teach_those_waiting
from wearsplit_shared.signal.samples import SECOND

TEN_MINUTES = {"on": FIRST, "start": "08:00", "end": "08:10"}
LATER = T0 // 1000 + 24 * 60 * MINUTE


@pytest.fixture
def ann(house):
    return house.visitor("ann", "wearer", own=house.ann)


def shown(house):
    with house.backend.database.read() as tx:
        found = labels.between(tx, house.ann)
    return [((each.start_ms - EIGHT) // MINUTE, each.activity) for each in found]


@pytest.mark.parametrize(
    ("typed", "stored"),
    [("Walking", "walking"), ("lunch", "eating"), ("Not worn", "not_worn"), ("walkng", None)],
)
def test_another_spelling_makes_no_new_activity(house, ann, typed, stored):
    answer = ann.post(f"{house.path}/labels", label=typed, **TEN_MINUTES)
    assert shown(house) == [(0, stored)] * bool(stored)
    assert stored or "id you mean walking" in answer.text


def test_the_api_takes_a_near_miss_as_the_first_release_did(house, ann):
    period = {"start": f"{FIRST}T08:00:00Z", "end": f"{FIRST}T08:10:00Z"}
    assert ann.post(f"/api/v1{house.path}/labels", label="walkin", **period).status_code == 204
    assert shown(house) == [(0, "walkin")]


def test_a_new_activity_needs_its_kind_and_then_counts_as_that(house, ann):
    assert "what kind" in ann.post(f"{house.path}/labels", new="knitting", **TEN_MINUTES).text
    ann.post(f"{house.path}/labels", new="knitting", kind="sitting", **TEN_MINUTES)
    assert ann.get(f"/api/v1{house.path}/days/{FIRST}").json()["parts_s"]["sedentary"] == 600
    assert 'value="knitting"' in ann.get(f"{house.path}/teach").text


def test_undoing_a_correction_shows_the_one_beneath(house, ann):
    ann.post(f"{house.path}/labels", label="sitting", **TEN_MINUTES)
    ann.post(f"{house.path}/labels", label="eating", on=FIRST, start="08:02", end="08:04")
    assert shown(house) == [(0, "sitting"), (2, "eating"), (4, "sitting")]
    bob = house.visitor("bob", "wearer", own=(other := house.backend.enrol("Bob")))
    bob.post(f"/wearers/{other}/labels/2/undo")
    assert "Eating, 2 min" in ann.read(f"{house.path}/day?on={FIRST}")
    ann.post(f"{house.path}/labels/2/undo")
    assert shown(house) == [(0, "sitting")]


def test_an_end_before_the_start_keeps_the_form_and_none_lies_in_the_future(house, set_clock):
    set_clock(EIGHT + 5 * MINUTE)
    ann, fields = house.visitor("ann", "wearer", own=house.ann), {"label": "sitting", "at": EIGHT}
    page = ann.post(f"{house.path}/labels", **TEN_MINUTES | fields | {"end": "07:00"}).text
    assert ("must be after From" in page, 'value="sitting" selected' in page) == (True, True)
    ann.post(f"{house.path}/labels", **TEN_MINUTES | fields)
    assert all(
        row.end_ms <= EIGHT + 5 * MINUTE for row in house.backend.query("SELECT * FROM labels")
    )


@pytest.mark.parametrize("utc_hour", [0, 1])
def test_a_correction_in_the_repeated_hour_goes_to_the_one_on_view(house, ann, utc_hour):
    with house.backend.database.write() as tx:
        wearers.set_timezone(tx, house.ann, "Europe/London")
    hour_ms = round(datetime(2025, 10, 26, utc_hour, tzinfo=UTC).timestamp() * 1000)
    fields = {"on": "2025-10-26", "start": "01:10", "end": "01:20", "label": "sitting"}
    assert "clocks changed" in ann.post(f"{house.path}/labels", **fields).text
    ann.post(f"{house.path}/labels", at=hour_ms, **fields)
    assert house.backend.query("SELECT start_ms FROM labels") == [(hour_ms + 10 * MINUTE,)]


def test_a_lesson_is_learned_once_its_windows_arrive_and_unlearned_when_undone(house, set_clock):
    def label_of_waving(number):
        waving = movement("waving", 70, (LATER + number * 10 * MINUTE) * 1000)
        backend.live(house.ann, [waving], stream=f"{number:012}")
        teach_those_waiting(backend.database, LATER + 70_000)
        return backend.rows(house.ann)[-1].activity

    set_clock(LATER)
    backend, ann = house.backend, house.visitor("ann", "wearer", own=house.ann)
    ann.post(f"{house.path}/teach/start", new="waving", kind="standing")
    set_clock(LATER + 5 * SECOND // 1000)
    ann.post(f"{house.path}/teach/stop")
    assert "too short" in ann.read(f"{house.path}/teach")
    set_clock(LATER + 70_000)
    ann.post(f"{house.path}/teach/stop")
    teach_those_waiting(backend.database, LATER + 70_000)
    assert "as soon as the device has sent" in ann.read(f"{house.path}/teach")
    set_clock(LATER + 60 * MINUTE)
    assert [label_of_waving(0), label_of_waving(1)] == ["unknown", "waving"]
    ann.post(f"{house.path}/labels/1/undo")
    teach_those_waiting(backend.database, LATER + 70_000)
    assert label_of_waving(2) == "unknown"


def test_an_export_can_give_what_the_pages_show(house, ann, cli):
    def column(name, text):
        return [row[name] for row in csv.DictReader(text.splitlines())]

    def exported(*flags):
        out = house.backend.root / f"{len(flags)}.csv"
        cli("export", "Ann", "--dir", house.backend.folder, "--out", out, *flags)
        return out.read_text()

    for stream in ("a", "b"):  # one recording, sent twice
        house.backend.live(house.ann, [movement("walking", 30, LATER * 1000)], stream=stream * 12)
    ann.post(f"{house.path}/labels", label="sitting", **TEN_MINUTES)
    plain, corrected = exported(), exported("--corrected")
    assert [column("activity", text).count("sitting") for text in (plain, corrected)] == [0, 10]
    assert len(set(starts := column("start", corrected))) == len(starts) == 35
    assert ann.get(f"{house.path}/export.csv").text.splitlines() == corrected.splitlines()
