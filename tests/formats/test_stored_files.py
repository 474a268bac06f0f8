"""Files as each version of their format had them, from synthetic signals. They never change."""

import sqlite3
from contextlib import closing
from pathlib import Path

from support.desk import Desk
from support.signals import T0, movement
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.measures import Measurer
from wearsplit_edge.delivery.spool import Spool
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.protocol.device_file import DeviceFile
from wearsplit_shared.protocol.messages import Batch

OLD = Path(__file__).parent / "1"


SECOND_VERSION = Path(__file__).parent / "2"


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
    desk, device = (
        Desk(tmp_path, load_model(OLD / "small.model")),
        DeviceFile.load(OLD / "device.toml").device,
    )
    assert [row.best for row in desk.rows(device)][:3] == ["walking"] * 3
    with closing(Spool(restore("spool.sql", tmp_path / "state/spool.db"), 10**6)) as spool:
        assert Plan.parse(spool.note("plan")).id == desk.model.plan.id
        while spool.ends():
            stream, (part,), row = spool.head(100, 100, 10**6)
            desk.send(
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
    assert [row.best for row in desk.rows(device)][9:] == ["brushing"] * 6
    desk.live(device, [movement("waving", 50, T0 + 20 * 10**6).shifted(10**9)], stream="c" * 12)
    assert desk.rows(device)[-1].activity == "waving"  # the wearer's own activity


def test_the_files_of_the_second_version_open_whole(tmp_path):
    restore("database.sql", tmp_path / "cloud/wearsplit.db", SECOND_VERSION)
    model = load_model(SECOND_VERSION / "taught.model")
    desk = Desk(tmp_path, model)
    codes = Pipeline(model.plan).push([movement("waving", 30)], final=True)
    assert (model.plan.version, set(Measurer(model).whole(codes).shown)) == (2, {"waving"})
    rows = desk.rows(desk.wearer().id)
    assert [row.best for row in rows] == ["walking"] * 3 + ["brushing"] * 6
    assert [row.steps for row in rows] == [0] * 9  # counted: without the measure it is None
    assert desk.query("SELECT label FROM devices ORDER BY label") == [("band",), ("main",)]
    folder = restore("spool.sql", tmp_path / "state/spool.db", SECOND_VERSION)
    with closing(Spool(folder, 10**6)) as spool:
        stream, row, body = spool.next_event()
        desk.send(desk.device().id, Batch(stream.kind, stream.id, stream.plan, row, 1, body))
    assert desk.query("SELECT kind FROM alerts") == [("possible_fall",)]
