"""These tests follow an alarm through the pages: who has it, who was told, and how it ended."""

import pytest

from support.simulated_home import STILL
from wearsplit_cloud.alerts import lifecycle
from wearsplit_cloud.domain import URGENT, WARNING, Finding
from wearsplit_cloud.store import alerts, outbox, retention

ALERT = "alerts/1"


def fall(home, level=URGENT):
    with home.database.write() as tx:
        finding = Finding("possible_fall", str(home.at(10)), level, f"A fall ({level}).")
        lifecycle.apply_finding(tx, home.wearer, finding, home.now_ms)
    home.run_service()


def test_a_taken_alarm_stays_on_now_until_it_is_closed_with_an_outcome(home, cli):
    sue, api = home.carer("Sue"), f"/api/v1{home.path}/{ALERT}"
    assert "Last moved at 10:00." in home.live(STILL, 130).tom.read("/")
    sue.post(f"{home.path}/{ALERT}/acknowledge")
    assert "Sue has taken this. It is not over yet. Close it" in home.tom.read("/")
    home.tom.post(f"{home.path}/{ALERT}/acknowledge")
    assert "taken already" in home.tom.get("/").text
    (state,) = sue.get("/api/v1/wearers").json()["wearers"]
    assert (state["alerts"], state["taken_alerts"][0]["acknowledged_by"]) == ([], "Sue")
    assert state["watch"]["last_moved"] == "2026-01-05T10:00:00.000+00:00"
    listed = cli("alerts", "Ann", "--dir", home.backend.folder)[1]
    assert listed.startswith("Being watched. No movement has been seen since 10:00.")
    assert "taken by Sue" in listed

    assert "fine, helped" in sue.post(f"{api}/close", outcome="great").json()["error"]
    assert sue.post(f"{api}/close", outcome="helped", note="On the floor").status_code == 204
    assert "has taken this" not in home.tom.read("/")
    assert "closed by Sue" in cli("alerts", "Ann", "--dir", home.backend.folder)[1]
    home.tom.post(f"{home.path}/{ALERT}/close", outcome="fine", note="Too late")
    page = home.tom.read(f"{home.path}/alerts")
    for words in ("Closed by Sue. They needed help", "Sue noted: On the", "Tom noted: Too late"):
        assert words in page


def test_the_history_says_who_was_told_what_and_who_is_still_to_be(home):
    home.add_carer("Sue")
    fall(home, WARNING)
    fall(home, URGENT)
    page = home.tom.read(f"{home.path}/alerts")
    assert "Still to be told: Sue again at 10:10, Tom again at 10:20." in page
    assert "Raised as a warning: A fall (warning)." in page
    assert "Sue was told of it as a warning." in page
    assert "Sue was told that it is urgent" not in page
    page = home.live(STILL, 40).tom.read(f"{home.path}/alerts")
    assert "Tom was told that it is urgent. Repeated twice, last at 10:40" in page
    assert page.count("Tom was told that it is urgent") == 1


@pytest.mark.slow
def test_nobody_is_still_to_be_told_of_an_alarm_that_was_taken_in_time(home):
    home.add_carer("Sue")
    fall(home)
    home.tom.post(f"{home.path}/{ALERT}/acknowledge")
    assert "Still to be told" not in home.tom.read(f"{home.path}/alerts")
    assert "Sue was not told: not needed." in home.live(STILL, 10).tom.read(f"{home.path}/alerts")


@pytest.mark.slow
def test_an_alert_of_an_earlier_release_claims_only_that_a_message_went(home):
    with home.database.write() as tx:
        old = alerts.raise_alert(tx, home.ann, Finding("not_up", "1", URGENT, "x"), 0, None)
        outbox.write(tx, old.id, outbox.Destination("channel", 1), 0)
        outbox.mark_sent(tx, outbox.for_alert(tx, old.id)[0], home.now_ms, None)
    assert "Tom was sent a message; which one was not kept." in home.tom.read(f"{home.path}/alerts")


