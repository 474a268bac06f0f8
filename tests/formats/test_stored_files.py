"""Files as each version of their format had them, from synthetic signals. They never change."""

import json
import sqlite3
from contextlib import closing
from datetime import date, time
from pathlib import Path

from support.backend import Backend
from support.routines import FIRST
from support.signals import T0, movement
from wearsplit_cloud.activities.capabilities import capabilities_of
from wearsplit_cloud.activities.catalogue import load_catalogue
from wearsplit_cloud.care.needs.rules import load_rulebook
from wearsplit_cloud.days.cache import DayCache
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.store import accounts, alerts, channels, decisions, taught, wearers
from wearsplit_edge.delivery.spool import Spool
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.protocol.device_file import DeviceFile
from wearsplit_shared.protocol.messages import Batch, Down, split_down
from wearsplit_shared.times import now_ms

OLD = Path(__file__).parent / "1"
SECOND_VERSION = Path(__file__).parent / "2"
WIRE = SECOND_VERSION / "wire.json"


def restore(name, path, version=OLD):
    path.parent.mkdir()
    with closing(sqlite3.connect(path)) as db:
        db.executescript((version / name).read_text())
    return path.parent


def test_an_old_model_still_labels():
    model = load_model(OLD / "small.model")
    codes = Pipeline(model.plan).push([movement("sitting", 20)], final=True)
    assert Measurer(model).whole(codes).shown.tolist() == ["sitting"] * 3


def test_an_old_database_takes_an_old_spool_from_an_old_device(tmp_path):
    restore("database.sql", tmp_path / "cloud/wearsplit.db")
    backend, device = (
        Backend(tmp_path, load_model(OLD / "small.model")),
        DeviceFile.load(OLD / "device.toml").device,
    )
    assert [row.best for row in backend.rows(device)][:3] == ["walking"] * 3
    with closing(Spool(restore("spool.sql", tmp_path / "state/spool.db"), 10**6)) as spool:
        assert Plan.parse(spool.note("plan")).id == backend.model.plan.id
        while spool.ends():
            stream, (part,), row = spool.head(100, 100, 10**6)
            backend.send(
                device,
                Batch(
                    stream.kind,
                    stream.id,
                    stream.plan,
                    part.first,
                    part.count,
                    part.body,
                    final=bool(part.final),
                ),
            )
            spool.release(row)
    assert [row.best for row in backend.rows(device)][9:] == ["brushing"] * 6
    backend.live(device, [movement("waving", 50, T0 + 20 * 10**6).shifted(10**9)], stream="c" * 12)
    assert backend.rows(device)[-1].activity == "waving"  # the wearer's own activity


def test_the_files_of_the_second_version_open_whole(tmp_path):
    restore("database.sql", tmp_path / "cloud/wearsplit.db", SECOND_VERSION)
    model = load_model(SECOND_VERSION / "taught.model")
    backend = Backend(tmp_path, model)
    codes = Pipeline(model.plan).push([movement("waving", 30)], final=True)
    assert (model.plan.version, set(Measurer(model).whole(codes).shown)) == (2, {"waving"})
    rows = backend.rows(backend.wearer().id)
    assert [row.best for row in rows] == ["walking"] * 3 + ["brushing"] * 6
    assert [row.steps for row in rows] == [0] * 9  # counted: without the measure it is None
    assert backend.query("SELECT label FROM devices ORDER BY label") == [("band",), ("main",)]
    folder = restore("spool.sql", tmp_path / "state/spool.db", SECOND_VERSION)
    with closing(Spool(folder, 10**6)) as spool:
        stream, row, body = spool.next_event()
        backend.send(backend.device().id, Batch(stream.kind, stream.id, stream.plan, row, 1, body))
    assert backend.query("SELECT kind FROM alerts") == [("possible_fall",)]


def site_of_the_second_release(root):
    restore("site.sql", root / "cloud/wearsplit.db", SECOND_VERSION)
    return Backend(root, load_model(SECOND_VERSION / "taught.model"))


def test_a_database_of_the_second_release_keeps_every_row(tmp_path):
    with closing(sqlite3.connect(":memory:")) as db:
        db.executescript((SECOND_VERSION / "site.sql").read_text())
        assert db.execute("SELECT * FROM alembic_version").fetchall() == [("0005",)]
        tables = [
            name for (name,) in db.execute("SELECT name FROM sqlite_master WHERE type = 'table'")
        ]
        before = {name: db.execute(f"SELECT count(*) FROM {name}").fetchone()[0] for name in tables}
    backend = site_of_the_second_release(tmp_path)
    after = {name: backend.query(f"SELECT count(*) FROM {name}")[0][0] for name in tables}
    assert after == before | {"models": 1, "events": before["events"] + 1}  # the desk's own model
    ann = backend.wearer("Ann")
    with backend.database.read() as tx:
        (channel,) = channels.of_user(tx, accounts.find(tx, "Tom").id)
        assert channel.preferences.quiet_from == time(22)
        assert decisions.of_wearer(tx, ann.id)[0].help.what == "A walk"
        assert taught.kept(tx, ann.id, backend.model.plan.id).counts == {"waving": 9}
        assert [alert.level for alert in alerts.of_kind(tx, ann.id, "possible_fall")] == ["urgent"]
        di, last = backend.wearer("Di"), date(2026, 1, 7)
        kept = DayCache(di, load_catalogue(), capabilities_of(tx, di.id), now_ms())
        assert [6 * 60 < day.up < 8 * 60 for day in kept.profiles(tx, FIRST, last)] == [True] * 3
        assert not kept.has_unsaved  # so they were read, and not worked out again
    assert [(each.start, each.end) for each in ann.settings.excused_hours] == [(time(21), time(8))]
    assert (ann.settings.no_movement_minutes, ann.settings.activities) == (
        90,
        {"waving": "exercise"},
    )


def test_the_edited_files_of_the_second_release_open():
    assert load_rulebook(SECOND_VERSION / "needs.toml").rules[0].levels[0].below == 2.2
    assert load_catalogue(SECOND_VERSION / "activities.toml").of("walking").habit == "walking"
    assert DeviceFile.load(SECOND_VERSION / "device.toml").batch_s is None


def test_the_spool_and_the_messages_of_the_second_release_are_taken(tmp_path):
    backend, wire = site_of_the_second_release(tmp_path), json.loads(WIRE.read_text())
    eve = DeviceFile.load(SECOND_VERSION / "device.toml").device
    folder = restore("agent-spool.sql", tmp_path / "state/spool.db", SECOND_VERSION)
    with closing(Spool(folder, 10**6)) as spool:
        assert Plan.parse(spool.note("plan")).id == backend.model.plan.id
        assert spool.windows == 7
    with backend.database.write() as tx:
        wearers.change_settings(tx, eve, "test", falls=True)
    acks = backend.send(eve, *(bytes.fromhex(wire[kind]) for kind in ("features", "raw", "events")))
    assert [(ack.end, ack.set_aside) for ack in acks] == [(3, False), (500, False), (1, False)]
    assert [row.best for row in backend.rows(eve)] == ["walking"] * 6
    assert backend.query(f"SELECT kind FROM alerts WHERE wearer = '{eve}'") == [("possible_fall",)]
    assert acks[0].encode().hex() == wire["ack"]
    assert split_down(bytes.fromhex(wire["watch"])) == (Down.WATCH, bytes([60]))
