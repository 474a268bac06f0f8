import sys
from io import StringIO

import pytest

from support.routines import FIRST
from support.signals import T0, movement
from support.visitors import PASSWORD, add_person
from wearsplit_cloud.activities.capabilities import Capabilities
from wearsplit_cloud.activities.catalogue import load_catalogue
from wearsplit_cloud.alerts import lifecycle
from wearsplit_cloud.days.cache import DayCache
from wearsplit_cloud.domain import Finding, Span
from wearsplit_cloud.store import alerts, labels, passwords, taught
from wearsplit_shared.signal.samples import SECOND
from wearsplit_shared.times import now_ms


def test_prune_keeps_open_alerts_daily_totals_and_taught_examples(backend, cli):
    def totals():
        with backend.database.read() as tx:
            cache = DayCache(backend.wearer(), load_catalogue(), Capabilities(), now_ms())
            return [(a.activity, a.seconds) for a in cache.totals(tx, FIRST, FIRST)[0].activities]

    ann, recently_us = backend.enrol(), (now_ms() - 600_000) * 1000
    backend.live(ann, [movement("waving", 60), movement("walking", 60, recently_us)])
    with backend.database.write() as tx:
        labels.add(
            tx,
            ann,
            [Span(at, at + 60 * SECOND, n) for at, n in ((T0, "waving"), (recently_us, "walking"))],
        )
        for key in ("open", "acknowledged", "cleared"):
            lifecycle.apply_finding(
                tx, backend.wearer(), Finding("k", key, "warning", ""), T0 // 1000
            )
        alerts.acknowledge(tx, 2, "test", now_ms())
        alerts.clear(tx, 3, "It is over.", T0 // 1000, None)
    before = totals()
    for _ in range(2):
        assert cli("prune", "--dir", backend.folder, "--days", 30)[0] == 0
    assert len(backend.rows(ann)) == 11
    assert sorted(backend.query("SELECT key FROM alerts")) == [("acknowledged",), ("open",)]
    assert totals() == before == [("waving", 60)]
    cli("personalise", "ann", "--dir", backend.folder)
    with backend.database.read() as tx:
        (examples,) = taught.by_plan(tx, ann).values()
    assert (examples.classes, len(examples.labels)) == (("walking", "waving"), 22)


@pytest.mark.parametrize(("answer", "left"), [("n\n", 3), ("y\n", 0)])
def test_on_a_terminal_prune_asks(backend, cli, monkeypatch, answer, left):
    backend.live(ann := backend.enrol(), [movement("walking", 20)])
    monkeypatch.setattr(sys, "stdin", terminal := StringIO(answer))
    terminal.isatty = lambda: True
    cli("prune", "--dir", backend.folder, "--days", 30)
    assert len(backend.rows(ann)) == left


def test_export_and_backup_are_logged(backend, cli):
    ann = backend.enrol()
    cli("export", "ann", "--dir", backend.folder, "--out", "a.csv")
    cli("backup", "--dir", backend.folder, "--out", "copy.db")
    logged = backend.query("SELECT action, wearer FROM events ORDER BY id")[-2:]
    assert logged == [("exported", ann), ("backed up", None)]


def test_nothing_of_a_forgotten_wearer_remains_in_the_file(backend, cli):
    ann, bob = backend.enrol("Annabel Quist"), backend.enrol("Bob")
    invitation = add_person(backend.database, "Quisty", "wearer", own=ann, sees=bob)
    passwords.choose(backend.database, invitation, PASSWORD)
    for password in (PASSWORD, "wrong"):
        passwords.sign_in(backend.database, "quisty", password, "192.0.2.77")
    with backend.database.write() as tx:
        labels.add(tx, bob, [Span(T0, T0 + SECOND, "tea")], "Quisty")
    backend.live(ann, [movement("walking", 9000, rate_hz=12.5)])
    backend.send(ann, b"nonsense")
    backend.database.close()
    size = backend.database.file.stat().st_size
    assert cli("forget", "Annabel Quist", "--dir", backend.folder, "--yes")[0] == 0
    assert backend.database.file.stat().st_size < size
    backend.live(ann, [movement("walking", 20)], stream="b" * 12)
    backend.send(ann, b"nonsense")
    backend.report(ann, plan="x")
    stored = b"".join(path.read_bytes() for path in backend.folder.glob("wearsplit.db*"))
    assert [word for word in ("Quist", "quist", "192.0.2.77", ann) if word.encode() in stored] == []
    assert b"Bob" in stored
