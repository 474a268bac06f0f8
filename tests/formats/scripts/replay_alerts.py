"""Give 588cf52 the messages and the clock of a recorded life, and print what it told and showed.

This runs under that release's code, so it uses that release's names. Its arguments are a pickle
of the start, the carers and the script of a `RecordedLife`, and a folder for the site.
"""

import json
import logging
import pickle
import sys
import time
from pathlib import Path
from types import SimpleNamespace

from support.desk import Desk
from wearsplit_cloud.care.catalogue import CatalogueFile
from wearsplit_cloud.ingest.rejects import Message
from wearsplit_cloud.web.lives import at_a_glance

from support.visitors import add_person
from wearsplit_cloud.care import rules
from wearsplit_cloud.domain import Wishes
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.jobs.schedule import Schedule
from wearsplit_cloud.notify import apprise_channel, hours
from wearsplit_cloud.notify.dispatch import Dispatcher
from wearsplit_cloud.store import accounts, alerts, channels, wearers
from wearsplit_shared.protocol import messages

JUDGE = rules.judge


class Replay:
    def __init__(self, folder, start_ms, carers):
        self.at, self.now_ms, self.broken, self.messages, self.views = 0, start_ms, (), [], []
        time.time_ns, time.monotonic = lambda: self.now_ms * 10**6, lambda: self.now_ms / 1000
        apprise_channel.send = self.tell
        self.desk = Desk(folder, load_model("everyday"))
        self.database, self.ann = self.desk.database, self.desk.enrol("Ann")
        self.choose(falls=True, sitting_minutes=0)
        for name, preferences in carers.items():
            add_person(self.database, name, "family", sees=self.ann)
            with self.database.write() as tx:
                wishes = Wishes(**preferences)
                channel = channels.add(tx, accounts.find(tx, name), "phone", name, wishes)
                hours.plan_daily_line(tx, channel.id, wishes, start_ms)
        self.link, self.catalogue = SimpleNamespace(up=True), CatalogueFile()
        self.schedule = Schedule(self.database, self.catalogue, self.link, lambda *_: None)

    def tell(self, person, fence, text):
        self.messages.append((self.at, person, *text, person not in self.broken))
        return "the server refused it" if person in self.broken else ""

    def choose(self, **settings):
        with self.database.write() as tx:
            wearers.change_care(tx, self.ann, "test", **settings)

    def limit(self, minutes):
        self.choose(no_movement_minutes=minutes)

    def receive(self, leaf, payload):
        self.desk.worker.handle([Message.of(messages.topic(self.ann, leaf), payload)])

    def take(self, person, kind):
        with self.database.write() as tx:
            for alert in alerts.of_kind(tx, self.ann, kind):
                alerts.acknowledge(tx, self.ann, alert.id, person)

    def serve(self, failures, broken):
        self.link.up, self.broken = "broker" not in failures, broken
        rules.judge = (lambda _: 1 / 0) if "rules" in failures else JUDGE
        self.schedule._round()
        dispatcher = Dispatcher(self.database, self.link, None)
        while dispatcher.send_next():
            pass
        member = SimpleNamespace(database=self.database, catalogue=self.catalogue())
        glance = at_a_glance(member, self.desk.wearer("Ann"))
        self.views.append((self.at, glance.concern, glance.headline))


logging.disable()
start_ms, carers, script = pickle.loads(Path(sys.argv[1]).read_bytes())
replay = Replay(Path(sys.argv[2]), start_ms, carers)
for replay.at, replay.now_ms, step, *arguments in script:
    getattr(replay, step)(*arguments)
assert replay.desk.counters() == {}, "the release has not taken the data"
print(json.dumps({"messages": replay.messages, "views": replay.views}))
