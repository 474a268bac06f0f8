"""A simulated home that runs all of the service's parts, and keeps a record for the oracle."""

import time
from collections import Counter
from datetime import datetime
from types import SimpleNamespace
from unittest.mock import patch

from support.life_record import Act, Message, Minute, Record, View
from support.safety_oracle import Oracle
from support.simulated_home import CATALOGUE, PER_MINUTE, SimulatedHome
from wearsplit_cloud.alerts import pausing, response, rules
from wearsplit_cloud.alerts.runner import AlertRunner
from wearsplit_cloud.alerts.safety import check as safety_check
from wearsplit_cloud.domain import Span
from wearsplit_cloud.jobs.monitor import Monitor
from wearsplit_cloud.store import labels
from wearsplit_cloud.web import queries
from wearsplit_shared.measures.epoch_summary import SkinContact
from wearsplit_shared.measures.falls import Fall, FallOutcome
from wearsplit_shared.protocol import events
from wearsplit_shared.protocol.messages import Batch, Kind
from wearsplit_shared.times import MINUTE_MS

_QUIET = {"quiet_from": "22:00", "quiet_until": "07:00"}
CARERS = {"Tom": {"daily_at": "09:00", **_QUIET}, "Sue": {"daily_at": "17:00", **_QUIET}}
ANSWERABLE = ("no_movement", "possible_fall", "still_out", "silent device", "on_charger")


