import sys
from io import StringIO

import pytest

from support.routines import FIRST
from support.signals import T0, movement
from support.visitors import PASSWORD, add_person
from wearsplit_cloud.activities.capabilities import Repertoire
from wearsplit_cloud.activities.catalogue import load_catalogue
from wearsplit_cloud.alerts import lifecycle
from wearsplit_cloud.days.cache import Records
from wearsplit_cloud.domain import Finding, Span
from wearsplit_cloud.store import alerts, labels, passwords, taught
from wearsplit_shared.signal.samples import SECOND
from wearsplit_shared.times import now_ms


def test_prune_keeps_open_alerts_daily_totals_and_taught_examples(desk, cli):
    def totals():
        with desk.database.read() as tx:
            records = Records(desk.wearer(), load_catalogue(), Repertoire(), now_ms())
            return [(a.activity, a.seconds) for a in records.totals(tx, FIRST, FIRST)[0].activities]

    ann, recently_us = desk.enrol(), (now_ms() - 600_000) * 1000
    desk.live(ann, [movement("waving", 60), movement("walking", 60, recently_us)])
    with desk.database.write() as tx:
        labels.add(
            tx,
            ann,
            [Span(at, at + 60 * SECOND, n) for at, n in ((T0, "waving"), (recently_us, "walking"))],
        )
        for key in ("open", "acknowledged"):
            lifecycle.keep(tx, desk.wearer(), Finding("k", key, "warning", ""), T0 // 1000)
        alerts.acknowledge(tx, ann, 2, "test")
    before = totals()
    for _ in range(2):
        assert cli("prune", "--dir", desk.folder, "--days", 30)[0] == 0
    assert (len(desk.rows(ann)), desk.query("SELECT key FROM alerts")) == (11, [("open",)])
    assert totals() == before == [("waving", 60)]
    cli("personalise", "ann", "--dir", desk.folder)
    with desk.database.read() as tx:
        (examples,) = taught.by_plan(tx, ann).values()
    assert (examples.classes, len(examples.labels)) == (("walking", "waving"), 22)


@pytest.mark.parametrize(("answer", "left"), [("n\n", 3), ("y\n", 0)])
def test_on_a_terminal_prune_asks(desk, cli, monkeypatch, answer, left):
    desk.live(ann := desk.enrol(), [movement("walking", 20)])
    monkeypatch.setattr(sys, "stdin", terminal := StringIO(answer))
    terminal.isatty = lambda: True
    cli("prune", "--dir", desk.folder, "--days", 30)
    assert len(desk.rows(ann)) == left


def test_export_and_backup_are_logged(desk, cli):
    ann = desk.enrol()
    cli("export", "ann", "--dir", desk.folder, "--out", "a.csv")
    cli("backup", "--dir", desk.folder, "--out", "copy.db")
    logged = desk.query("SELECT action, wearer FROM events ORDER BY id")[-2:]
    assert logged == [("exported", ann), ("backed up", None)]


def test_nothing_of_a_forgotten_wearer_remains_in_the_file(desk, cli):
    ann, bob = desk.enrol("Annabel Quist"), desk.enrol("Bob")
    invitation = add_person(desk.database, "Quisty", "wearer", own=ann, sees=bob)
    passwords.choose(desk.database, invitation, PASSWORD)
    for password in (PASSWORD, "wrong"):
        passwords.sign_in(desk.database, "quisty", password, "192.0.2.77")
    with desk.database.write() as tx:
        labels.add(tx, bob, [Span(T0, T0 + SECOND, "tea")], "Quisty")
    desk.live(ann, [movement("walking", 9000, rate_hz=12.5)])
    desk.send(ann, b"nonsense")
    desk.database.close()
    size = desk.database.file.stat().st_size
    assert cli("forget", "Annabel Quist", "--dir", desk.folder, "--yes")[0] == 0
    assert desk.database.file.stat().st_size < size
    desk.live(ann, [movement("walking", 20)], stream="b" * 12)
    desk.send(ann, b"nonsense")
    desk.report(ann, plan="x")
    stored = b"".join(path.read_bytes() for path in desk.folder.glob("wearsplit.db*"))
    assert [word for word in ("Quist", "quist", "192.0.2.77", ann) if word.encode() in stored] == []
    assert b"Bob" in stored
