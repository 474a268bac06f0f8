"""Encode the samples of one stream, and gather the results into numbered parts."""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import pairwise

from wearsplit_edge.delivery.spool import Part, Stream
from wearsplit_shared.measures.stream import without_steps_from
from wearsplit_shared.plan.pipeline import Codes, Pipeline
from wearsplit_shared.plan.plan import ID_BYTES, Plan
from wearsplit_shared.protocol import events, messages, raw
from wearsplit_shared.protocol.events import Event
from wearsplit_shared.protocol.messages import Kind
from wearsplit_shared.signal.samples import Samples, advancing, between, gather
from wearsplit_shared.times import FAR_FUTURE, FAR_PAST

_PART_BYTES = 100_000
_PART_WINDOWS = 1000
_PART_ROWS = 4000  # of samples


@dataclass
class Unwritten:
    """These parts and events wait for the next commit to the spool."""

    parts: list[tuple[Stream, Part]] = field(default_factory=list)
    events: list[tuple[Stream, bytes]] = field(default_factory=list)

    def add_event(self, beside: Stream, event: Event) -> None:
        """Queue an event. Events get a stream of their own, on the same clock as the one given,
        because they are sent ahead of any backlog."""
        name = hashlib.sha256(f"events {beside.id}".encode()).digest()[:ID_BYTES].hex()
        self.events.append((replace(beside, id=name, kind=Kind.EVENTS), events.encode([event])))


class StreamWriter:
    def __init__(self, plan: Plan, new_stream: Callable[[Plan], Stream], out: Unwritten) -> None:
        self._new_stream, self._out = new_stream, out
        self._codes: list[Codes] = []
        self._samples: list[Samples] = []
        self._size = self._windows = self._last_us = 0
        # Another stream has the windows that start outside this open interval.
        self.after_ms, self.before_ms = FAR_PAST, FAR_FUTURE
        self.steps_until_ms: int | None = None  # and it has counted the steps from here on
        self._begin(plan)

    def _begin(self, plan: Plan) -> None:
        self.plan, self.pipeline = plan, Pipeline(plan)
        self.stream, self.number = self._new_stream(plan), 0
        self._latest_us: dict[tuple[str, ...], int] = {}

    @property
    def is_raw(self) -> bool:
        return self.stream.kind != Kind.FEATURES

    @property
    def pending(self) -> bool:
        return bool(self._codes or self._samples)

    def switch(self, plan: Plan) -> None:
        """Continue under another plan, starting with the samples that the old one had not used."""
        self.seal()
        old = self.pipeline
        self._begin(plan)
        self._take(old.hand_over(self.pipeline))

    def push(self, chunks: list[Samples]) -> None:
        if sum(map(len, chunks)) <= _PART_ROWS:
            self._take(chunks)
            return
        # A source may hand over hours at once, and no part may pass the cloud's limits.
        rows = max(_PART_ROWS // len(chunks), 1)
        cuts_us = sorted({at for chunk in chunks for at in chunk.times_us[rows::rows].tolist()})
        for first_us, end_us in pairwise([FAR_PAST, *cuts_us, FAR_FUTURE]):
            self._take(between(chunks, first_us, end_us))

    def _take(self, chunks: list[Samples]) -> None:
        if self.is_raw:
            self._take_raw(chunks)
        else:
            self._take_codes(self.pipeline.push(chunks))
        if self._size > _PART_BYTES or self._windows >= _PART_WINDOWS:
            self.seal()

    def _take_raw(self, chunks: list[Samples]) -> None:
        self.pipeline.skip(chunks)
        sensors = [sensor.channels for sensor in self.plan.framing.sensors]
        for channels in (*sensors, *((name,) for name in self.plan.optional_channels)):
            if len(
                new := advancing(gather(chunks, channels), self._latest_us.get(channels, FAR_PAST))
            ):
                self._latest_us[channels] = int(new.times_us[-1])
                self._last_us = max(self._last_us, self._latest_us[channels])
                self._samples.append(new)
                self._size += new.values.nbytes + new.times_us.nbytes

    def _take_codes(self, codes: Codes) -> None:
        for fall in self.pipeline.take_falls():
            self._out.add_event(self.stream, fall)
        if len(codes) and (codes.starts_ms[0] <= self.after_ms or self.before_ms < FAR_FUTURE):
            codes = codes[(codes.starts_ms > self.after_ms) & (codes.starts_ms < self.before_ms)]
        if not len(codes):
            return
        if self.steps_until_ms is not None and self.plan.outputs:
            codes.codes = without_steps_from(self.steps_until_ms, codes.starts_ms, codes.codes)
        self._codes.append(codes)
        self._size += codes.codes.nbytes
        self._windows += len(codes)

    def finish(self) -> None:
        """End the stream, and flush its last window."""
        if self.is_raw:
            self.seal(final=True)
        else:
            self._take_codes(self.pipeline.push([], final=True))

    def seal(self, *, final: bool = False) -> None:
        """Encode the gathered codes or samples as one part, ready for the next commit."""
        framing = self.plan.framing
        if self._codes:
            codes = Codes.join(self._codes)
            count = windows = len(codes)
            end_us = (int(codes.starts_ms[-1]) + framing.window_ms) * 1000
            body = messages.encode_codes(codes, framing.stride_ms)
        elif self._samples or (final and self.number):
            count = sum(map(len, self._samples)) + final
            ends = [int(chunk.times_us[i]) for chunk in self._samples for i in (0, -1)]
            end_us = max(ends, default=self._last_us)
            windows = round((end_us - min(ends, default=end_us)) / 1000 / framing.stride_ms)
            body = raw.encode(self.stream.kind, self._samples)
        else:
            return
        part = Part(self.stream.id, self.number, count, windows, end_us, final, body)
        self._out.parts.append((self.stream, part))
        self.number += count
        self._codes, self._samples, self._size, self._windows = [], [], 0, 0
