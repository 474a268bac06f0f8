"""The second release assumed that upgraded wearers agreed to the house and the webhook."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from support.inboxes import http_inbox
from support.processes import Site, wait_for
from wearsplit_cloud.alerts import lifecycle
from wearsplit_cloud.domain import Finding
from wearsplit_cloud.store import assumed_consent, audit, outbox, wearers
from wearsplit_cloud.store.site import open_site
from wearsplit_shared.times import DAY_MS, now_ms

FORMATS = Path(__file__).parents[2] / "formats"
FIRST, SECOND = "1/database.sql", "2/site.sql"
BASIS = "in use before this site was upgraded"
ASSUMED = {"home_alerts": True, "home_alerts_basis": BASIS, "webhook": True, "webhook_basis": BASIS}
HOME_LOGIN = """INSERT INTO settings VALUES ('home login', '{"nats": "x", "mosquitto": "x"}')"""
FOREIGN_BROKER = """
    INSERT OR REPLACE INTO settings VALUES ('endpoint', '{"ca": ""}'),
    ('secrets', '{"authority": {"certificate": "ours"}}')"""


def first_release_alert(sent):
    return f"""
        INSERT INTO alerts (device, at_ms, kind, key, text, sent_mqtt, sent_webhook)
        SELECT id, 1, 'k', '1', 'x', 1, {sent} FROM devices"""


def queued(due_ms="NULL", sent_ms="NULL"):
    return f"""
        INSERT INTO outbox (alert, route, turn, edition, tries, written_ms, leased_until_ms, due_ms,
        sent_ms) SELECT id, 'webhook', 0, 1, 0, 1, 0, {due_ms}, {sent_ms} FROM alerts"""


def upgraded(folder, release, *statements, care=ASSUMED):
    folder.mkdir()
    with closing(sqlite3.connect(folder / "wearsplit.db")) as db, db:
        db.executescript((FORMATS / release).read_text())
        if release == SECOND:
            db.execute("UPDATE wearers SET care = ?, home_login = NULL", [json.dumps(care)])
            db.execute("DELETE FROM outbox")
        for statement in statements:
            db.execute(statement)
    return open_site(folder)


def consents(database):
    with database.read() as tx:
        return {(w.settings.home_alerts, w.settings.webhook) for w in wearers.everyone(tx)}


@pytest.mark.parametrize(
    ("release", "evidence", "house", "webhook"),
    [
        (FIRST, first_release_alert(sent=0), False, False),
        (FIRST, first_release_alert(sent=1), False, True),
        (FIRST, HOME_LOGIN, True, False),
        (SECOND, queued(due_ms=1), False, False),
        (SECOND, queued(sent_ms=1), False, True),
        (SECOND, 'UPDATE wearers SET home_login = \'{"user": "home1"}\'', True, False),
        (SECOND, FOREIGN_BROKER, True, False),
    ],
    ids=["unused", "posted", "home login", "never tried", "sent", "own login", "foreign broker"],
)
def test_it_stands_only_where_there_is_evidence_of_use(tmp_path, release, evidence, house, webhook):
    assert consents(upgraded(tmp_path / "site", release, evidence)) == {(house, webhook)}


def test_consent_that_was_really_given_stands(tmp_path):
    given = ASSUMED | {"home_alerts_basis": "asked", "webhook_basis": "asked"}
    assert consents(upgraded(tmp_path / "site", SECOND, care=given)) == {(True, True)}


@pytest.mark.parametrize(
    ("evidence", "starts", "webhook"),
    [([], [True], True), ([], [False, True], False), ([queued(due_ms=1)], [True], False)],
)
def test_only_a_webhook_at_the_first_start_counts_and_not_if_there_was_none_before(
    tmp_path, evidence, starts, webhook
):
    database = upgraded(tmp_path / "site", SECOND, *evidence)
    with database.write() as tx:
        for has_webhook in starts:
            assumed_consent.settle(tx, has_webhook=has_webhook)
        assert any("webhook off" in entry.detail for entry in audit.recent(tx, 50)) != webhook
        assert outbox.next_due(tx, now_ms(), ["webhook"], []) is None
    assert consents(database) == {(False, webhook)}


@pytest.mark.slow
@pytest.mark.parametrize("has_it_at_first", [True, False])
def test_a_webhook_added_later_hears_only_of_those_who_agree(tmp_path, has_it_at_first):
    def raise_alert(name, text, at_ms):
        with site.database.write() as tx:
            finding = Finding("k", text, "warning", text)
            lifecycle.apply_finding(tx, wearers.find(tx, name), finding, at_ms)

    with upgraded(tmp_path / "cloud", FIRST).read() as tx:
        name = wearers.everyone(tx)[0].name
    with http_inbox() as inbox:
        flag = ["--webhook", f"http://{inbox.server}/"]
        with Site(tmp_path, FORMATS / "1/small.model", *flag * has_it_at_first) as site:
            site.stop()
            raise_alert(name, "old", now_ms() - 100 * DAY_MS)
            raise_alert(name, "new", now_ms())
            with site.database.write() as tx:
                bob = wearers.add(tx, "Bob", "UTC")
                wearers.change_settings(tx, bob.id, "test", webhook=True)
            raise_alert("Bob", "agreed", now_ms())
            site.flags += flag
            site.start()
            wait_for(lambda: not site.query("SELECT id FROM outbox WHERE due_ms IS NOT NULL"))
    posted = {each.json["text"] for each in inbox.requests if each.json["kind"] == "k"}
    assert posted == ({"new", "agreed"} if has_it_at_first else {"agreed"})