def test_the_link_takes_an_alarm_on_a_post_and_tells_a_stranger_nothing(home):
    fall(home)
    link, phone = home.told[-1].text.take_url, home.visitor().client
    asked = phone.get(link)
    assert (asked.text.count("<button"), home.alerts()[0].is_open) == (1, True)
    forged = phone.post(link[:-1] + "ab"[link.endswith("a")])
    home.now_ms += 86_400_000
    expired = phone.post(link)
    home.now_ms -= 86_400_000
    taken = phone.post(link)
    assert (taken.status_code, home.alerts()[0].acknowledged_by) == (200, "Tom")
    refused = [forged, expired, phone.post(link), phone.get(link), phone.get("/take/x")]
    assert {(each.status_code, each.text) for each in refused} == {(410, forged.text)}
    for answer in (asked, taken, forged):
        assert "set-cookie" not in answer.headers
        assert not any(word in answer.text for word in ("Ann", "Tom", "fall", home.ann, link))


def test_the_contact_card_needs_its_own_consent_and_is_in_no_message(home):
    admin, sue = home.visitor("admin", "administrator"), home.carer("Sue")
    edit, share = f"{home.path}/settings/contact-card", f"{home.path}/contact-card-consent"
    assert "one phone number" in admin.post(edit, phone="ask Jo").text
    admin.post(edit, phone="\u202a+44 (0)20 7946 0000\u202c", address="1 Elm Row")
    admin.post(edit, key_holder="Jo")
    assert "Elm Row" not in admin.read(f"{home.path}/settings")
    assert admin.post(share, person="Tom", share="yes").status_code == 400  # it needs a basis
    assert admin.post(share, person="admin", share="yes", basis="x").status_code == 400
    admin.post(share, person="Tom", share="yes", basis="She said so")
    assert "Elm Row" not in home.tom.read("/")
    fall(home)
    for path in ("/", f"{home.path}/alerts"):
        assert "Address 1 Elm Row Key-holder Jo" in home.tom.read(path)
        assert 'href="tel:+442079460000"' in home.tom.get(path).text
        assert "Elm Row" not in sue.read(path)
    assert "Elm Row" not in str(home.told) + admin.read("/people")
    home.tom.post(f"{home.path}/contact-card", address="2 Oak Lane")
    card = home.tom.get(f"{home.path}/contact-card.json").json()
    assert card == {"phone": "", "address": "2 Oak Lane", "key_holder": "", "notes": ""}


@pytest.mark.slow
def test_sharing_again_keeps_the_turn_and_the_card_but_sharing_less_ends_both(home):
    admin, _ = home.visitor("admin", "administrator"), home.add_carer("Sue")
    home.now_ms += 1000

    def share(person, scope):
        admin.post(f"{home.path}/consent", person=person, scope=scope, basis="x")
        page = admin.read(f"{home.path}/sharing")
        return min("Tom", "Sue", key=lambda name: page.index(f"{name} (")), "Sue sees it" in page

    assert share("Tom", "everything") == ("Tom", False)
    admin.post(f"{home.path}/tell-first", person="Sue")
    admin.post(f"{home.path}/contact-card-consent", person="Sue", share="yes", basis="x")
    assert share("Sue", "everything") == ("Sue", True)
    assert share("Sue", "summaries") == share("Sue", "everything") == ("Tom", False)


def test_stopping_sharing_asks_first_and_tells_whoever_is_cut_off(home):
    admin, _ = home.visitor("admin", "administrator"), home.add_carer("Sue")
    ask = f"{home.path}/stop-sharing?person=Tom"
    assert "An alarm will still reach: Sue." in admin.read(ask)
    admin.post(f"{home.path}/consent", person="Sue", scope="summaries", basis="x")
    assert "This leaves nobody to tell" in admin.read(ask)
    assert "would reach nobody" not in home.tom.read("/")
    for person in ("Tom", "Tom", "Sue"):
        admin.post(f"{home.path}/consent", person=person)
    assert "An alarm would reach nobody" in admin.read("/")
    home.run_service()
    assert [(person, text.body[:28]) for _, person, text in home.told] == [
        ("Sue", "Sharing with you was reduced"),
        ("Tom", "Sharing with you was stopped"),
    ]


@pytest.mark.slow
def test_erasing_a_wearer_takes_the_notices_that_name_her(home):
    home.visitor("admin", "administrator").post(f"{home.path}/consent", person="Tom")
    assert "Ann" in str(home.backend.query("SELECT notice FROM outbox"))
    retention.forget(home.database, home.ann)
    assert home.backend.query("SELECT notice FROM outbox") == []
