"""These tests go from no channel to a confirmed one, with ntfy and mail servers on loopback."""

import html
import re

import apprise
import pytest
from aiosmtpd.smtp import AuthResult

from support.inboxes import http_inbox, smtp_inbox
from wearsplit_cloud.alerts import lifecycle, recipients
from wearsplit_cloud.domain import WARNING, ChannelPreferences, Finding
from wearsplit_cloud.notify import allowlist, ntfy
from wearsplit_cloud.notify.allowlist import ALLOWLIST, Allowlist
from wearsplit_cloud.notify.dispatch import Dispatcher
from wearsplit_cloud.notify.mail_account import MailAccount
from wearsplit_cloud.store import accounts, channels
from wearsplit_cloud.web.pages import phone, phone_services
from wearsplit_shared.times import now_ms

MAIL = {"mail_server": "mail.invalid", "encryption": "starttls", "sender": "site@example.org"}


@pytest.fixture
def admin(house):
    return house.visitor("admin", "administrator")


@pytest.fixture
def tom(house):
    return house.visitor("Tom", "family", sees=house.ann)


@pytest.fixture
def inbox(house, admin):
    """This stands in for the site's ntfy server, and is the only server that is allowed."""
    with http_inbox(lambda _: running.status) as running:
        running.status = 200
        allow(house, Allowlist(kinds=[], servers=[]))
        admin.post("/notifications/ntfy", ntfy_server=f"http://{running.server}/")
        yield running


def allow(house, allowed):
    with house.backend.database.write() as tx:
        ALLOWLIST.put(tx, allowed)


def can_tell_somebody(house):
    with house.backend.database.read() as tx:
        return recipients.can_tell_somebody(tx, house.backend.wearer("Ann"))


def in_force(house):
    with house.backend.database.read() as tx:
        return allowlist.in_force(tx)


def stored(house):
    with house.backend.database.read() as tx:
        return channels.of_user(tx, accounts.find(tx, "Tom").id)


def store_channel(house, url, label="Old"):
    with house.backend.database.write() as tx:
        channels.add(tx, accounts.find(tx, "Tom"), label, url, ChannelPreferences())


def topic_shown(visitor):
    return re.search('id="topic">(.+?)<', visitor.get("/account/phone/ntfy").text)[1]


def test_a_phone_is_subscribed_tested_and_confirmed(house, tom, inbox):
    topic, page = topic_shown(tom), tom.get("/account/phone/ntfy").text
    assert f'href="ntfy://{inbox.server}/{topic}?secure=false"' in page
    assert (stored(house), inbox.requests) == ([], [])
    for _ in range(2):  # as a double click does
        path = tom.post("/account/phone/ntfy", topic=topic).headers["Location"]
    assert [request.json["topic"] for request in inbox.requests] == [topic]
    assert "Did the test arrive?" in tom.read(path)
    assert "Not confirmed yet" in tom.read("/account")

    tom.post(f"{path}/answer", arrived="no")
    assert re.search(f"If nothing comes.*{topic}", tom.read(path))
    assert "The test did not arrive" in tom.read("/account")
    assert not can_tell_somebody(house)

    tom.post(f"{path}/answer", arrived="yes")
    assert can_tell_somebody(house)
    tom.post("/account/channels/1", timezone="UTC", urgent="on")
    assert [each.preferences.confirmed for each in stored(house)] == [True]
    assert "Confirmed: a test arrived" in tom.read("/account")
    assert topic not in tom.get(path).text + tom.get("/account").text
    assert topic_shown(tom) != topic


def test_a_new_site_names_ntfy_sh_before_anything_is_sent(house, admin, tom):
    assert re.search("ntfy.sh , an outside service.*Use the ntfy app", tom.read("/account/phone"))
    assert "A new site allows ntfy.sh until you change that" in admin.read("/account/phone")
    assert f'href="ntfy://ntfy.sh/{topic_shown(tom)}"' in tom.get("/account/phone/ntfy").text
    assert (stored(house), in_force(house)) == ([], Allowlist())


