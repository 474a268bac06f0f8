import csv
import json
from datetime import UTC

import pytest

from support.routines import FIRST, MINUTE, store
from support.signals import T0, movement
from wearsplit_cloud.activities.catalogue import load_catalogue
from wearsplit_cloud.alerts import engine
from wearsplit_cloud.days import history
from wearsplit_cloud.domain import Span
from wearsplit_cloud.store import devices, labels
from wearsplit_cloud.teaching.personalise import labelled_codes
from wearsplit_shared.protocol.device_file import DeviceFile
from wearsplit_shared.signal.samples import SECOND
from wearsplit_shared.times import local_ms

MIDNIGHT, HOUR = local_ms(FIRST, UTC), 60 * MINUTE


def hours(*items):
    return [(MIDNIGHT + a * HOUR, MIDNIGHT + b * HOUR, name) for a, b, name in items]


@pytest.fixture
def both(backend):
    return backend.enrol(), backend.enrol(label="band")


def test_the_device_that_says_most_wins_and_the_first_wins_a_tie(backend, both):
    watch = hours((1, 2, "not_worn"), (2, 3, "still"), (3, 4, "unknown"), (4, 6, "walking"))
    band = hours((0, 2, "still"), (2, 3, "unknown"), (3, 5, "eating"), (5, 7, "not_worn"))
    store(backend.database, both[0], watch)
    store(backend.database, both[1], band)
    with backend.database.read() as tx:
        (day,) = history.load_days(tx, backend.wearer(), FIRST, FIRST, 2**60)
        now = [history.latest(tx, both[0], MIDNIGHT + n * HOUR - 1).activity for n in (4, 5, 7)]
    assert day.segments == hours(
        (0, 2, "still"),
        (2, 3, "unknown"),
        (3, 4, "eating"),
        (4, 6, "walking"),
        (6, 7, "not_worn"),
        (7, 24, "missing"),
    )
    assert now == ["eating", "walking", "not_worn"]


def test_a_watch_on_its_charger_is_not_exported_or_taught_from(backend, both, model, cli, tmp_path):
    backend.live(both[0], [movement("resting", 400, T0 - 100 * SECOND)])
    backend.live(both[1], [movement("walking", 200, T0 + 1_300_000)])

    def exported(*flags):
        assert (
            cli("export", "ann", "--dir", backend.folder, "--out", "o", "--missing", *flags)[0] == 0
        )
        return [row["activity"] for row in csv.DictReader((tmp_path / "o").read_text().split())]

    assert exported("--device", "band") == ["walking"] * 39
    assert exported()[19:] == ["still"] + ["walking"] * 39 + ["still"] * 19
    with backend.database.write() as tx:
        labels.add(tx, both[0], [Span(T0, T0 + 202 * SECOND, "pacing")])
        assert len(labelled_codes(tx, both[0], model.plan).labels) == 39


def test_enroll_adds_or_replaces_and_revoke_cuts_off_one_or_all(backend, cli, refused, tmp_path):
    def enroll(*flags):
        assert cli("enroll", "ann", "--dir", backend.folder, "--out", "d.toml", *flags)[0] == 0
        return DeviceFile.load(tmp_path / "d.toml")

    def links():
        (wearer,) = json.loads(cli("status", "--dir", backend.folder, "--json")[1])["wearers"]
        return wearer["link"], {each["label"]: each["link"] for each in wearer["devices"]}

    first, band, again, plain = (
        enroll(),
        enroll("--device", "band"),
        enroll("--device", "band"),
        enroll(),
    )
    assert first.device == plain.device != band.device == again.device
    assert band.broker.password != again.broker.password
    cli("revoke", "ann", "--dir", backend.folder, "--device", "main")
    assert links() == ("offline", {"main": "revoked", "band": "offline"})
    cli("revoke", "ann", "--dir", backend.folder)
    assert links() == ("revoked", {"main": "revoked", "band": "revoked"})
    assert "there is main, band" in refused(
        "revoke", "ann", "--dir", backend.folder, "--device", "x"
    )
    assert "printable" in refused(
        "enroll", "ann", "--dir", backend.folder, "--out", "x", "--device", ""
    )


def test_a_device_that_was_put_away_raises_no_alert_and_holds_none_up(backend, both):
    at_ms = MIDNIGHT + 12 * HOUR
    store(backend.database, both[0], hours((1, 2, "sitting")))
    store(backend.database, both[1], hours((9, 12, "sitting")))
    with backend.database.write() as tx:
        devices.change(tx, both[0], seen_ms=MIDNIGHT + 2 * HOUR, backlog_s=900)
        devices.change(tx, both[1], seen_ms=at_ms)
    engine.check(backend.database, backend.wearer(), load_catalogue(), at_ms)
    assert backend.query("SELECT kind FROM alerts") == [("long sitting",)]


def test_forget_takes_every_device(backend, both, cli):
    for device in both:
        backend.live(device, [movement("walking", 20)])
    assert cli("forget", "ann", "--dir", backend.folder, "--yes")[0] == 0
    for table in ("devices", "streams", "blocks", "ledger"):
        assert backend.query(f"SELECT * FROM {table}") == []
