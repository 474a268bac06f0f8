"""A simulated wearer and agent on a simulated clock, before the real worker, checks and outbox.

The wearer's movements are made up, so they test the alert rules and back no claim about people.
"""

import shutil
import time
from contextlib import ExitStack
from datetime import date
from functools import cache
from typing import NamedTuple
from unittest.mock import patch
from zoneinfo import ZoneInfo

import numpy as np

from support.backend import Backend, batch_of
from support.visitors import add_person
from wearsplit_cloud.activities.catalogue import load_catalogue
from wearsplit_cloud.alerts import engine
from wearsplit_cloud.alerts.safety import status
from wearsplit_cloud.domain import ChannelPreferences
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.ingest.dead_letters import Message
from wearsplit_cloud.lab.simulated_wrist import clearest_codes
from wearsplit_cloud.notify import apprise_channel, hours
from wearsplit_cloud.notify.dispatch import Dispatcher
from wearsplit_cloud.notify.texts import MessageText
from wearsplit_cloud.store import accounts, alerts, channels, wearers
from wearsplit_shared.measures import enmo, epoch_summary
from wearsplit_shared.measures.epoch_summary import EpochSummary, SkinContact
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.protocol import messages
from wearsplit_shared.times import MINUTE_MS, local_ms

PER_MINUTE = 12  # windows
FIRST = date(2026, 1, 5)  # a Monday
CATALOGUE = load_catalogue()


class Doing(NamedTuple):
    """The wrist moves in the first `moving` windows of every `every` minutes, and else is still."""

    moving: int = 0
    every: int = 1
    level: int = 12
    steps: int = 0
    activity: str = "resting"
    skin: SkinContact = SkinContact.NO_SIGN
    is_heard: bool = True
    is_charging: bool = False

    @property
    def enmo_mg(self):
        """Return the ENMO while it moves: a walk's is moderate, and a level of 16 is light."""
        return 150 if self.steps > 3 and self.level >= 15 else 70 if self.level >= 16 else 25


STILL = Doing()
WALKING = Doing(PER_MINUTE, level=20, steps=9, activity="walking")
SITTING = Doing(3, every=4)
POTTERING = Doing(PER_MINUTE, level=16, activity="housework")
SLEEPING = Doing(2, every=25, level=8)
TREMBLING = Doing(PER_MINUTE, level=8, steps=3, activity="brushing_teeth")
OUT = Doing(is_heard=False)
CHARGING = Doing(is_charging=True)


class Told(NamedTuple):
    at_ms: int
    person: str
    text: MessageText


@cache
def _everyday():
    return load_model("everyday")


@cache
def _code_of(model, activity):
    """Return the example of this activity that the model is surest of."""
    return clearest_codes(model, activity)[0]


def codes_of(doing, start_ms, minutes, model=None):
    model = model or _everyday()
    numbers = start_ms // 5000 + np.arange(minutes * PER_MINUTE)
    is_moving = numbers % (doing.every * PER_MINUTE) < doing.moving
    summary = EpochSummary(
        is_moving * doing.steps,
        is_moving * doing.level,
        is_moving * 6,
        np.full(len(numbers), doing.skin),
    )
    moving, resting = _code_of(model, doing.activity), _code_of(model, "resting")
    levels = np.where(is_moving, enmo.level_of(doing.enmo_mg), enmo.level_of(2))
    parts = [
        np.where(is_moving[:, None], moving, resting),
        *[levels[:, None]] * model.plan.has_enmo,
    ]
    table = np.hstack([*parts, epoch_summary.pack(summary)]).astype(np.uint8)
    return Codes(5000 * numbers, np.zeros(len(numbers), np.bool_), table)


