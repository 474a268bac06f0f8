"""These tests send the outbox to real HTTP and SMTP servers on loopback."""

import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from dataclasses import replace
from datetime import time as clock

import pytest

from support.backend import Backend
from support.inboxes import http_inbox, smtp_inbox
from support.processes import wait_for
from support.routines import MINUTE, store
from support.servers import Postgres, needs_servers
from support.signals import T0
from support.visitors import add_person
from wearsplit_cloud.activities.catalogue import load_catalogue
from wearsplit_cloud.alerts import engine, lifecycle, response
from wearsplit_cloud.domain import ChannelPreferences, Finding, Segment
from wearsplit_cloud.notify import apprise_channel, hours
from wearsplit_cloud.notify.allowlist import ALLOWLIST, Allowlist
from wearsplit_cloud.notify.dispatch import LEASE_MS, Dispatcher
from wearsplit_cloud.notify.texts import MessageText
from wearsplit_cloud.notify.webhook import Webhook
from wearsplit_cloud.store import accounts, alerts, channels, consent, wearers
from wearsplit_cloud.store.settings import PAGES_URL
from wearsplit_shared import WearsplitError

STILL = Finding("no_movement", "1", "urgent", "No movement.")
MEAL = Finding("skipped meal", "1", "warning", "No lunch.")


class Post:
    """This is Ann's site, on a clock that stands at 08:00 UTC until it is moved."""

    def __init__(self, backend, inbox, monkeypatch):
        self.backend, self.inbox, self.now_ms, self._read = backend, inbox, T0 // 1000, 0
        monkeypatch.setattr(time, "time_ns", lambda: self.now_ms * 10**6)
        self.ann, self.webhook = backend.enrol("Ann"), Webhook(f"http://{inbox.server}/webhook")
        with backend.database.write() as tx:
            ALLOWLIST.put(tx, Allowlist(kinds=["JSON", "mail", "ntfy"], servers=[inbox.server]))
            PAGES_URL.put(tx, "https://care.example")

    def person(self, name, url=None, scope="everything", **preferences):
        self.now_ms += 1
        add_person(self.backend.database, name, "family", sees=self.ann, scope=scope)
        with self.backend.database.write() as tx:
            url, preferences = (
                url or f"json://{self.inbox.server}/{name}",
                ChannelPreferences(**preferences),
            )
            channel = channels.add(tx, accounts.find(tx, name), "x", url, preferences)
            hours.plan_daily_digest(tx, channel.id, preferences, self.now_ms)

    def choose(self, name="Ann", **settings):
        with self.backend.database.write() as tx:
            wearers.change_settings(tx, wearers.find(tx, name).id, "test", **settings)

    def find(self, finding, name="Ann"):
        with self.backend.database.write() as tx:
            lifecycle.apply_finding(tx, wearers.find(tx, name), finding, self.now_ms)

    def dispatcher(self):
        return Dispatcher(self.backend.database, self.backend.worker.link, self.webhook)

    def after(self, minutes=0):
        """Return who is sent something at that time."""
        self.now_ms += round(minutes * MINUTE)
        with self.backend.database.write() as tx:
            hours.write_daily_digests(tx, self.now_ms)
        dispatcher = self.dispatcher()
        while dispatcher.send_next():
            pass
        new, self._read = self.inbox.requests[self._read :], len(self.inbox.requests)
        return [request.path.strip("/") for request in new]

    @property
    def last(self):
        return self.inbox.requests[-1].json


def refuse_some(request):
    return 500 if "refused" in f"{request.path} {request.json}" else 200


@pytest.fixture
def post(backend, monkeypatch):
    with http_inbox(refuse_some) as inbox:
        yield Post(backend, inbox, monkeypatch)


def test_an_urgent_alert_goes_down_the_list_until_someone_acknowledges_it(post):
    for name in ("Tom", "Sue", "Joe"):
        post.person(name)
    with post.backend.database.write() as tx:
        consent.tell_first(tx, post.ann, accounts.find(tx, "Sue"), "test")
    post.find(STILL)
    assert post.after() == ["Sue"]
    assert post.last["title"] == "Urgent. Ann: no movement"
    text, take, page = post.last["message"].splitlines()
    assert (text, page) == ("No movement.", f"https://care.example/wearers/{post.ann}/alerts")
    assert take.startswith("To say that you will deal with it: https://care.example/take/")
    assert (post.after(9.9), post.after(0.2)) == ([], ["Tom"])
    with post.backend.database.write() as tx:
        response.take(tx, alerts.get(tx, 1), accounts.find(tx, "Tom"), post.now_ms)
    assert (post.after(), post.last["title"]) == (["Sue"], "Taken. Ann: no movement")
    assert post.after(60) == []
    post.find(replace(STILL, resolution="Moving again."))
    assert (post.after(), post.last["title"]) == (["Sue", "Tom"], "Over. Ann: no movement")