def test_topics_differ_and_are_ones_that_ntfy_accepts():
    topics = {ntfy.new_topic() for _ in range(1000)}
    assert len(topics) == 1000
    assert all(re.fullmatch("[-_A-Za-z0-9]{26,64}", topic) for topic in topics)


@pytest.mark.parametrize("allowed", [Allowlist(kinds=["mail"]), Allowlist(servers=[])])
def test_what_is_not_allowed_is_not_offered_until_the_administrator_allows_it(
    house, admin, tom, allowed
):
    allow(house, allowed)
    words = tom.read("/account/phone")
    assert "Ask the administrator to allow ntfy and the server ntfy.sh" in words
    assert "Ask the administrator to set the site's mail account" in words
    assert tom.get("/account/phone/ntfy").headers["Location"] == "/account/phone"
    assert "Allow ntfy.sh" in admin.read("/account/phone")
    assert in_force(house) == allowed
    admin.post("/notifications/ntfy", ntfy_server="https://ntfy.sh")
    assert "Use the ntfy app" in tom.read("/account/phone")
    assert "Notifications allowed: ntfy at ntfy.sh" in admin.read("/people")


def test_a_form_cannot_add_a_chosen_topic_or_a_server_that_is_no_longer_allowed(house, tom, inbox):
    topic = topic_shown(tom)
    assert tom.post("/account/phone/ntfy", topic="ann").status_code == 400
    allow(house, Allowlist(servers=[]))
    assert "the administrator can allow it" in tom.post("/account/phone/ntfy", topic=topic).text
    assert (stored(house), inbox.requests) == ([], [])


def test_a_test_that_was_refused_gives_its_cause_and_cannot_be_confirmed(house, tom, inbox):
    inbox.status = 429
    path = tom.post("/account/phone/ntfy", topic=topic_shown(tom)).headers["Location"]
    assert re.search("could not be sent.*too many messages", tom.read(path))
    assert tom.post(f"{path}/answer", arrived="yes").status_code == 400
    assert stored(house)[0].preferences.confirmed is None


@pytest.mark.filterwarnings("ignore:Requiring AUTH", "ignore:Session.login_data")
def test_a_mail_address_is_enough_once_the_site_has_an_account(house, admin, tom):
    password, logins = "a b&c%41+;/?#@:", []

    def authenticate(server, session, envelope, mechanism, given):
        logins.append((given.login.decode(), given.password.decode()))
        return AuthResult(success=True)

    with smtp_inbox(authenticator=authenticate, auth_require_tls=False) as smtp:
        account = {"mail_server": smtp.server, "encryption": "insecure", "mail_password": password}
        admin.post("/notifications/mail", **MAIL | account)
        assert "passes through 127.0.0.1 and your own mail" in tom.read("/account/phone")
        path = tom.post("/account/phone/mail", address="tom+care@example.org").headers["Location"]
    assert [mail["To"] for mail in smtp.mails] == ["tom+care@example.org"]
    assert logins == [("site@example.org", password)]
    tom.post(f"{path}/answer", arrived="no")
    assert re.search(r"spam folder.*tom\+care@example.org", tom.read(path))


@pytest.mark.parametrize(
    ("server", "encryption", "port"),
    [
        ("smtp.gmail.com", "starttls", 587),
        ("smtp.gmail.com", "ssl", 465),
        ("mail.invalid:2465", "ssl", 2465),
    ],
)
def test_apprise_reads_a_mail_account_as_it_was_given(server, encryption, port):
    address = MailAccount(server, encryption, "a+b@example.org", "me", "secret").address()
    read = apprise.Apprise.instantiate(address)  # which sends nothing
    assert (read.smtp_host, read.port, read.secure_mode) == (server.split(":")[0], port, encryption)
    assert (read.user, read.password, read.from_addr[1]) == ("me", "secret", "a+b@example.org")