class SimulatedHome(ExitStack):
    """Ann wears the device, and her agent sends a batch every `batch_minutes`.

    Use it in a `with` block, which sets the clock and catches the messages to people.
    """

    def __init__(
        self, root, zone="UTC", first=FIRST, hour=8, batch_minutes=10, url=None, model=None
    ):
        super().__init__()
        self.zone, self.first, self.batch_minutes = ZoneInfo(zone), first, batch_minutes
        self.now_ms = self.at(hour)
        self.told, self.broken_channels = [], set()
        self.is_online = self.is_service_up = self.reports_its_charger = True
        self.also_reports = {}
        self._is_hurrying = False
        self._spool, self._sent, self._reported = [], 0, (0, None)
        self.enter_context(patch.object(time, "time_ns", lambda: self.now_ms * 10**6))
        self.enter_context(patch.object(apprise_channel, "send", self._receive))
        self.backend = Backend(root, model or _everyday(), url)
        self.database, self.ann = self.backend.database, self.backend.enrol("Ann", zone)
        self.callback(self.database.close)

    def copy(self, root):
        """Return a home in this folder that goes on from here, which saves living it again."""
        shutil.copytree(self.backend.folder, root / "cloud")
        made = SimulatedHome(root, self.zone.key, self.first, batch_minutes=self.batch_minutes)
        made.now_ms, made._sent, made._reported = self.now_ms, self._sent, self._reported
        return made

    def at(self, hour):
        """Return the time at so many hours after the first midnight."""
        return local_ms(self.first, self.zone) + round(60 * hour) * MINUTE_MS

    @property
    def wearer(self):
        return self.backend.wearer("Ann")

    def choose(self, **settings):
        with self.database.write() as tx:
            wearers.change_settings(tx, self.ann, "test", **settings)

    def add_carer(self, name, role="family", sees=True, **preferences):
        add_person(self.database, name, role, sees=self.ann if sees else None)
        with self.database.write() as tx:
            user, chosen = accounts.find(tx, name), ChannelPreferences(**preferences)
            channel = channels.add(tx, user, "phone", name, chosen)
            hours.plan_daily_digest(tx, channel.id, chosen, self.now_ms)
        return user

    def _receive(self, person, allowlist, text):
        if person in self.broken_channels:
            return "the server refused it"
        self.told.append(Told(self.now_ms, person, text))
        return ""

    def live(self, doing, minutes):
        """Let the wearer do this for so many minutes, while the agent and the service run."""
        while minutes > 0:
            to_batch = self.batch_minutes - self.now_ms // MINUTE_MS % self.batch_minutes
            length = min(minutes, to_batch)
            if doing.is_heard:
                self._spool.append(codes_of(doing, self.now_ms, length, self.backend.model))
            self.now_ms += length * MINUTE_MS
            minutes -= length
            if length == to_batch and self.is_service_up:
                if self.is_online:
                    self._report(doing)
                if not self._is_hurrying:
                    self._send()
                    self.run_service()
        return self

    def hurry(self, doing, minutes):
        """Live through these minutes cheaply: only the last batch is sent and checked.

        An alert that was due earlier is raised then.
        """
        self._is_hurrying = True
        self.live(doing, minutes - self.batch_minutes)
        self._is_hurrying = False
        return self.live(doing, min(minutes, self.batch_minutes))

    def hurry_until(self, doing, hour):
        return self.hurry(doing, (self.at(hour) - self.now_ms) // MINUTE_MS)

    def live_until(self, doing, hour):
        return self.live(doing, (self.at(hour) - self.now_ms) // MINUTE_MS)

    def go_offline(self):
        self.is_online, self._reported = False, (0, None)
        will = messages.encode_json(online=False)
        self.backend.worker.handle([Message.of(messages.topic(self.ann, "status"), will)])

    def _report(self, doing):
        state = {
            "sensors": {"watch": "ok" if doing.is_heard else "not found"},
            "charging": doing.is_charging and self.reports_its_charger,
            **self.also_reports,
        }
        last_ms, last = self._reported
        if state != last or abs(self.now_ms - last_ms) >= 1000 * messages.REPORT_EVERY_S:
            plan, batch_s = self.backend.model.plan.id, 60 * self.batch_minutes
            self.backend.report(self.ann, plan=plan, plans=3, batch_s=batch_s, **state)
            self._reported = self.now_ms, state

    def _send(self):
        if not self.is_online:
            return
        codes, self._spool = Codes.join(self._spool) if self._spool else [], []
        for first in range(0, len(codes), 1000):
            some = codes[first : first + 1000]
            self.backend.send(self.ann, batch_of(some, self.backend.model.plan, self._sent))
            self._sent += len(some)

    def run_service(self):
        """Do what the service does by the clock: check who is due, and send what is due."""
        engine.check_some(self.database, CATALOGUE)
        self.send_messages()

    def send_messages(self):
        with self.database.write() as tx:
            hours.write_daily_digests(tx, self.now_ms)
        dispatcher = Dispatcher(self.database, self.backend.worker.link, None)
        while dispatcher.send_next():
            pass

    def alerts(self, *kinds):
        """Return Ann's alerts of these kinds, or of all kinds, in the order of their raising."""
        with self.database.read() as tx:
            found = sorted(alerts.of_wearer(tx, self.ann), key=lambda alert: alert.id)
        return [alert for alert in found if alert.kind in kinds or not kinds]

    def status(self):
        with self.database.read() as tx:
            return status.of_wearer(tx, self.wearer, self.now_ms)
