"""The agent's main loop moves data from the feed through the spooler and spool to the uplink."""

import contextlib
import logging
import threading
import time
from typing import Any, NamedTuple

from wearsplit_edge.clock import SteadyClock
from wearsplit_edge.delivery.raw_buffer import RawBuffer
from wearsplit_edge.delivery.send_schedule import PeriodicTask, SendSchedule
from wearsplit_edge.delivery.spool import MAX_UNSAVED_BYTES, Spool
from wearsplit_edge.delivery.spooler import Spooler
from wearsplit_edge.delivery.uplink import Uplink
from wearsplit_edge.feeds.base import Feed, Tick
from wearsplit_edge.usage import Meter
from wearsplit_edge.watch import watch
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.plan.plan import VERSION as PLAN_FORMAT
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.protocol import messages
from wearsplit_shared.protocol.device_file import DeviceFile
from wearsplit_shared.protocol.messages import Batch, Down, Kind
from wearsplit_shared.protocol.wrist import WristState
from wearsplit_shared.signal.samples import SECOND
from wearsplit_shared.varint import Reader

log = logging.getLogger("wearsplit")

_LOW_BATTERY_PERCENT = 20
_FIRST_CONTACT_S = 15  # an agent that has no plan by then gives up, and says why
_BRIEF_CONTACT_S = 2  # a replay with a plan waits only this long for a better one
_PLAN_DOWNLOAD_S = 120
_SHUTDOWN_S = 3
_CLOCK_TOLERANCE_MS = 2000
_LONGEST_COMMIT_FOR_WATCH_S = 60  # its RAM holds two minutes of blocks that are not confirmed
_DUPLICATE_AGENT = (
    "another agent is using this device file, and the two throw each other off the broker; give "
    "each its own, with `wearsplit enroll NAME --device LABEL`"
)


class _Refusal(NamedTuple):
    id: str  # of a plan, or of a request for raw samples
    why: str


