"""A real worker and database without the broker between, for tests that send many messages."""

from sqlalchemy import select

from wearsplit_cloud.broker.credentials import enrol
from wearsplit_cloud.care.catalogue import CatalogueFile
from wearsplit_cloud.ingest.rejects import Message
from wearsplit_cloud.ingest.worker import Worker
from wearsplit_cloud.store import registry, schema, wearers
from wearsplit_cloud.store.database import create_site
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.messages import Ack, Batch, Kind
from wearsplit_shared.protocol.mqtt import Broker


def batch_of(codes, plan, first=0, stream="a" * 12, **fields):
    body = messages.encode_codes(codes, plan.framing.stride_ms)
    return Batch(Kind.FEATURES, stream, plan.id, first, len(codes), body, **fields)


class Desk:
    def __init__(self, root, model, url=None):
        self.root, self.folder, self.model = root, root / "cloud", model
        self.database = create_site(self.folder, url)
        self.install(model)

    def install(self, model):
        with self.database.write() as connection:
            registry.add(connection, model)
            registry.promote(connection, model.id, "test")
        self.restart()

    def restart(self):
        self.worker = Worker(
            self.database, Broker("127.0.0.1", 1, tls=False), CatalogueFile(), shared=False
        )

    def enrol(self, name="ann", timezone="UTC"):
        with self.database.write() as connection:
            return enrol(connection, name, self.root / "device.toml", timezone).device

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

    def rows(self, device):
        with self.database.read() as connection:
            return list(wearers.stored_rows(connection, device))

    def query(self, statement):
        with self.database.read() as connection:
            return connection.execute(statement).all()

    def counters(self):
        return dict(self.query(select(schema.counters)))