def test_a_channel_that_fails_passes_an_urgent_alert_on_at_once_and_is_tried_again(post):
    post.person("refused")
    post.person("Tom")
    post.find(STILL)
    assert (post.after(), post.after(0.1), post.after(0.2)) == (["refused", "Tom"], [], ["refused"])


def test_levels_and_quiet_hours_are_respected_but_an_urgent_alert_gets_through(post):
    post.person("Tom", timezone="America/New_York", quiet_from=clock(22), quiet_until=clock(7))
    post.person("Sue", levels=["urgent"])
    post.find(MEAL)
    post.find(Finding("reminder", "1", "info", "Teeth."))
    assert post.after() == []
    post.find(STILL)
    assert post.after() == ["Tom"]
    with post.backend.database.write() as tx:
        response.take(tx, alerts.get(tx, 3), accounts.find(tx, "Tom"), post.now_ms)
    assert (post.after(239), post.after(1), post.last["title"]) == (
        [],
        ["Tom"],
        "Ann: skipped meal",
    )


def test_consent_is_needed_when_an_alert_is_raised_and_again_when_it_is_sent(post):
    post.person("Doctor", scope="summaries")
    post.find(STILL)
    assert post.backend.query("SELECT * FROM outbox") == []
    post.person("Tom")
    post.choose(webhook=True)
    post.find(MEAL)
    assert len(post.backend.query("SELECT * FROM outbox")) == 2
    post.choose(webhook=False)
    with post.backend.database.write() as tx:
        consent.set_consent(tx, post.ann, accounts.find(tx, "Tom"), "summaries", "test", "")
    assert (post.after(), post.after(60)) == ([], [])


def test_one_refused_alert_holds_up_no_other(post):
    post.backend.enrol("Bob")
    for name in ("Ann", "Bob"):
        post.choose(name, webhook=True)
    post.find(replace(MEAL, text="refused"))
    post.find(MEAL, "Bob")
    assert (post.after(), post.last["wearer"]) == (["webhook"] * 2, "Bob")
    assert (post.after(1), post.last["wearer"]) == (["webhook"], "Ann")


def test_a_notification_whose_sender_died_goes_again(post):
    post.choose(webhook=True)
    post.find(MEAL)
    real, post.webhook = post.webhook, sys.exit
    with pytest.raises(SystemExit):
        post.after()
    post.webhook = real
    assert (post.after(), post.after(LEASE_MS / MINUTE), post.after(60)) == ([], ["webhook"], [])


def test_a_server_that_hangs_holds_up_only_its_own_notifications(post):
    post.person("Tom")
    post.choose(webhook=True)
    for key in "12":
        post.find(replace(MEAL, key=key))
    let_go = threading.Event()
    post.webhook = lambda _: let_go.wait(30) and ""
    dispatcher, stop = post.dispatcher(), threading.Event()
    with ThreadPoolExecutor(2) as pool, ExitStack() as stack:
        stack.callback(let_go.set)
        stack.callback(stop.set)
        for _ in range(2):
            pool.submit(dispatcher.run, stop)
        wait_for(lambda: len(post.inbox.requests) == 2, 20)


@needs_servers
def test_several_workers_send_each_notification_once(tmp_path, model, monkeypatch):
    def drain(dispatcher):
        while dispatcher.send_next():
            pass

    with Postgres() as postgres, http_inbox() as inbox, ThreadPoolExecutor(3) as pool:
        post = Post(Backend(tmp_path, model, postgres.url), inbox, monkeypatch)
        post.choose(webhook=True)
        for key in range(30):
            post.find(replace(MEAL, key=str(key)))
        list(pool.map(drain, [post.dispatcher() for _ in range(3)]))
        assert sorted(request.json["id"] for request in inbox.requests) == list(range(1, 31))


def test_the_daily_digest_says_that_all_is_well_only_when_there_is_data_to_say_so(post):
    post.person("Tom", daily_at=clock(9), levels=[])
    store(
        post.backend.database,
        post.ann,
        [Segment(post.now_ms, post.now_ms + 60 * MINUTE, "walking")],
    )
    assert post.after(59) == []
    engine.check(post.backend.database, post.backend.wearer("Ann"), load_catalogue(), post.now_ms)
    assert (post.after(1), post.after(1)) == (["Tom"], [])
    assert "Ann: no alert. Last moved at 09:00." in post.last["message"]
    assert post.last["title"] == "wearsplit: all is well"
    assert post.after(1440) == ["Tom"]
    assert "Not watched: no data since 09:00 on Monday 5 January." in post.last["message"]


