"""These tests are about one message on one channel: its priority, its failure and its address."""

import socket
import time

import apprise
import pytest
from aiosmtpd.smtp import AuthResult

from support.house import House
from support.inboxes import http_inbox, smtp_inbox
from wearsplit_cloud.lab.rig import free_port
from wearsplit_cloud.notify import apprise_channel, failures
from wearsplit_cloud.notify.allowlist import ALLOWLIST, KINDS, Allowlist
from wearsplit_cloud.notify.texts import MessageText
from wearsplit_cloud.notify.webhook import Webhook
from wearsplit_shared import WearsplitError

PUSHOVER = f"pover://{'u' * 30}@{'a' * 30}"
TELEGRAM = "tgram://123456789:abcdefg_hijklmnop/12"


def send(url, server, level="warning"):
    allowlist = Allowlist(kinds=list(KINDS), servers=[server])
    return apprise_channel.send(url, allowlist, MessageText("a", "b", level))


def as_apprise_reads_it(url, level, take_url=""):
    """Nothing is sent, so this can be used for services that have a fixed host."""
    allowlist = Allowlist(
        kinds=list(KINDS), servers=[*Allowlist().servers, "discord.com", "gotify.invalid"]
    )
    text = MessageText("a", "b", level, take_url)
    return apprise.Apprise.instantiate(apprise_channel.address_for(url, allowlist, text))


@pytest.mark.parametrize(
    ("url", "attribute", "info", "warning", "urgent"),
    [
        ("ntfy://topic", "priority", "low", "default", "max"),
        ("ntfy://topic?priority=min", "priority", "low", "min", "max"),
        ("ntfy://topic?PRIORITY=1;%70riority=1&", "priority", "low", "min", "max"),
        ("gotifys://gotify.invalid/token?priority=high", "priority", 3, 8, 10),
        (PUSHOVER, "priority", -1, 0, 2),
        (f"{PUSHOVER}?priority=-2&expire=99999", "priority", -1, -2, 2),
        (f"{PUSHOVER}?sound=none", "sound", "none", "none", "siren"),
        (f"{TELEGRAM}?silent=yes", "silent", True, True, False),
        (TELEGRAM, "silent", True, False, False),
        (f"discord://{'1' * 18}/{'t' * 64}", "flags", 4096, None, None),
    ],
)
def test_each_level_has_its_priority_whatever_the_address_says(
    url, attribute, info, warning, urgent
):
    services = [as_apprise_reads_it(url, level) for level in ("info", "warning", "urgent")]
    assert [getattr(service, attribute) for service in services] == [info, warning, urgent]


@pytest.mark.parametrize("link", ["", "/take/1", "https://a,b/take/1", "https://zoë.example/1"])
def test_a_link_that_ntfy_would_refuse_gets_no_button(link):
    assert "actions" not in as_apprise_reads_it("ntfy://topic", "urgent", link).url()


def test_urgent_mail_is_marked_as_such():
    with smtp_inbox() as smtp:
        url = f"mailto://{smtp.server}?from=site@example.org&to=tom@example.org"
        assert send(url, smtp.server, "urgent") == ""
    assert (smtp.mails[0]["X-Priority"], smtp.mails[0]["Importance"]) == ("1", "high")


def test_a_person_can_try_whether_an_urgent_alert_would_wake_them(tmp_path, model):
    house = House(tmp_path, model)
    tom = house.visitor("Tom", "family")
    with http_inbox() as inbox:
        with house.backend.database.write() as tx:
            ALLOWLIST.put(tx, Allowlist(kinds=["Gotify"], servers=[inbox.server]))
        tom.post("/account/channels", url=f"gotify://{inbox.server}/token")
        tom.post("/account/channels/1/test", test="urgent")
    (request,) = inbox.requests
    assert (request.json["priority"], "only a test" in request.json["message"]) == (10, True)


@pytest.mark.slow
def test_a_server_that_answers_after_five_seconds_has_taken_the_message():
    with http_inbox(lambda _: time.sleep(5) or 200) as inbox:
        assert send(f"ntfy://{inbox.server}/topic", inbox.server) == ""
    assert len(inbox.requests) == 1


@pytest.mark.parametrize(
    ("status", "cause"),
    [
        (401, "did not accept the password"),
        pytest.param(403, "does not allow this login", marks=pytest.mark.slow),
        pytest.param(404, "does not know this address", marks=pytest.mark.slow),
        pytest.param(429, "too many messages", marks=pytest.mark.slow),
        pytest.param(503, "a fault of its own", marks=pytest.mark.slow),
    ],
)
def test_a_refusal_is_given_its_true_cause(status, cause):
    with http_inbox(lambda _: status) as inbox:
        by_channel = send(f"ntfy://me:SECRET@{inbox.server}/SECRET", inbox.server)
        by_webhook = Webhook(f"http://{inbox.server}/SECRET")(b"{}")
    assert by_channel == by_webhook
    assert (cause in by_channel, str(status) in by_channel) == (True, True)
    assert "SECRET" not in by_channel


@pytest.mark.slow
def test_a_failure_to_connect_is_given_its_true_cause(monkeypatch):
    nowhere = f"127.0.0.1:{free_port()}"
    assert "refused the connection" in send(f"json://{nowhere}/x", nowhere)
    assert "refused the connection" in send(f"mailto://{nowhere}?from=a@example.org", nowhere)
    assert "refused the connection" in Webhook(f"http://{nowhere}/x")(b"{}")
    with http_inbox() as plain:
        assert "no TLS connection" in send(f"jsons://{plain.server}/x", plain.server)
    monkeypatch.setattr(apprise_channel, "_WAITS_S", {"cto": "1", "rto": "1"})
    with socket.create_server(("127.0.0.1", 0)) as mute:
        server = f"127.0.0.1:{mute.getsockname()[1]}"
        for url in (f"json://{server}/x", f"mailto://{server}?from=a@example.org"):
            assert send(url, server) == "the server did not answer in time"


def test_a_name_that_cannot_be_found_is_given_as_the_cause(monkeypatch):
    def know_no_name(*_, **__):
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")

    monkeypatch.setattr(socket, "getaddrinfo", know_no_name)
    assert "name could not be found" in Webhook("https://hooks.invalid/x")(b"{}")
    assert failures.of_error(ValueError("SECRET")) == failures.UNKNOWN


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:Requiring AUTH")
def test_a_wrong_mail_password_is_given_as_the_cause():
    refusal = AuthResult(success=False, handled=False)
    with smtp_inbox(authenticator=lambda *_: refusal, auth_require_tls=False) as smtp:
        problem = send(f"mailto://me:SECRET@{smtp.server}?from=a@example.org", smtp.server)
    assert problem == "the mail server did not accept the login; many need an app password"


@pytest.mark.parametrize(
    ("address", "allowlist", "advice"),
    [
        ("tom@example.org", Allowlist(), "no mail account.*Messages page.*ntfys://.*mailtos://"),
        ("+44 7700 900123", Allowlist(), "phone number.*allow SMS.*ntfys://"),
        ("(555) 010-0199", Allowlist(kinds=["SMS"]), "phone number.*twilio://SID"),
        ("07700900123", Allowlist(mail_url="mailto://x"), "phone number.*just your mail address"),
        ("https://ntfy.sh/topic", Allowlist(), "only these kinds.*ntfys://ntfy.sh/"),
        ("my phone", Allowlist(kinds=[]), "ask the administrator"),
    ],
)
def test_an_address_that_cannot_work_is_answered_with_one_that_would(address, allowlist, advice):
    with pytest.raises(WearsplitError, match=advice):
        allowlist.check(address)
