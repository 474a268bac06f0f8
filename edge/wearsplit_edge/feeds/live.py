"""Combine live sources into one feed. Each runs in its own thread, and is reconnected whenever it
fails."""

import queue
import re
import threading
import time
from collections.abc import Collection, Sequence

from wearsplit_edge.clock import SteadyClock
from wearsplit_edge.feeds.axis_remapper import AxisRemapper
from wearsplit_edge.feeds.base import Tick
from wearsplit_edge.feeds.rate_monitor import RateMonitor
from wearsplit_edge.sources import WATCH_SOURCES, connection_for
from wearsplit_edge.sources.base import Connection, EndOfInputError, Spec
from wearsplit_edge.sources.generator import Generator, connection_to, name_of
from wearsplit_edge.sources.sink import Arrival, Sink
from wearsplit_edge.watch.watch import SILENCE_S, Watch
from wearsplit_shared.errors import WearsplitError, one_line
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.axes import AS_THEY_ARE, KNOWN
from wearsplit_shared.signal.samples import ACC, join
from wearsplit_shared.signal.stuck_axis import StuckAxisFilter

_TICK_S = 1.0
_QUEUE_CHUNKS = 2000
_LONGEST_PAUSE_S = 15.0


class Live:
    recording: str | None = None

    def __init__(self, sources: Sequence[Spec | Generator], clock: SteadyClock) -> None:
        self._clock, self._stop = clock, threading.Event()
        self._queue: queue.Queue[Arrival] = queue.Queue(_QUEUE_CHUNKS)
        self._sinks: dict[str, Sink] = {}
        self._threads: list[threading.Thread] = []
        self._plan: Plan | None = None
        self._due = 0.0
        self._remapper = AxisRemapper()
        self._rate_monitor: RateMonitor | None = None
        self._stuck_axes = StuckAxisFilter()  # only to name the fault; the pipeline has its own
        self.done = False
        self.watch: Watch | None = None
        for number, source in enumerate(sources, 1):
            if isinstance(source, Spec):
                self._add_spec(source)
            else:
                name = name_of(source)
                self._add(
                    f"{name} {number}" if name in self._sinks else name, connection_to(source)
                )
        for sink in self._sinks.values():
            sink.watch = self.watch

    def _add_spec(self, spec: Spec) -> None:
        if not re.fullmatch(r"[a-z]{0,16}", place := spec.options.get("as", "")):
            raise WearsplitError("as= takes a place on the body in small letters, such as chest")
        if (name := f"{spec.scheme} {place}".strip()) in self._sinks:
            raise WearsplitError(
                f"two sources are {name}; tell them apart, as in {spec.scheme}:...?as=chest"
            )
        self._add(name, connection_for(spec), place)
        known = KNOWN.get(spec.options.get("device", ""))
        if spec.scheme in WATCH_SOURCES:
            self._add_watch(self._sinks[name])
        if place and "axes" in spec.options:
            raise WearsplitError("axes= is for the source on the wrist, which has no as=")
        if not place and (spec.reading.axes or known):
            self._remapper = AxisRemapper(spec.reading.axes, known or AS_THEY_ARE)

    def _add_watch(self, sink: Sink) -> None:
        if self.watch:
            raise WearsplitError("an agent serves one watch; give the other an agent of its own")
        self.watch, sink.silence_s = Watch(self._clock), SILENCE_S
        sink.wants(ACC)

    def _add(self, name: str, connect: Connection, place: str = "") -> None:
        sink = self._sinks[name] = Sink(self._queue, self._clock, self._stop, place)
        thread = threading.Thread(target=self._keep_connected, args=(connect, sink), daemon=True)
        self._threads.append(thread)

    def start(self, plan: Plan, resume_us: int | None) -> None:
        self._plan, self._rate_monitor = plan, RateMonitor(plan.framing)
        self.listen((*plan.framing.channels, *plan.optional_channels))

    def listen(self, channels: Collection[str] | None) -> None:
        for sink, thread in zip(self._sinks.values(), self._threads, strict=True):
            sink.wanted = channels
            if thread.ident is None:
                thread.start()

    def _keep_connected(self, connect: Connection, sink: Sink) -> None:
        pause_s = 0.5
        while not self._stop.is_set():
            began = time.monotonic()
            try:
                sink.begin()
                connect(sink)
            except EndOfInputError:
                sink.problem = "ended"
                return
            except Exception as error:  # whatever a device or its library does, try again
                sink.problem = one_line(error)[:200]
            worked_a_while = time.monotonic() - began > _LONGEST_PAUSE_S
            pause_s = 1.0 if worked_a_while else min(2 * pause_s, _LONGEST_PAUSE_S)
            self._stop.wait(pause_s)

    @property
    def channels(self) -> list[str] | None:
        """Return the channels on offer, or None until every source has made its own known."""
        offers = [sink.offered for sink in self._sinks.values()]
        return sorted(name for offer in offers for name in offer) if all(offers) else None

    def misfit(self, plan: Plan) -> str | None:
        if (channels := self.channels) is None:
            return None
        if twice := [name for name in plan.framing.channels if channels.count(name) > 1]:
            return f"two sources give {twice[0]}; add ?as=chest, or another place, to one of them"
        return plan.misfit(
            channels, next((s.gravity for s in self._sinks.values() if "acc_x" in s.offered), None)
        )

    @property
    def place(self) -> str:
        """Return where the accelerometer is worn, or "" unless it is known not to be on a wrist."""
        return next((sink.place for sink in self._sinks.values() if "acc_x" in sink.offered), "")

    def misplaced(self, plan: Plan) -> str:
        """Return a warning if a wrist model gets data from elsewhere on the body, or else ""."""
        if plan.position != "wrist" or not self.place:
            return ""
        return (
            f"it is worn on the {self.place}, but the model knows only the wrist, so its labels "
            "cannot be trusted; use a wrist device, or train a model for this place"
        )

    def poll(self) -> Tick | None:
        if self.idle_s() > 0:
            return None
        self.done = not any(thread.is_alive() for thread in self._threads)
        self._due = time.monotonic() + _TICK_S
        watch, now_us = self.watch, self._clock.now_us()
        receipt, backlog_s = (watch.receipt, watch.backlog_s) if watch else (None, 0)
        arrivals = [self._queue.get() for _ in range(self._queue.qsize())]
        chunks = join(each.samples for each in arrivals if not each.is_late)
        chunks = self._remapper.remap(chunks, self._plan)
        late = self._remapper.applied(join(each.samples for each in arrivals if each.is_late))
        is_misfit = bool(self._plan and self.misfit(self._plan))
        if watch:
            watch.set_usable(not is_misfit)
            # It may have begun or ended a backlog while the queue was being read.
            backlog_s = max(backlog_s, watch.backlog_s)
        if self._rate_monitor and (late or backlog_s):
            self._rate_monitor.restart()
        elif self._rate_monitor:
            self._rate_monitor.push(chunks)
        self._stuck_axes.push(chunks)
        if is_misfit:  # wrong labels are worse than none, and `health` says why
            return Tick(now_us, [])
        is_dated = bool(watch) or any(sink.is_dated for sink in self._sinks.values())
        return Tick(now_us, chunks, late, is_dated, backlog_s, receipt)

    def idle_s(self) -> float:
        return max(self._due - time.monotonic(), 0)

    def health(self) -> dict[str, str]:
        states = {name: sink.state for name, sink in self._sinks.items()}
        if self._plan and (reason := self.misfit(self._plan)):
            states["model"] = reason
        elif self._stuck_axes.status:
            states["fault"] = self._stuck_axes.status
        elif self._rate_monitor and self._rate_monitor.note:
            states["rate"] = self._rate_monitor.note
        elif self._plan and (note := self.misplaced(self._plan)):
            states["place"] = note
        elif self._plan and (note := self._remapper.note(self._plan)):
            states["mounting"] = note
        if self.watch and (faults := self.watch.faults()):
            states["watch"] = "; ".join(faults)
        return states

    def battery_percent(self) -> int | None:
        known = [sink.battery_percent for sink in self._sinks.values()]
        known += [self.watch.battery_percent] if self.watch else []
        return min((percent for percent in known if percent is not None), default=None)

    def close(self) -> None:
        self._stop.set()
        for thread in self._threads:
            if thread.is_alive():
                thread.join(3)  # time to tell a device to stop
