from support.visitors import add_person
from wearsplit_cloud.domain import ChannelPreferences
from wearsplit_cloud.store import accounts, channels


def test_the_wearer_calls_from_their_page_and_sees_who_has_taken_it(home):
    ann = home.visitor("Ann", "wearer", own=home.ann)
    with home.database.write() as tx:
        channels.add(tx, accounts.find(tx, "Ann"), "phone", "Ann", ChannelPreferences())
    assert "Call for help" not in home.tom.read("/")
    ann.post(f"{home.path}/call")
    home.send_messages()
    assert [(each.person, each.text.level) for each in home.told] == [("Tom", "urgent")]
    assert "Your call has arrived. Nobody has taken it yet." in ann.read("/")
    assert "Has called for help." in home.tom.read("/")
    take = f"{home.path}/alerts/{home.alerts()[0].id}/acknowledge"
    assert "I'll deal with it" not in ann.read("/") + ann.read(f"{home.path}/alerts")
    assert ann.post(take).status_code == 400
    home.tom.post(take)
    assert "Tom has taken your call." in ann.read("/")
    ann.post(take.replace("acknowledge", "close"), outcome="fine")
    assert "Call again" not in ann.read("/")


def test_the_wearers_page_says_when_a_call_would_reach_nobody(house):
    ann = house.visitor("Ann", "wearer", own=house.ann)
    add_person(house.backend.database, "Tom", "family", sees=house.ann)
    assert "Nobody can be told of a call. Use a phone." in ann.read("/")


def test_now_shows_the_wearables_battery_and_its_charger(home):
    home.backend.report(home.ann, plan="", plans=3, wearable_battery=9, battery=80)
    words = home.tom.read("/")
    assert "Device: needs a look" in words
    assert "Wearable's battery 9%. Phone or Pi's battery 80%." in words
    home.backend.report(home.ann, plan="", plans=3, wearable_battery=9, charging=True)
    assert "Device: working" in (words := home.tom.read("/"))
    assert "It is on its charger." in words