class Agent:
    def __init__(
        self,
        config: DeviceFile,
        spool: Spool,
        feed: Feed,
        kind: Kind,
        clock: SteadyClock,
        meter: Meter | None = None,
    ) -> None:
        if spool.note("device", config.device) != config.device:
            raise WearsplitError(
                "this state folder belongs to another device; pass another --state"
            )
        self._config, self._spool, self._feed, self._kind = config, spool, feed, kind
        self._clock = clock
        self._wake = threading.Event()
        self._stopping = False
        self._meter = meter or Meter()
        send_schedule = SendSchedule(config, has_battery=self._meter.has_battery)
        self._send_schedule = send_schedule
        self._uplink = Uplink(config, spool, self._report, self._wake.set, send_schedule.longest_s)
        self._plan: Plan | None = None
        with contextlib.suppress(WearsplitError):  # the cloud will send it again
            self._plan = Plan.parse(spool.note("plan", b""))
        self._deferred_plan: bytes | None = None  # a plan that waits for every source to be heard
        self._offered = ""  # the plan that the cloud wants here
        self._refused: _Refusal | None = None
        self._unsaved: dict[str, Any] = {"device": config.device}
        self._spooler: Spooler | None = None
        self._raw_buffer = RawBuffer(config.raw_buffer_s)
        self._raw_refusal: _Refusal | None = None
        self._covered_us = 0
        self._committing, self._reporting = PeriodicTask(), PeriodicTask()
        self._status_stale = self._has_duplicate = self._must_save = False
        self._logged_link = ""
        self._logged_sensors, self._was_charging = feed.health(), False
        self._tick = Tick(0, [])  # the latest that the spooler has taken
        self._commit_s = config.commit_s
        if feed.watch:
            feed.watch.restore(spool.note(watch.NOTE, {}))
            self._commit_s = min(config.commit_s, _LONGEST_COMMIT_FOR_WATCH_S)

    def stop(self) -> None:
        """Ask the agent to stop. This is safe in a signal handler: it takes no lock, and the loop
        wakes at least once a second."""
        self._stopping = True

    def run(self) -> bool:
        """Run until the feed ends or `stop` is called. Return whether all was acknowledged."""
        with self._uplink.link:
            try:
                if plan := self._await_plan():
                    self._record(plan)
            finally:
                self._feed.close()
                self._wind_down()
        return self._spool.is_empty

    def _await_plan(self) -> Plan | None:
        patience_s = _BRIEF_CONTACT_S if self._feed.recording else 0
        began = time.monotonic()
        while not self._stopping:
            self._exchange()
            if self._has_answered_offer():
                break
            limit_s = patience_s if self._plan else _FIRST_CONTACT_S
            if time.monotonic() - began >= (_PLAN_DOWNLOAD_S if self._offered else limit_s):
                break
            self._sleep(0.2)
        if self._stopping:
            return None
        if self._plan is None and self._refused:
            raise WearsplitError(self._refused.why)
        if self._plan is None:
            raise WearsplitError(
                f"no plan yet: {self._uplink.state}. Check that `wearsplit serve` is running and "
                "that this device is enrolled."
            )
        if reason := self._feed.misfit(self._plan):
            raise WearsplitError(reason)
        return self._plan

    def _has_answered_offer(self) -> bool:
        follows_it = self._plan is not None and self._plan.id == self._offered
        has_refused_it = self._refused is not None and self._refused.id == self._offered
        return follows_it or has_refused_it

    def _record(self, plan: Plan) -> None:
        feed, uplink = self._feed, self._uplink
        self._spooler = spooler = Spooler(self._spool, plan, self._kind, self._clock, feed)
        feed.start(plan, spooler.resume_us)
        self._meter.begin()
        uplink.flush()
        while not (self._stopping or feed.done):
            self._exchange()
            self._show_changes()
            is_unsaved_replay = feed.recording and self._spool.write_error
            if self._deferred_plan and feed.channels is not None and not is_unsaved_replay:
                self._try_plan(self._deferred_plan)
            if feed.recording and self._replay_should_wait():
                self._sleep(0.5)
            elif tick := feed.poll():
                self._take(tick, spooler)
            else:
                self._sleep(feed.idle_s())
        if feed.done or not feed.recording:
            spooler.finish()
        if feed.done and not uplink.answering:
            self._commit()
            log.info("the recording has ended; waiting to deliver %d windows", self._spool.windows)
        while not self._stopping and not self._deliver_all():
            self._show_changes()
            self._sleep(0.5)

    def _take(self, tick: Tick, spooler: Spooler) -> None:
        self._covered_us += min(abs(tick.now_us - self._tick.now_us), 2 * SECOND)
        self._meter.sample(self._uplink.link.socket, time.monotonic())
        for event in self._feed.watch.take_events() if self._feed.watch else ():
            spooler.add_event(event)
        spooler.push(tick)
        self._tick = tick
        self._raw_buffer.push(tick)
        self._send_schedule.push(tick)
        self._keep_schedule(is_urgent=spooler.has_events)

    def _replay_should_wait(self) -> bool:
        """Return whether a replay must pause until the uplink or the disk has caught up.

        Pausing gives a replay the same batches as a live run, however fast the file is read, and
        keeps any from being dropped."""
        if self._must_save:
            self._must_save = not self._commit()
        is_memory_full = self._spool.unsaved_bytes > MAX_UNSAVED_BYTES / 2 and not self._commit()
        if is_memory_full:
            self._uplink.flush()
        return self._uplink.busy or self._must_save or is_memory_full

    def _keep_schedule(self, *, is_urgent: bool) -> None:
        now_us = self._tick.now_us
        send = self._send_schedule.is_due(now_us, is_radio_awake=is_urgent)
        if self._committing.is_due(now_us, self._commit_s) or send or is_urgent:
            self._commit()
        if send:
            self._send_schedule.battery_is_low = self._meter.battery_below(_LOW_BATTERY_PERCENT)
            self._uplink.flush()
            if self._reporting.is_due(now_us, messages.REPORT_EVERY_S) or self._status_stale:
                self._status_stale = False
                self._uplink.send_status()  # the radio is awake anyway

    def _commit(self) -> bool:
        status = {**self._state(), "link": self._link_state(), "at": time.time()}
        notes, self._unsaved = {**self._unsaved, "status": status}, {}
        if self._feed.watch:
            notes[watch.NOTE] = self._feed.watch.save()
        before = self._spool.write_error
        is_saved = self._spooler.commit(notes) if self._spooler else self._spool.write(notes)
        if is_saved and self._feed.watch and self._tick.receipt:
            self._feed.watch.confirm(self._tick.receipt)
        self._status_stale |= self._spool.write_error != before
        self._correct_times()
        return is_saved

    def _link_state(self) -> str:
        return _DUPLICATE_AGENT if self._has_duplicate else self._uplink.state

    def _correct_times(self) -> None:
        if not self._feed.recording and (base_us := self._clock.true_base_us()) is not None:
            self._spool.set_time(self._clock.boot, base_us, _CLOCK_TOLERANCE_MS)

    def _deliver_all(self) -> bool:
        if self._spooler and (self._spooler.pending or self._unsaved):
            self._commit()
        self._uplink.flush()
        self._exchange()
        return self._spool.is_empty

    def _wind_down(self) -> None:
        deadline = time.monotonic() + _SHUTDOWN_S
        while not self._deliver_all() and self._uplink.busy and time.monotonic() < deadline:
            self._sleep(0.1)
        if self._spooler:
            self._commit()
        self._uplink.send_offline_status()

    def _sleep(self, seconds: float) -> None:
        self._wake.wait(min(seconds, 1.0))
        self._wake.clear()

    def _exchange(self) -> None:
        for kind, body, under_way_s in self._uplink.receive():
            try:
                if kind == Down.WELCOME:
                    welcome = messages.decode_json(body)
                    self._offered, self._has_duplicate = str(welcome["plan"]), "shared" in welcome
                    if under_way_s * 1000 < _CLOCK_TOLERANCE_MS:
                        self._clock.set_cloud_time(float(welcome["time"]) + under_way_s)
                    self._correct_times()
                    self._answer_raw_request(welcome.get("raw"))
                elif kind == Down.PLAN:
                    self._try_plan(body)
                elif kind == Down.WATCH:
                    self._send_schedule.watch(Reader(body).unsigned())
                elif kind == Down.WRIST and self._feed.watch:
                    self._feed.watch.show(WristState.decode(body))
            except (ValueError, LookupError, TypeError, OverflowError) as error:
                log.warning("could not use a message from the cloud: %s", error)
        self._uplink.send(self._tick, live=not self._feed.recording)

    def _answer_raw_request(self, request: Any) -> None:
        if not request:
            self._raw_refusal = None
            return
        if self._plan is None or (self._raw_refusal and self._raw_refusal.id == request["id"]):
            return
        is_true_time = self._feed.recording or self._feed.watch
        base_us = None if is_true_time else self._clock.true_base_us()
        shift_us = 0 if base_us is None else base_us - self._clock.base_us
        span_ms = int(request["start_ms"]), int(request["end_ms"])
        try:
            body = self._raw_buffer.packed(self._plan.framing, *span_ms, shift_us)
        except WearsplitError as error:
            log.info("refused the cloud's request for raw samples: %s", error)
            self._raw_refusal = _Refusal(str(request["id"]), str(error))
            self._uplink.send_status()
        else:
            log.info(
                "sending %d s of raw samples, as the cloud asked", (span_ms[1] - span_ms[0]) // 1000
            )
            self._uplink.send_once(Batch(Kind.REQUESTED, request["id"], self._plan.id, 0, 0, body))

    def _try_plan(self, data: bytes) -> None:
        """Switch to a plan from the cloud if the feed can serve it, or else record why not."""
        self._deferred_plan = None
        try:
            plan = Plan.parse(data)
            if self._plan and plan.id == self._plan.id:
                return
            if reason := self._feed.misfit(plan):
                raise WearsplitError(reason)
            if self._spooler and self._feed.recording and self._spool.write_error:
                self._deferred_plan = data
                raise WearsplitError("a replay cannot change plans while its spool is not saved")
            if (
                self._plan
                and self._feed.channels is None
                and plan.misfit(self._plan.framing.channels, self._plan.gravity)
            ):
                self._deferred_plan = data
                raise WearsplitError("the new one needs a sensor that has not been heard yet")
        except WearsplitError as error:
            self._refused = _Refusal(Plan.id_of(data), str(error))
            if self._plan:
                log.warning("keeping the old plan, because %s", error)
        else:
            self._plan, self._refused = plan, None
            self._unsaved["plan"] = data
            if self._spooler:
                log.info("now following plan %s", plan.id)
                self._spooler.switch(plan)
                self._feed.start(plan, None)
                # Unless it is saved, a restart would send this part of a file under both plans.
                self._must_save = not self._commit()
        self._uplink.send_status()

    def _report(self) -> dict[str, Any]:
        self._meter.sample(self._uplink.link.socket, time.monotonic(), force=True)
        usage = self._meter.figures(self._covered_us / SECOND)
        timing = {
            "batch_s": self._send_schedule.longest_s,
            "auto": self._send_schedule.is_automatic,
        }
        return self._state() | usage | timing | {"plans": PLAN_FORMAT}

    def _state(self) -> dict[str, Any]:
        report: dict[str, Any] = {
            "plan": self._plan.id if self._plan else "",
            "sensors": self._feed.health(),
            "backlog": self._spool.windows + self._windows_at_source(),
            "dropped": self._spool.dropped,
        }
        if (percent := self._feed.battery_percent()) is not None:
            report["wearable_battery"] = percent
        if self._feed.watch:
            report["watch"] = "near" if self._feed.watch.is_near else "away"
            report["charging"] = self._feed.watch.is_charging
        if self._refused:
            report["refused"], report["why"] = self._refused
        if self._raw_refusal:
            report["raw"], report["raw_why"] = self._raw_refusal
        if warning := self._spool.warning:
            report["spool"] = warning
        return report

    def _windows_at_source(self) -> int:
        return 1000 * self._tick.backlog_s // self._plan.framing.stride_ms if self._plan else 0

    def _show_changes(self) -> None:
        """Log each change of link or sensor once, and keep `status` and the cloud up to date."""
        if self._feed.watch and self._feed.watch.is_charging != self._was_charging:
            self._was_charging = not self._was_charging
            self._uplink.send_status()  # the cloud dates the charging by this
        link, sensors = self._link_state(), self._feed.health()
        if (link, sensors) == (self._logged_link, self._logged_sensors):
            return
        if sensors != self._logged_sensors:
            if self._send_schedule.is_prompt or self._feed.done:
                self._uplink.send_status()
            else:  # a sensor that comes and goes must not keep the radio awake
                self._status_stale = True
            for name, state in sensors.items() - self._logged_sensors.items():
                log.info("%s: %s", name, state)
        if link != self._logged_link:
            log.info("%s", link if self._uplink.answering else f"{link}; spooling and trying again")
        self._logged_link, self._logged_sensors = link, sensors
        self._commit()
