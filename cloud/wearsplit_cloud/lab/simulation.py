"""Lives the demo's stories through the real worker and alert rules: their past, and then live."""

import secrets
from collections.abc import Iterator
from datetime import UTC, time, timedelta

import numpy as np

from wearsplit_cloud.activities.catalogue import CatalogueFile
from wearsplit_cloud.alerts import engine
from wearsplit_cloud.broker.credentials import cloud_login, new_device_file
from wearsplit_cloud.domain import NO_MOVEMENT, ContactCard, Wearer
from wearsplit_cloud.inference.model import DEFAULT, load_model
from wearsplit_cloud.inference.personal import to_teach
from wearsplit_cloud.ingest.dead_letters import Message
from wearsplit_cloud.ingest.worker import Worker
from wearsplit_cloud.lab.simulated_wrist import SimulatedWrist
from wearsplit_cloud.lab.stories import DAY_MINUTES, DAYS, STORIES, Doing, Story, day_of
from wearsplit_cloud.progress import say
from wearsplit_cloud.store import (
    accounts,
    alerts,
    checks,
    consent,
    device_periods,
    devices,
    registry,
    taught,
    wearers,
)
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_cloud.store.demo import DEMO, DemoState
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.messages import Batch, Kind
from wearsplit_shared.signal.samples import Ints
from wearsplit_shared.times import (
    MINUTE_MS,
    local_date,
    local_ms,
    local_time,
    now_ms,
    system_timezone,
    zone_named,
)

ACTOR = "the demo"
_AFTERNOON = range(12, 20)
_CHECKED_AT = time(9, 30)  # on each past day
_COLLAPSED_FOR_MS = 125 * MINUTE_MS  # just over the limit of the no-movement alarm
_GETTING_UP_MS = 3 * MINUTE_MS
_TAUGHT = (Doing.EATING, Doing.WASHING, Doing.HOUSEWORK)  # the model needs examples of these
_CONTACT_CARD = ContactCard(
    address="A made-up flat on the ground floor",
    key_holder="The neighbour across the hall",
)


def afternoon_timezone(at_ms: int) -> str:
    """Return this computer's time zone if it is afternoon there, and otherwise one where it is.

    At night there would be only sleepers to look at."""
    if local_time(at_ms, zone_named(own := system_timezone())).hour in _AFTERNOON:
        return own
    hours_east = (15 - local_time(at_ms, UTC).hour + 12) % 24 - 12
    return f"Etc/GMT{-hours_east:+d}"


