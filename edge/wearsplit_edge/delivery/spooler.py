"""Turn the feed's ticks into numbered parts, and write them to the spool a few at a time."""

import base64
import hashlib
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from wearsplit_edge.clock import SteadyClock
from wearsplit_edge.delivery.spool import Part, Spool, Stream
from wearsplit_edge.feeds.base import Tick
from wearsplit_shared.plan.pipeline import Codes, Pipeline
from wearsplit_shared.plan.plan import ID_BYTES, Plan
from wearsplit_shared.protocol import events, messages, raw
from wearsplit_shared.protocol.messages import Clock, Kind
from wearsplit_shared.signal.samples import SECOND, Samples, advancing, gather, time_slices
from wearsplit_shared.times import FAR_PAST

_PART_BYTES = 100_000
_PART_WINDOWS = 1000
_PART_ROWS = 4000  # of samples


class Spooler:
    """The spooler encodes samples under the plan, and gathers the results until `commit`.

    A replay's position is committed with its parts, so a restart neither skips nor repeats data."""

    def __init__(
        self, spool: Spool, plan: Plan, kind: Kind, clock: SteadyClock, recording: str | None
    ) -> None:
        self._spool, self._kind, self._clock, self._recording = spool, kind, clock, recording
        self._codes: list[Codes] = []
        self._samples: list[Samples] = []
        self._size = self._windows = 0
        self._unwritten: list[tuple[Stream, Part]] = []
        self._events: list[tuple[Stream, bytes]] = []
        self._latest_us: dict[tuple[str, ...], int] = {}
        progress = spool.note(f"replay {recording}", {})
        self.resume_us: int | None = progress.get("at_us")
        self._finished: bool = progress.get("finished", False)
        self._at_us = self.resume_us
        self._begin(plan)
        if progress:
            self._pipeline.restore(base64.b64decode(progress["pipeline"]))
        if progress.get("made_with") != [plan.id, kind]:
            self.switch(plan)
        else:
            self._stream = Stream(progress["stream"], kind, plan.id, Clock.RECORDED)
            self._number = progress["number"]

    def _begin(self, plan: Plan) -> None:
        self.plan, self._pipeline, self._number = plan, Pipeline(plan), 0
        if self._recording:
            # Derived, not random: the same file replayed from scratch is still stored only once.
            seed = f"{self._recording} {plan.id} {self._kind:d} {self._at_us}".encode()
            name = hashlib.sha256(seed).digest()[:ID_BYTES].hex()
            self._stream = Stream(name, self._kind, plan.id, Clock.RECORDED)
        else:
            name, clock = os.urandom(ID_BYTES).hex(), self._clock
            self._stream = Stream(
                name, self._kind, plan.id, Clock.UNSYNCED, clock.boot, clock.base_us
            )

    @property
    def pending(self) -> bool:
        return bool(self._codes or self._samples or self._unwritten or self._events)

    @property
    def has_events(self) -> bool:
        return bool(self._events)

    def switch(self, plan: Plan) -> None:
        """Continue under another plan, starting with the samples that the old one had not used."""
        self._seal()
        old = self._pipeline
        self._latest_us.clear()
        self._begin(plan)
        self._take(old.hand_over(self._pipeline))

    def push(self, tick: Tick) -> None:
        self._at_us = tick.now_us
        if sum(map(len, tick.chunks)) <= _PART_ROWS:
            self._take(tick.chunks)
            return
        # A source may hand over hours at once, and no part may pass the cloud's limits.
        for _, chunks in time_slices([iter([chunk]) for chunk in tick.chunks], SECOND):
            self._take(chunks)

    def _take(self, chunks: list[Samples]) -> None:
        if self._kind != Kind.FEATURES:
            self._pipeline.skip(chunks)
            sensors = [sensor.channels for sensor in self.plan.framing.sensors]
            for channels in (*sensors, *((name,) for name in self.plan.optional_channels)):
                latest_us = self._latest_us.get(channels, FAR_PAST)
                if len(new := advancing(gather(chunks, channels), latest_us)):
                    self._latest_us[channels] = int(new.times_us[-1])
                    self._samples.append(new)
                    self._size += new.values.nbytes + new.times_us.nbytes
        elif len(codes := self._pipeline.push(chunks)):
            self._codes.append(codes)
            self._size += codes.codes.nbytes
            self._windows += len(codes)
        self._take_falls()
        if self._size > _PART_BYTES or self._windows >= _PART_WINDOWS:
            self._seal()

    def finish(self) -> None:
        """End the stream, and flush its last window."""
        if self._finished:
            return
        self._finished = True
        if self._kind != Kind.FEATURES:
            self._seal(final=True)
        elif len(codes := self._pipeline.push([], final=True)):
            self._codes.append(codes)
        self._take_falls()

    def _take_falls(self) -> None:
        """Queue newly detected falls as events. They get a stream of their own, on the same clock,
        because they are sent ahead of any backlog."""
        for fall in self._pipeline.take_falls():
            name = hashlib.sha256(f"events {self._stream.id}".encode()).digest()[:ID_BYTES].hex()
            stream = replace(self._stream, id=name, kind=Kind.EVENTS)
            self._events.append((stream, events.encode([fall])))

    def _seal(self, *, final: bool = False) -> None:
        """Encode the gathered codes or samples as one part, ready for the next commit."""
        framing = self.plan.framing
        if self._codes:
            codes = Codes.join(self._codes)
            count = windows = len(codes)
            end_us = (int(codes.starts_ms[-1]) + framing.window_ms) * 1000
            body = messages.encode_codes(codes, framing.stride_ms)
        elif self._samples or (final and self._number):
            count = sum(map(len, self._samples)) + final
            ends = [int(chunk.times_us[i]) for chunk in self._samples for i in (0, -1)]
            end_us = max(ends, default=self._at_us or 0)
            windows = round((end_us - min(ends, default=end_us)) / 1000 / framing.stride_ms)
            body = raw.encode(self._kind, self._samples)
        else:
            return
        part = Part(self._stream.id, self._number, count, windows, end_us, final, body)
        self._unwritten.append((self._stream, part))
        self._number += count
        self._codes, self._samples, self._size, self._windows = [], [], 0, 0

    def commit(self, notes: Mapping[str, Any]) -> bool:
        """Write the gathered data and these notes to the spool. Return whether it saved them."""
        self._seal()
        progress = {
            "at_us": self._at_us,
            "made_with": [self.plan.id, self._kind],
            "stream": self._stream.id,
            "number": self._number,
            "finished": self._finished,
        }
        if self._recording:
            progress["pipeline"] = base64.b64encode(self._pipeline.save()).decode()
            notes = {**notes, f"replay {self._recording}": progress}
        streams = list(dict.fromkeys(stream for stream, _ in (*self._unwritten, *self._events)))
        parts = [part for _, part in self._unwritten]
        urgent = [(stream.id, body) for stream, body in self._events]
        self._unwritten, self._events = [], []
        return self._spool.write(notes, streams, parts, urgent)
