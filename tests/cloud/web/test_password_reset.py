import re

import pytest
from fastapi.testclient import TestClient

from support.inboxes import smtp_inbox
from support.second_factor import code_of, set_up
from support.visitors import PASSWORD, Visitor, add_person
from wearsplit_cloud.domain import ChannelPreferences
from wearsplit_cloud.notify.allowlist import ALLOWLIST, Allowlist
from wearsplit_cloud.store import accounts, channels
from wearsplit_cloud.store.settings import PAGES_URL
from wearsplit_shared.times import now_ms

PUBLIC, NEW = "https://care.example.org", "a new long phrase"


@pytest.fixture
def inbox(house):
    with smtp_inbox() as running:
        mail_url = f"mailto://{running.server}?from=care@example.org&smtp=127.0.0.1"
        with house.backend.database.write() as tx:
            ALLOWLIST.put(tx, Allowlist(servers=[running.server], mail_url=mail_url))
            PAGES_URL.put(tx, PUBLIC)
        yield running


def with_mail(house, name, *, confirmed=True):
    visitor = house.visitor(name, "carer")
    with house.backend.database.write() as tx:
        preferences = ChannelPreferences(confirmed=confirmed)
        channels.add(tx, accounts.find(tx, name), "mail", f"{name}@example.org", preferences)
    return visitor


def link_in(mail):
    return re.search(rf"{PUBLIC}(/reset-password/\S+)", mail.get_body(["plain"]).get_content())[1]


def from_address(house, address, host="testserver"):
    options = {"base_url": f"https://{host}", "follow_redirects": False, "client": (address, 1)}
    return Visitor(TestClient(house.app, **options))


def test_a_link_goes_to_the_sites_own_address_works_once_and_asking_harms_nothing(house, inbox):
    tom, asker = with_mail(house, "tom"), from_address(house, "192.0.2.1", "other.example")
    assert "Forgotten your password?" in asker.read("/sign-in")
    asker.post("/forgot-password", name="Tom")
    (mail,) = inbox.mails
    link = link_in(mail)
    assert (mail["To"], "other.example" in str(mail)) == ("tom@example.org", False)
    stored = b"".join(path.read_bytes() for path in house.backend.folder.glob("wearsplit.db*"))
    assert link.rpartition("/")[2].encode() not in stored
    assert asker.get(link).status_code == 200  # as a mail scanner does
    assert asker.get(link.replace("reset-password", "welcome")).status_code == 403
    assert "by mail to your channel “mail”" in tom.read("/account/security")
    assert house.visitor().post("/sign-in", name="tom", password=PASSWORD).status_code == 303
    assert [asker.post(link, password=NEW).status_code for _ in range(2)] == [303, 403]
    assert (asker.get("/").status_code, tom.get("/").status_code) == (200, 303)


def test_the_answer_is_the_same_whoever_is_named(house, inbox):
    with_mail(house, "tom")
    with_mail(house, "mistyped", confirmed=None)
    house.visitor("nomail", "carer")
    answers = set()
    for name in ("tom", "mistyped", "nomail", "nobody", ""):
        asker = house.visitor()
        answer = asker.post("/forgot-password", name=name)
        answers.add((answer.status_code, answer.headers["Location"], asker.read("/sign-in")))
    assert len(answers) == 1
    assert [mail["To"] for mail in inbox.mails] == ["tom@example.org"]


def test_an_address_may_ask_five_times_and_can_still_sign_in(house, inbox):
    house.visitor("tom", "carer")
    asker = house.visitor()
    statuses = [asker.post("/forgot-password", name="tom").status_code for _ in range(6)]
    assert statuses == [303] * 5 + [429]
    assert asker.post("/sign-in", name="tom", password=PASSWORD).status_code == 303


@pytest.mark.slow
def test_a_person_gets_three_links_at_most_which_all_last_half_an_hour(house, inbox, set_clock):
    with_mail(house, "tom")
    set_clock(start_ms := now_ms())
    for number in range(5):
        from_address(house, f"192.0.2.{number}").post("/forgot-password", name="tom")
    for minutes, status in ((29, 200), (31, 403)):
        set_clock(start_ms + minutes * 60_000)
        assert [house.visitor().get(link_in(m)).status_code for m in inbox.mails] == [status] * 3


def test_a_link_does_not_get_round_the_second_factor(house, inbox):
    tom, asker = with_mail(house, "tom"), house.visitor()
    secret, _ = set_up(tom)
    asker.post("/forgot-password", name="tom")
    link = link_in(inbox.mails[0])
    assert asker.post(link, password=NEW).status_code == 400
    assert (asker.get("/").status_code, tom.get("/").status_code) == (303, 200)
    assert asker.post(link, password=NEW, code=code_of(secret, 1)).status_code == 303


def test_a_site_without_mail_says_whom_to_ask(house):
    with_mail(house, "tom")
    asker = house.visitor()
    assert "Forgotten your password?" not in asker.read("/sign-in")
    answer = asker.post("/forgot-password", name="tom")
    assert "This site cannot send mail" in asker.read(answer.headers["Location"])


def test_after_five_wrong_passwords_a_new_one_from_a_link_is_accepted(house):
    tom = house.visitor("Tom", "carer")
    statuses = [tom.post("/sign-in", name="tom", password=word).status_code for word in "abcdef"]
    assert statuses == [401] * 5 + [429]
    tom.post(f"/welcome/{add_person(house.backend.database, 'Tom', None)}", password=NEW)
    assert house.visitor().post("/sign-in", name="tom", password=NEW).status_code == 303