class _Life:
    """A life is one story as it unfolds for an enrolled wearer, from `days` before today."""

    def __init__(self, story: Story, wearer: Wearer, days: int) -> None:
        self.story, self.wearer, self.rng = story, wearer, np.random.default_rng(story.seed)
        self.today = local_date(now_ms(), wearer.zone)
        self.until_ms = local_ms(self.today - timedelta(days), wearer.zone)
        self.stream, self.windows_sent = secrets.token_hex(6), 0
        self.collapsed_ms = now_ms() - _COLLAPSED_FOR_MS if story.collapses else None
        self.helped_ms: int | None = None

    def doing(self, times_ms: Ints) -> Ints:
        """Return what the wearer is doing at each of these sorted times."""
        zone, doing = self.wearer.zone, np.zeros(len(times_ms), np.int64)
        on = local_date(times_ms[0], zone)
        while (midnight_ms := local_ms(on, zone)) <= times_ms[-1]:
            is_later = times_ms >= midnight_ms
            minutes = ((times_ms[is_later] - midnight_ms) // MINUTE_MS).clip(max=DAY_MINUTES - 1)
            doing[is_later] = day_of(self.story, DAYS + (on - self.today).days)[minutes]
            on += timedelta(1)
        if self.collapsed_ms:
            up_ms = self.helped_ms or times_ms[-1] + 1
            walk_ms = self.collapsed_ms - _GETTING_UP_MS, up_ms + _GETTING_UP_MS
            doing[slice(*times_ms.searchsorted(walk_ms))] = Doing.WALKING
            doing[slice(*times_ms.searchsorted([self.collapsed_ms, up_ms]))] = Doing.COLLAPSED
        return doing


class Simulation:
    """This enrols a wearer for each story, and stands in for their agents."""

    def __init__(self, database: Database, days: int = DAYS) -> None:
        self._database, self._days, self._catalogue = database, days, CatalogueFile()
        model = load_model(DEFAULT)
        self._plan, self._wrist = model.plan, SimulatedWrist(model)
        self._lessons = to_teach(self._wrist.examples_of(*_TAUGHT), model)
        self._timezone = afternoon_timezone(now_ms())
        self._live: list[_Life] = []
        self._days_filled, self.days_in_all = 0, days * len(STORIES)
        with database.write() as tx:
            registry.add(tx, model)
            registry.promote(tx, model.id, "for the simulated wearers", ACTOR)
            self._worker = Worker(database, cloud_login(tx), self._catalogue, shared=False)
            self._note_state(tx, None)

    def fill_in(self) -> Iterator[None]:
        """Live through each wearer's past in turn, and yield after each day of it."""
        for story in STORIES:
            say(f"Simulating {self._days} days of {story.name}...")
            life = self._enrol(story)
            for days_ago in reversed(range(self._days)):
                on = life.today - timedelta(days_ago)
                self._live_and_check(life, local_ms(on, life.wearer.zone, _CHECKED_AT))
                self._days_filled += 1
                with self._database.write() as tx:
                    # The service would judge an unfinished past by today's clock.
                    checks.claim(tx, now_ms(), 0, 0, len(wearers.everyone(tx)))
                self.go_on(filling=life.wearer.id)
                yield
            self._live_and_check(life, now_ms())
            self._live.append(life)
        self.go_on()

    def go_on(self, filling: str | None = None) -> None:
        """Bring the wearers whose past is complete up to the present. The service checks them."""
        with self._database.write() as tx:
            self._note_state(tx, filling)
            self._live = [life for life in self._live if wearers.get(tx, life.wearer.id)]
            for life in self._live:
                alarms = alerts.of_kind(tx, life.wearer.id, NO_MOVEMENT)
                life.helped_ms = next((a.cleared_ms for a in alarms if a.closed_by), None)
        for life in self._live:
            if now_ms() >= life.until_ms + self._plan.framing.window_ms:
                self._report(life)
                self._send_until(life, now_ms())

    def _note_state(self, tx: Transaction, filling: str | None) -> None:
        DEMO.put(tx, DemoState(self._days_filled, self.days_in_all, filling, now_ms()))

    def _enrol(self, story: Story) -> _Life:
        with self._database.write() as tx:
            wearer = wearers.add(tx, story.name, self._timezone).id
            # Alerts go to the house's topic on the local broker, so no phone has to be set up.
            wearers.change_settings(
                tx, wearer, ACTOR, is_simulated=True, home_alerts=True, home_alerts_basis=ACTOR
            )
            if story.collapses:  # advice to take a walk would only distract from the alarm
                wearers.change_settings(tx, wearer, ACTOR, sitting_minutes=0)
            life = _Life(story, wearers.find(tx, story.name), self._days)
            device = new_device_file(tx, wearer, None, ACTOR).device
            devices.change(tx, device, enrolled_ms=life.until_ms)
            device_periods.extend(tx, device, "contact", life.until_ms, now_ms() + MINUTE_MS)
            user = accounts.find(tx, accounts.FIRST_ADMINISTRATOR)
            consent.set_consent(tx, wearer, user, "everything", ACTOR, "simulated")
            wearers.set_contact_card(tx, wearer, _CONTACT_CARD, ACTOR)
            consent.share_contact_card(tx, wearer, user, ACTOR, "simulated")
            taught.put(tx, wearer, self._plan.id, self._lessons, ACTOR)
            self._note_state(tx, wearer)
        self._report(life)
        return life

    def _live_and_check(self, life: _Life, until_ms: int) -> None:
        self._send_until(life, until_ms)
        engine.check(self._database, life.wearer, self._catalogue(), until_ms)

    def _report(self, life: _Life) -> None:
        status = messages.encode_json(
            online=True,
            plan=self._plan.id,
            plans=self._plan.version,
            sensors={"simulated watch": "ok"},
            batch_s=messages.ROUTINE_S,
        )
        self._worker.handle([Message.of(messages.topic(life.wearer.id, "status"), status)])

    def _send_until(self, life: _Life, until_ms: int) -> None:
        """Send the windows that have ended by this time, and have not been sent yet."""
        framing = self._plan.framing
        starts_ms = np.arange(life.until_ms, until_ms - framing.window_ms + 1, framing.stride_ms)
        if not len(starts_ms):
            return
        life.until_ms = int(starts_ms[-1]) + framing.stride_ms
        codes = self._wrist.codes(starts_ms, life.doing(starts_ms), life.rng)
        for first in range(0, len(codes), messages.MAX_WINDOWS):
            self._send(life, codes[first : first + messages.MAX_WINDOWS])

    def _send(self, life: _Life, codes: Codes) -> None:
        body = messages.encode_codes(codes, self._plan.framing.stride_ms)
        batch = Batch(
            Kind.FEATURES, life.stream, self._plan.id, life.windows_sent, len(codes), body
        )
        self._worker.handle([Message.of(messages.topic(life.wearer.id, "up"), batch.encode())])
        life.windows_sent = batch.end