def test_mail_goes_through_the_sites_account_and_a_name_stays_text(post):
    with smtp_inbox() as smtp:
        post.backend.enrol("<b>Zoë</b>")
        post.ann = post.backend.wearer("<b>Zoë</b>").id
        post.person("Tom", "tom+care@example.org")
        account = f"mailto://{smtp.server}?from=site@example.org"
        with post.backend.database.write() as tx:
            ALLOWLIST.put(tx, Allowlist(servers=[smtp.server], mail_url=account))
        post.find(replace(MEAL, text="<i>x</i>"), "<b>Zoë</b>")
        post.after()
    (mail,) = smtp.mails
    assert (mail["To"], mail["Subject"]) == ("tom+care@example.org", "<b>Zoë</b>: skipped meal")
    assert all(
        "<i>" not in part.get_content()
        for part in mail.walk()
        if part.get_content_type() == "text/html"
    )
    assert "https://care.example/wearers/" in mail.get_body().get_content()


def test_ntfy_gets_its_topic(post):
    post.person("Tom", f"ntfy://{post.inbox.server}/secret")
    post.find(MEAL)
    post.after()
    assert (post.last["topic"], post.last["title"]) == ("secret", "Ann: skipped meal")


def test_ntfy_wakes_a_phone_for_an_urgent_alert_with_a_button_and_not_for_its_end(post):
    post.person("Tom", f"ntfy://{post.inbox.server}/secret?priority=min")
    post.find(STILL)
    post.after()
    link = post.last["message"].splitlines()[1].split()[-1]
    post.find(replace(STILL, resolution="Moving again."))
    post.after()
    assert [(r.headers["X-Priority"], r.headers["X-Actions"]) for r in post.inbox.requests] == [
        ("max", f"http, I will deal with it, {link}, method=POST, clear=true"),
        ("low", None),
    ]
    assert link.startswith("https://care.example/take/")


def test_a_webhook_that_is_added_late_gets_none_of_the_old_alerts(post):
    post.choose(webhook=True)
    real, post.webhook = post.webhook, None
    post.find(MEAL)
    assert post.after(100 * 1440) == []
    post.webhook = real
    post.find(replace(MEAL, key="2", text="New."))
    assert (post.after(), post.last["text"]) == (["webhook"], "New.")


def test_a_webhooks_login_is_used():
    with http_inbox() as inbox:
        assert Webhook(f"http://ann:p%40ss@{inbox.server}/x")(b"{}") == ""
    assert inbox.requests[0].headers["Authorization"] == "Basic YW5uOnBAc3M="


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("syslog://", "only these kinds"),
        ("dbus://", "only these kinds"),
        ("json://{allowed}/x,json://{other}/SECRET", None),
        ("json://{other}/SECRET", "may not contact 127.0.0.1:"),
        ("json://SECRET@{other}/x", "may not contact"),
        ("json://{allowed}@{other}/SECRET", "may not contact"),
        ("ntfy://{other}/SECRET", "may not contact"),
        ("json://{allowed}/SECRET?verify=no", "may only be"),
        ("ntfy://{allowed}/SECRET?%61ttach=x", "may only be"),
        (
            "mailto://u:SECRET@{allowed}?smtp=localhost&from=a@example.org",
            "may not contact localhost",
        ),
        ("tgram://SECRET", "only these kinds"),
        ("json://{allowed}/redirect", "may not contact"),
        ("SECRET@example.org", "no mail account"),
        ("json://{allowed}/" + "x" * 2000, "at most 1000"),
    ],
)
def test_nothing_gets_past_the_allowlist(url, cause):
    with (
        http_inbox() as other,
        http_inbox(lambda r: f"http://{other.server}/" if "redirect" in r.path else 200) as allowed,
    ):
        allowlist = Allowlist(kinds=["JSON", "mail", "ntfy"], servers=[allowed.server])
        url = url.format(allowed=allowed.server, other=other.server)
        problem = apprise_channel.send(url, allowlist, MessageText("a", "b", "info"))
    assert (other.requests, "SECRET" in problem) == ([], False)
    assert cause is None or cause in problem


def test_by_default_only_the_public_services_are_allowed():
    allowed = ("ntfy://topic", "mailtos://a:b@gmail.com", "tgram://123456789:abcdefg_hijklmnop/12")
    assert [Allowlist().check(url) for url in allowed] == ["ntfy", "mail", "Telegram"]
    for url in (
        "ntfy://localhost/topic?mode=private",
        "ntfys://ntfy.sh:22/topic",
        "signal://127.0.0.1/+441234567890",
    ):
        with pytest.raises(WearsplitError, match="may not contact"):
            Allowlist().check(url)
