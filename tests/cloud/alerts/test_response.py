"""These tests follow an alarm from its first message until somebody closes it."""

from support.simulated_home import STILL, WALKING
from wearsplit_cloud.alerts import lifecycle, response
from wearsplit_cloud.alerts.rules.falls import possible_fall
from wearsplit_cloud.notify import links
from wearsplit_cloud.store import alert_history, consent
from wearsplit_shared.protocol.events import Fall, FallOutcome


def news(home, minutes):
    """Return who is sent what in the next minutes, while Ann lies still."""
    before = len(home.told)
    home.live(STILL, minutes)
    return [(person, text.title.split(".")[0]) for _, person, text in home.told[before:]]


def take(home, user):
    with home.database.write() as tx:
        return response.take(tx, home.alerts()[-1], user, home.now_ms)


def test_an_alarm_goes_round_until_taken_and_comes_back_until_closed(home):
    sue, _ = home.add_carer("Sue"), home.add_carer("Joe")
    assert home.hurry(STILL, 110).told == []
    assert [person for person, _ in news(home, 50)] == ["Tom", "Sue", "Joe", "Tom", "Sue"]
    assert (take(home, sue), take(home, home.tom)) == (True, False)
    assert news(home, 40) == [("Tom", "Taken"), ("Joe", "Taken")]
    assert home.told[-1].text.body.startswith("Sue has taken this.")
    assert (home.status().is_well, news(home, 10)) == (False, [("Tom", "Urgent")])
    assert "Sue took this, but has not closed it" in home.told[-1].text.body
    with home.database.write() as tx:
        response.close(tx, home.alerts()[0], sue, "helped", "The key is 1234.", home.now_ms)
    assert news(home, 10) + news(home.hurry(STILL, 90), 10) == [("Tom", "Over"), ("Joe", "Over")]
    assert home.told[-1].text.body.startswith("Closed by Sue. They needed help, and have it.\n")
    assert (news(home, 10), len(home.alerts())) == ([("Tom", "Urgent")], 2)
    with home.database.read() as tx:
        history = alert_history.of_alerts(tx, [home.alerts()[0].id])
    changes = [each.change for each in history if each.change != "told"]
    assert changes == ["raised", "taken", "came back", "closed", "noted"]
    assert [each.detail for each in history if each.person == "Joe"] == ["urgent", "taken", "over"]


def test_a_carer_who_adds_a_channel_during_an_alarm_hears_of_it(home):
    home.hurry(STILL, 120).add_carer("Sue")
    assert ("Sue", "Urgent") in news(home, 30)


def test_a_channel_that_asked_for_less_is_used_when_no_other_works(home):
    home.add_carer("Sue", levels=["info"])
    home.broken_channels.add("Tom")
    assert ("Sue", "Urgent") in news(home.hurry(STILL, 110), 30)


def test_a_link_serves_one_person_once_and_only_while_they_have_consent(home):
    sue, _ = home.add_carer("Sue"), home.add_carer("Doctor", "clinician")
    home.hurry(STILL, 120).live(STILL, 20)
    tokens = {person: text.take_url.removeprefix("/take/") for _, person, text in home.told}

    def holder(token, later_ms=0):
        with home.database.read() as tx:
            found = links.redeem(tx, token, home.now_ms + later_ms)
        return found and found[1].name

    assert [holder(tokens[name]) for name in ("Tom", "Sue", "Doctor")] == ["Tom", "Sue", None]
    assert holder(tokens["Tom"].replace(f"-{home.tom.id}-", f"-{sue.id}-")) is None
    assert holder(tokens["Tom"], later_ms=86_400_000) is None
    with home.database.write() as tx:
        consent.set_consent(tx, home.ann, sue, None, "test", "")
    assert holder(tokens["Sue"]) is None
    take(home, home.tom)
    assert home.hurry(STILL, 60).alerts()[0].is_open
    assert holder(tokens["Tom"]) is None


def fall(home, hours_ago=0):
    felt = Fall(home.now_ms - hours_ago * 3_600_000, 900, FallOutcome.URGENT)
    with home.database.write() as tx:
        lifecycle.apply_finding(tx, home.wearer, possible_fall(felt, home.zone), home.now_ms)


def test_a_fall_that_was_taken_stands_until_the_wearer_walks(home):
    fall(home)
    assert news(home, 10) == [("Tom", "Urgent")]
    take(home, home.tom)
    assert (news(home, 40), news(home, 10)) == ([], [("Tom", "Urgent")])
    resolution = home.live(WALKING, 10).alerts()[0].resolution
    assert resolution == "Walking again at 11:00 on Monday 5 January."


def test_a_fall_that_comes_days_late_is_told_once_and_wakes_nobody(home):
    home.add_carer("Sue")
    fall(home, hours_ago=72)
    home.run_service()
    assert [(person, text.level) for _, person, text in home.told] == [
        ("Tom", "warning"),
        ("Sue", "warning"),
    ]
    assert news(home, 20) == [("Tom", "Over"), ("Sue", "Over")]
