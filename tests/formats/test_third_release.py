"""These files are as version 0.2.0 writes them, from synthetic signals. They never change."""

import json
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from support.backend import Backend
from support.signals import T0
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.store import accounts, alerts, consent_requests, pauses, second_factors
from wearsplit_edge.delivery.spool import Spool
from wearsplit_edge.watch.messages import WatchMessage
from wearsplit_shared.protocol import events
from wearsplit_shared.protocol.device_file import DeviceFile
from wearsplit_shared.protocol.messages import Batch, split_down
from wearsplit_shared.protocol.wrist import CallState, Progress, WristState

FILES = Path(__file__).parent / "3"
WIRE = json.loads((FILES / "wire.json").read_text())
START_MS = T0 // 1000


def restore(name, path):
    """Return the number of rows in each table."""
    path.parent.mkdir()
    with closing(sqlite3.connect(path)) as db:
        db.executescript((FILES / name).read_text())
        tables = db.execute("SELECT name FROM sqlite_master WHERE type = 'table'").fetchall()
        return {t: db.execute(f"SELECT count(*) FROM {t}").fetchone()[0] for (t,) in tables}


@pytest.fixture
def backend(tmp_path):
    before = restore("site.sql", tmp_path / "cloud/wearsplit.db")
    opened = Backend(tmp_path, load_model(FILES / "taught.model"))
    after = {name: opened.query(f"SELECT count(*) FROM {name}")[0][0] for name in before}
    assert after == before | {"models": 1, "events": before["events"] + 1}  # the model's promotion
    return opened


def test_the_model_and_the_site_open_whole(backend):
    model, ann, bea = backend.model, backend.wearer("Ann"), backend.wearer("Bea")
    assert (model.plan.version, "shaving" in model.taught.lessons.detectors) == (3, True)
    assert [row.intensity for row in backend.rows(ann.id)] == ["moderate"] * 24 + ["light"] * 12
    assert (ann.settings.cut_points[0], ann.settings.excused_hours[0].reason) == (30, "out")
    with backend.database.read() as tx:
        tom = accounts.find(tx, "Tom")
        assert [alert.level for alert in alerts.of_kind(tx, ann.id, "call_for_help")] == ["urgent"]
        assert pauses.in_force(tx, bea.id, START_MS + 700_000).reason == "In hospital"
        assert consent_requests.about_person(tx, tom) == {bea.id: "everything"}
        assert second_factors.is_on(tx, tom)
    second_factors.verify(backend.database, tom, WIRE["recovery_code"], "127.0.0.1")


def test_the_spool_is_taken(backend, tmp_path):
    bea = DeviceFile.load(FILES / "device.toml").device
    restore("spool.sql", tmp_path / "state/spool.db")
    with closing(Spool(tmp_path / "state", 10**6)) as spool:
        stream, (part,), _ = spool.head(100, 100, 10**6)
        backend.send(bea, Batch(stream.kind, stream.id, stream.plan, 0, part.count, part.body))
        stream, row, body = spool.next_event()
        backend.send(bea, Batch(stream.kind, stream.id, stream.plan, row, 1, body))
    assert [row.steps for row in backend.rows(bea)] == [9] * 12
    assert ("call_for_help",) in backend.query(f"SELECT kind FROM alerts WHERE wearer = '{bea}'")


def test_the_messages_of_the_watch_and_to_it_are_read():
    message = WatchMessage.parse(WIRE["watch"])
    assert (message.battery_percent, message.damaged_blocks) == (80, 0)
    assert [abs(count) for count in message.blocks[0].counts[-1].tolist()] == [32, 64, 96]
    assert events.decode(bytes.fromhex(WIRE["answer"]), 1) == [events.Answer(START_MS, 3)]
    state = WristState.decode(split_down(bytes.fromhex(WIRE["wrist"]))[1])
    assert (state.call, state.question) == (CallState(7, Progress.TAKEN, "Tom"), 3)