class RecordedLife(SimulatedHome):
    """Put "rules", "check" or "stuck" into `failures` to break that part of the service.

    `script` holds all that was done to the service, so that another release can be given the same.
    """

    def __init__(self, root, *, walks=True, **options):
        super().__init__(root, **options)
        self.record, self.script = Record(self.batch_minutes, walks), []
        self.failures, self.objections, self.demands = set(), [], Counter()
        self.limit, self.hours, self.is_agent_online = 120, None, True
        self._paused_until_ms = self._highest_ms = self._said_docked_at = 0
        self._unsent, self._sent_minutes, self._is_starting = [], set(), False
        self.start_ms, self._uptime_s = self.now_ms, 0
        self.enter_context(patch.object(time, "monotonic", lambda: self._uptime_s))
        self._breakable(rules, "evaluate", "rules")
        self._breakable(safety_check, "check", "check")
        self.choose(walks=walks, falls=True, sitting_minutes=0)
        self.carers = {
            name: self.add_carer(name, timezone=self.zone.key, **preferences)
            for name, preferences in CARERS.items()
        }
        self.restart()

    def _breakable(self, module, name, failure):
        real = getattr(module, name)

        def maybe(*arguments, **options):
            if failure in self.failures:
                raise ArithmeticError(f"the test has broken the {failure}")
            return real(*arguments, **options)

        self.enter_context(patch.object(module, name, maybe))

    @property
    def now(self):
        return len(self.record.minutes)

    def _note(self, *step):
        self.script.append((self.now, self.now_ms, *step))

    # The wearer and the agent.

    def live(self, doing, minutes):
        for _ in range(minutes):
            self.is_online = self.is_agent_online and "broker" not in self.failures
            self.record.minutes.append(self._minute(doing))
            if doing.is_heard:
                self._unsent.append(self.record.minutes[-1])
            self._uptime_s += 60
            super().live(doing, 1)
        return self

    @property
    def _clock(self):
        return datetime.fromtimestamp(self.now_ms / 1000, self.zone)

    def _minute(self, doing):
        place = self.now_ms // MINUTE_MS % doing.every * PER_MINUTE
        windows = min(max(doing.moving - place, 0), PER_MINUTE)
        failures = set(self.failures)
        failures |= {"down"} if not self.is_service_up else set()
        failures |= {"starting"} if self._is_starting else set()
        if self.now_ms < self._highest_ms:
            ahead = range(self.now_ms // MINUTE_MS + 15, self.now_ms // MINUTE_MS + 120)
            failures |= {"clock repeats", *["clock"] * bool(self._sent_minutes.intersection(ahead))}
        return Minute(
            clock=self._clock,
            moving_s=5 * windows,
            is_walking=windows == PER_MINUTE and doing.activity == "walking",
            has_pulse=doing.skin == SkinContact.PRESENT,
            is_heard=doing.is_heard,
            is_docked=doing.is_charging and self.reports_its_charger,
            said_docked=bool(self._said_docked_at) and self.now < self._said_docked_at + 120,
            statement=self._statement(self._clock),
            limit=self.limit,
            failures=frozenset(failures),
            reachable=frozenset(CARERS) - self.broken_channels,
        )

    def _statement(self, clock):
        if self.now_ms < self._paused_until_ms:
            return "pause"
        if self.hours and (clock.hour - self.hours[0]) % 24 < (self.hours[1] - self.hours[0]) % 24:
            return "hours"
        return "" if self.limit else "off"

    def _report(self, doing):
        super()._report(doing)
        is_docked = doing.is_charging and self.reports_its_charger
        self._said_docked_at = self.now if is_docked else 0

    def _send(self):
        if self.is_online:
            for minute in self._unsent:
                minute.arrived = self.now
            self._sent_minutes.update(int(codes.starts_ms[0]) // MINUTE_MS for codes in self._spool)
            self._unsent = []
        super()._send()

    def fall(self):
        body = events.encode([Fall(self.now_ms, 900, FallOutcome.URGENT)])
        plan = self.backend.model.plan.id
        self.backend.send(self.ann, Batch(Kind.EVENTS, "e" * 12, plan, self.now, 1, body))

    def lose_the_agent(self):
        self.is_agent_online, self._said_docked_at = False, 0
        if self.is_online and self.is_service_up:
            self.go_offline()

    # The service.

    def restart(self):
        self.backend.restart()
        handle = self.backend.worker.handle

        def handle_and_note(group):
            for message in group:
                self._note("receive", message.leaf, message.payload)
            return handle(group)

        self.backend.worker.handle = handle_and_note
        self._runner, self._is_starting = AlertRunner(self.database), True
        self._monitor = Monitor(self.database, lambda: "broker" not in self.failures)
        self._monitor.look(self.now_ms)

    def run_service(self):
        self._note("serve", set(self.failures), set(self.broken_channels))
        if "stuck" not in self.failures:
            is_up = "broker" not in self.failures
            self._runner.check_if_settled(lambda: CATALOGUE, is_broker_up=is_up)
        self._is_starting = False
        self._monitor.look(self.now_ms)
        self.send_messages()
        self._look_at_now()
        last = self.record.minutes[-1]
        last.statement_ends = self._statement(self._clock) != last.statement
        oracle = Oracle(self.record, self.now)
        self.objections += oracle.objections()
        self.demands.update(oracle.demands)

    def _look_at_now(self):
        member = SimpleNamespace(database=self.database, catalogue=CATALOGUE)
        shown = queries.overview_of(member, self.wearer)
        watch = shown.watch
        words = shown.headline, watch.unwatched, watch.last_moved
        self.record.views.append(View(self.now, shown.concern, *words, not watch.can_tell_somebody))

    def _receive(self, person, allowlist, text):
        problem = super()._receive(person, allowlist, text)
        message = Message(self.now, person, text.title, text.body, text.level, not problem)
        self.record.messages.append(message)
        return problem

    def step_the_clock(self, minutes):
        """Step the service's clock. The agent takes its time from there, and redates its spool."""
        self._highest_ms = max(self._highest_ms, self.now_ms)
        self.now_ms += minutes * MINUTE_MS
        for codes in self._spool:
            codes.starts_ms += minutes * MINUTE_MS
        self.record.acts.append(Act(self.now, "", "step the clock"))

    # The carers.

    def _act(self, person, what, alert=None):
        subject = alert.kind.replace("_", " ") if alert else ""
        self.record.acts.append(Act(self.now, person, what, subject))

    def standing(self, *kinds):
        return [alert for alert in self.alerts(*kinds) if alert.cleared_ms is None]

    def take(self, person, alert):
        with self.database.write() as tx:
            if response.take(tx, alert, self.carers[person], self.now_ms):
                self._act(person, "take", alert)
                self._note("take", person, alert.kind)

    def close_alert(self, person, alert):
        with self.database.write() as tx:
            response.close(tx, alert, self.carers[person], "fine", "", self.now_ms)
        self._act(person, "close", alert)

    def pause(self, minutes):
        for alert in self.standing(*ANSWERABLE):
            self._act("Tom", "close", alert)
        self._paused_until_ms = self.now_ms + minutes * MINUTE_MS
        with self.database.write() as tx:
            pausing.pause(tx, self.wearer, self._paused_until_ms, "away", "Tom", self.now_ms)
        self._act("Tom", "pause")

    def resume(self):
        self._paused_until_ms = 0
        with self.database.write() as tx:
            pausing.resume(tx, self.wearer, "Tom", self.now_ms)

    def set_limit(self, minutes):
        self.limit = minutes
        self.choose(no_movement_minutes=minutes)
        self._note("limit", minutes)

    def state_hours(self, start, end):
        """Say that the device is off between two whole hours. That holds for the past too."""
        self.hours = start, end
        self.choose(
            excused_hours=[{"reason": "off", "start": f"{start:02}:00", "end": f"{end:02}:00"}]
        )
        for minute in self.record.minutes:
            if not minute.statement and (minute.clock.hour - start) % 24 < (end - start) % 24:
                minute.statement = "hours"

    def correct(self, label, minutes):
        """Label the last minutes with what the wearer was doing."""
        span = Span(1000 * (self.now_ms - minutes * MINUTE_MS), 1000 * self.now_ms, label)
        with self.database.write() as tx:
            labels.add(tx, self.ann, [span], "Sue")
