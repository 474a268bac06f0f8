"""Turn the feed's ticks into numbered parts, and write them to the spool a few at a time."""

import base64
import hashlib
import logging
import os
from collections.abc import Mapping
from typing import Any

from wearsplit_edge.clock import SteadyClock
from wearsplit_edge.delivery.gaps import Gaps
from wearsplit_edge.delivery.spool import Spool, Stream
from wearsplit_edge.delivery.stream_writer import StreamWriter, Unwritten
from wearsplit_edge.feeds.base import Feed, Tick
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.plan.plan import ID_BYTES, Plan
from wearsplit_shared.protocol.events import Event
from wearsplit_shared.protocol.messages import Clock, Kind
from wearsplit_shared.signal.samples import SECOND, in_order

log = logging.getLogger("wearsplit")

_GAPS_NOTE = "gaps 1"  # the number is the version of what the note holds
_AHEAD_US = 60 * SECOND  # a watch's samples that are dated further ahead had a wrong clock


class Spooler:
    """The spooler encodes samples under the plan, and gathers the results until `commit`.

    A replay's position is committed with its parts, so a restart neither skips nor repeats data. So
    are the gaps in dated samples, and a watch's samples that are in no window yet."""

    def __init__(
        self, spool: Spool, plan: Plan, kind: Kind, clock: SteadyClock, feed: Feed
    ) -> None:
        self._spool, self._kind, self._clock, self.plan = spool, kind, clock, plan
        self._recording, self._has_watch = feed.recording, feed.watch is not None
        self._unwritten, self._is_dated = Unwritten(), self._has_watch
        progress = spool.note(f"replay {self._recording}", {})
        self.resume_us: int | None = progress.get("at_us")
        self._finished: bool = progress.get("finished", False)
        self._at_us = self.resume_us
        self._gaps = Gaps(self._new_writer(), self._new_writer)
        if progress:
            self._resume_replay(progress)
        elif not self._recording and (saved := spool.note(_GAPS_NOTE)):
            self._resume_live(saved)

    def _resume_replay(self, progress: Mapping[str, Any]) -> None:
        writer = self._gaps.present
        writer.pipeline.restore(base64.b64decode(progress["pipeline"]))
        if progress.get("made_with") != [self.plan.id, self._kind]:
            self.switch(self.plan)
        else:
            writer.stream = Stream(progress["stream"], self._kind, self.plan.id, Clock.RECORDED)
            writer.number = progress["number"]

    def _resume_live(self, saved: Mapping[str, Any]) -> None:
        plan, unfinished = self.plan, saved["unfinished"] if self._has_watch else []
        try:
            if unfinished and saved["plan"] != plan.id:
                self.plan = Plan.parse(self._spool.note("plan", b""))
            self._gaps.restore(saved["edges"], unfinished)
        except (WearsplitError, ValueError, LookupError, TypeError) as error:
            log.warning("could not go on from the last run's unfinished window (%s)", error)
            self._gaps = Gaps(self._new_writer(), self._new_writer)
        if self.plan is not plan:
            self.switch(plan)
        if not self._has_watch:  # this machine may have started with its clock in the past
            self._gaps.forget_if_beyond(self._clock.now_us())

    def _new_writer(self) -> StreamWriter:
        return StreamWriter(self.plan, self._new_stream, self._unwritten)

    def _new_stream(self, plan: Plan) -> Stream:
        if self._recording:
            # Derived, not random: the same file replayed from scratch is still stored only once.
            seed = f"{self._recording} {plan.id} {self._kind:d} {self._at_us}".encode()
            name = hashlib.sha256(seed).digest()[:ID_BYTES].hex()
            return Stream(name, self._kind, plan.id, Clock.RECORDED)
        if self._has_watch:  # its samples come in true time, whatever this machine's clock says
            return Stream(os.urandom(ID_BYTES).hex(), self._kind, plan.id, Clock.SYNCED)
        return self._on_own_clock()

    def _on_own_clock(self) -> Stream:
        name, clock = os.urandom(ID_BYTES).hex(), self._clock
        return Stream(name, self._kind, self.plan.id, Clock.UNSYNCED, clock.boot, clock.base_us)

    @property
    def pending(self) -> bool:
        is_gathering = any(writer.pending for writer in self._gaps.writers)
        return is_gathering or bool(self._unwritten.parts) or self.has_events

    @property
    def has_events(self) -> bool:
        return bool(self._unwritten.events)

    def switch(self, plan: Plan) -> None:
        """Continue under another plan, starting with the samples that the old one had not used."""
        self.plan = plan
        self._gaps.switch(plan)

    def add_event(self, event: Event) -> None:
        """Queue an event that is dated by the agent's clock."""
        self._unwritten.add_event(self._on_own_clock(), event)

    def push(self, tick: Tick) -> None:
        self._at_us = tick.now_us
        self._is_dated |= tick.is_dated
        if not self._is_dated:
            self._gaps.present.push(tick.chunks)
            return
        if self._has_watch and tick.chunks and self._clock.true_base_us() is not None:
            self._gaps.forget_if_beyond(tick.now_us + self._clock.error_us(), _AHEAD_US)
        chunks = in_order([*tick.late, *tick.chunks]) if tick.late else tick.chunks
        self._gaps.push(chunks, is_more_promised=tick.backlog_s > 0)
        if self._has_watch and chunks and not tick.backlog_s:
            self._gaps.give_up_waiting()

    def finish(self) -> None:
        """End the streams, and flush their last windows. A watch's go on at the next start."""
        if not (self._finished or (self._has_watch and self._kind == Kind.FEATURES)):
            self._finished = True
            self._gaps.finish()

    def commit(self, notes: Mapping[str, Any]) -> bool:
        """Write the gathered data and these notes to the spool. Return whether it saved them."""
        for writer in self._gaps.writers:
            writer.seal()
        waiting = self._unwritten
        streams = list(dict.fromkeys(stream for stream, _ in (*waiting.parts, *waiting.events)))
        parts = [part for _, part in waiting.parts]
        urgent = [(stream.id, body) for stream, body in waiting.events]
        waiting.parts, waiting.events = [], []
        return self._spool.write({**notes, **self._progress()}, streams, parts, urgent)

    def _progress(self) -> dict[str, Any]:
        """Return the notes from which the next run can go on."""
        if self._recording:
            writer = self._gaps.present
            progress = {
                "at_us": self._at_us,
                "made_with": [self.plan.id, self._kind],
                "stream": writer.stream.id,
                "number": writer.number,
                "finished": self._finished,
                "pipeline": base64.b64encode(writer.pipeline.save()).decode(),
            }
            return {f"replay {self._recording}": progress}
        if not self._is_dated:
            return {}
        saved = {
            "plan": self.plan.id,
            "edges": self._gaps.edges(0 if self._has_watch else self._clock.error_us()),
            "unfinished": self._gaps.unfinished() if self._has_watch else [],
        }
        return {_GAPS_NOTE: saved}