@pytest.mark.parametrize(
    ("path", "fields"),
    [
        ("/notifications/ntfy", {"ntfy_server": ""}),
        ("/notifications/ntfy", {"ntfy_server": "https://ntfy.invalid/topic"}),
        ("/notifications/ntfy", {"ntfy_server": "ntfy.invalid:99999"}),
        ("/notifications/ntfy", {"ntfy_server": "..."}),
        ("/notifications/ntfy", {"ntfy_server": '"><script>'}),
        ("/notifications/mail", MAIL | {"sender": "nobody", "mail_password": "SECRET"}),
        ("/notifications/mail", MAIL | {"encryption": "rot13"}),
        ("/notifications/mail", MAIL | {"mail_server": "two hosts"}),
        ("/account/phone/mail", {"address": "json://mail.invalid/x"}),
        ("/account/phone/mail", {"address": "tom@example.org"}),
    ],
)
def test_a_wrong_entry_is_explained_and_changes_nothing(house, admin, path, fields):
    answer = admin.post(path, **fields)
    assert (answer.status_code, 'role="alert"' in answer.text) == (400, True)
    assert not re.search("<script>|SECRET", answer.text)
    assert in_force(house) == Allowlist()


def test_a_channel_of_an_earlier_release_gets_alerts_and_keeps_its_secret(house, tom, inbox):
    label = "<script>alert(1)</script>"
    store_channel(house, f"ntfy://{inbox.server}/SECRET", label)
    with house.backend.database.write() as tx:
        row = tx.get(channels.ChannelRow, 1)
        row.preferences = {"levels": ["warning", "urgent"], "timezone": "UTC"}
        finding = Finding("not_up", "1", WARNING, "Not up.")
        lifecycle.apply_finding(tx, house.backend.wearer("Ann"), finding, now_ms())
    assert Dispatcher(house.backend.database, house.backend.worker.link, None).send_next()
    assert [request.json["title"] for request in inbox.requests] == ["Ann: not up"]
    assert re.search("Not confirmed yet.*pass through 127.0.0.1", tom.read("/account"))
    assert tom.post("/account/phone/1/answer", arrived="yes").status_code == 400
    tom.post("/account/phone/1/answer", arrived="no")
    for page in (tom.get("/account").text, tom.get("/account/phone/1").text):
        assert (html.escape(label) in page, label in page, "SECRET" in page) == (True, False, False)
    allow(house, Allowlist(servers=[]))
    assert "does not allow this channel any more" in tom.read("/account")


def test_each_route_needs_a_session_and_the_channels_owner_or_an_administrator(house, tom, inbox):
    store_channel(house, f"ntfy://{inbox.server}/x")
    nobody, stranger = house.visitor(), house.visitor("Eve", "carer")
    for route in (*phone.router.routes, *phone_services.router.routes):
        (method,), path = route.methods, route.path.format(channel=1)
        assert getattr(nobody, method.lower())(path).headers["Location"] == "/sign-in"
        is_refused = getattr(stranger, method.lower())(path).status_code == 403
        assert is_refused == ("{channel}" in route.path or path.startswith("/notifications")), path
    assert inbox.requests == []


def test_setting_up_leads_to_the_phone_and_back(house, admin, inbox):
    setup = f"/setup?wearer={house.ann}"
    admin.get(re.search(r'href="(/account/phone.+?)"', admin.get(setup).text)[1])
    path = admin.post("/account/phone/ntfy", topic=topic_shown(admin)).headers["Location"]
    admin.post(f"{path}/answer", arrived="yes")
    assert f'href="{setup}">Done' in admin.get(path).text
    assert "No alert is known to reach you" not in admin.read(setup)
    admin.get("/account/phone?back=//elsewhere.invalid")
    assert 'href="/">Done' in admin.get(path).text
