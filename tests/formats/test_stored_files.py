"""Files as the first release wrote them, from synthetic signals. They are never regenerated."""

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


def restore(name, path):
    path.parent.mkdir()
    with closing(sqlite3.connect(path)) as db:
        db.executescript((OLD / name).read_text())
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
            stream, (part,), row = spool.head(100, 10**6)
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
