"""A real worker and database without the broker between, for tests that send many messages."""

import sqlite3
from contextlib import closing
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

from sqlalchemy import text

from wearsplit_cloud.activities.catalogue import CatalogueFile
from wearsplit_cloud.broker.credentials import enrol
from wearsplit_cloud.days.history import all_rows
from wearsplit_cloud.ingest.dead_letters import Message
from wearsplit_cloud.ingest.worker import Worker
from wearsplit_cloud.store import devices, registry, set_aside, wearers
from wearsplit_cloud.store.site import FILE_NAME, create_site, has_site
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.messages import Ack, Batch, Kind
from wearsplit_shared.protocol.mqtt import Broker
from wearsplit_shared.storage import write_atomically


def batch_of(codes, plan, first=0, stream="a" * 12, **fields):
    body = messages.encode_codes(codes, plan.framing.stride_ms)
    return Batch(Kind.FEATURES, stream, plan.id, first, len(codes), body, **fields)


@cache
def _empty_database():
    """A new site's file. Copying it is much quicker than running the migrations for each test."""
    with TemporaryDirectory() as folder:
        create_site(Path(folder), None)
        with closing(sqlite3.connect(Path(folder, FILE_NAME))) as connection:
            return connection.serialize()


class Inspection:
    """Looking into `self.database`."""

    def query(self, sql):
        with self.database.read() as tx:
            return tx.execute(text(sql)).all()

    def wearer(self, name="ann"):
        with self.database.read() as tx:
            return wearers.find(tx, name)

    def device(self, name="ann"):
        with self.database.read() as tx:
            return devices.of_wearer(tx, self.wearer(name).id)[0]

    def rows_of(self, wearer):
        with self.database.read() as tx:
            return list(all_rows(tx, devices.of_wearer(tx, wearer)))

    def stored(self):
        return int(self.query("SELECT coalesce(sum(count), 0) FROM blocks")[0][0])

    def counters(self):
        with self.database.read() as tx:
            return set_aside.counts(tx)


class Backend(Inspection):
    def __init__(self, root, model, url=None):
        self.root, self.folder, self.model = root, root / "cloud", model
        if url is None and not has_site(self.folder):
            self.folder.mkdir(mode=0o700, parents=True, exist_ok=True)
            write_atomically(self.folder / FILE_NAME, _empty_database())
        self.database = create_site(self.folder, url)
        self.install(model)

    def install(self, model):
        with self.database.write() as tx:
            registry.add(tx, model)
            registry.promote(tx, model.id, "test")
        self.restart()

    def restart(self):
        self.worker = Worker(
            self.database, Broker("127.0.0.1", 1, tls=False), CatalogueFile(), shared=False
        )

    def enrol(self, name="ann", timezone="UTC", label=None):
        """Returns the device's id. That of a wearer's first device is also the wearer's."""
        with self.database.write() as tx:
            return enrol(tx, name, self.root / "device.toml", timezone, label).device

    def send(self, device, *sent):
        payloads = [each.encode() if isinstance(each, Batch) else each for each in sent]
        replies = self.worker.handle(
            [Message.of(messages.topic(device, "up"), each) for each in payloads]
        )
        return [Ack.decode(messages.split_down(reply)[1]) for _, reply in replies]

    def report(self, device, **fields):
        message = Message.of(
            messages.topic(device, "status"), messages.encode_json(online=True, **fields)
        )
        return [messages.split_down(reply) for _, reply in self.worker.handle([message])]

    def live(self, device, chunks, stream="a" * 12):
        self.send(
            device,
            batch_of(
                Pipeline(self.model.plan).push(chunks, final=True), self.model.plan, stream=stream
            ),
        )

    def rows(self, wearer):
        return self.rows_of(wearer)
