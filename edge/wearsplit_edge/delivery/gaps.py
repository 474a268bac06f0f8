"""Put dated samples where they belong, in whatever order they arrive.

The time that has no samples yet is a list of gaps, of which the last is the future. A sample that
falls in no gap is a repeat, and is dropped. Each gap is filled by a stream of its own, which goes
on from the samples before the gap and runs into those after it. So the windows across both of its
edges are made, and none is made twice."""

import base64
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any

import numpy as np

from wearsplit_edge.delivery.stream_writer import StreamWriter
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal import packing
from wearsplit_shared.signal.samples import SECOND, Samples, between, gather, in_order
from wearsplit_shared.times import FAR_FUTURE, FAR_PAST

_SEQUEL_US = 75 * SECOND  # of what follows a gap; a fall at its edge is watched for this long
_MOST_GAPS = 256
_MOST_WRITERS = 8  # that wait for samples which nobody has promised
_FILLED_WITHIN = 3  # steps between samples, at the slowest usable rate


@dataclass(eq=False)
class Gap:
    last_us: int  # the sample before it
    next_us: int  # the sample after it
    writer: StreamWriter | None = None
    next_window_ms: int | None = None  # set if the windows after it expect it to be filled
    sequel: list[Samples] = field(default_factory=list)  # the first samples after it
    has_whole_sequel: bool = False

    @property
    def length_us(self) -> int:
        return self.next_us - self.last_us


class Gaps:
    def __init__(self, present: StreamWriter, new_writer: Callable[[], StreamWriter]) -> None:
        self._gaps, self._new_writer = [Gap(FAR_PAST, FAR_FUTURE, present)], new_writer

    @property
    def present(self) -> StreamWriter:
        return self._writer_of(self._gaps[-1])

    @property
    def writers(self) -> list[StreamWriter]:
        return [gap.writer for gap in self._gaps if gap.writer]

    def _writer_of(self, gap: Gap) -> StreamWriter:
        gap.writer = gap.writer or self._new_writer()
        return gap.writer

    def push(self, chunks: list[Samples], *, is_more_promised: bool = False) -> None:
        """Take in chunks that are each in order of time. `is_more_promised` says that the source
        holds older samples, and will hand them over."""
        if not chunks:
            return
        edges_us = [FAR_PAST, *(gap.next_us for gap in self._gaps)]
        first = bisect_right(edges_us, min(int(chunk.times_us[0]) for chunk in chunks)) - 1
        for place, gap in list(enumerate(self._gaps))[first:]:
            if own := between(chunks, edges_us[place], gap.next_us):
                self._fill(gap, own, is_promised=is_more_promised and gap is self._gaps[-1])
        if len(self._gaps) > 1:
            self._close_filled()

    def _fill(self, gap: Gap, chunks: list[Samples], *, is_promised: bool) -> None:
        framing = self.present.plan.framing
        lead = framing.sensors[0]
        chunks = [
            chunk[chunk.times_us > gap.last_us] if lead.channels[0] in chunk.channels else chunk
            for chunk in chunks
        ]
        times_us = gather(chunks, lead.channels).times_us
        resumes = np.diff(times_us, prepend=gap.last_us) > framing.gap_us(lead)
        for first_us, end_us in pairwise([FAR_PAST, *times_us[resumes].tolist(), FAR_FUTURE]):
            if first_us > FAR_PAST:
                self._split(gap, first_us, is_promised=is_promised)
            if piece := between(chunks, first_us, end_us):
                self._writer_of(gap).push(piece)
                self._add_to_sequels(piece)
            if last := int(times_us.searchsorted(end_us)):
                gap.last_us = int(times_us[last - 1])

    def _split(self, gap: Gap, at_us: int, *, is_promised: bool) -> None:
        """Make the part of a gap that lies before this sample a gap of its own."""
        earlier = Gap(gap.last_us, at_us)
        if (writer := gap.writer) and gap.last_us > FAR_PAST:
            other, framing = self._new_writer(), writer.plan.framing
            if is_promised:
                earlier.next_window_ms = other.pipeline.skip_ahead(writer.pipeline, at_us)
                earlier.writer, gap.writer = writer, other
            elif not writer.is_raw:
                # The stream goes on over the gap, and makes the windows that end just inside it.
                other.pipeline.restore(writer.pipeline.save())
                reach_us = gap.last_us + framing.slack_us(framing.sensors[0])
                other.after_ms, earlier.writer = reach_us // 1000 - framing.window_ms, other
        earlier.sequel = between(gap.sequel, at_us, at_us + _SEQUEL_US)
        self._gaps.insert(self._gaps.index(gap), earlier)
        self._stay_within_limits()

    def _add_to_sequels(self, piece: list[Samples]) -> None:
        newest_us = max(int(chunk.times_us[-1]) for chunk in piece)
        for gap in self._gaps[:-1]:
            if not gap.has_whole_sequel and newest_us >= gap.next_us:
                end_us = gap.next_us + _SEQUEL_US
                gap.sequel = in_order([*gap.sequel, *between(piece, gap.next_us, end_us)])
                gap.has_whole_sequel = newest_us >= end_us

    def _close_filled(self) -> None:
        lead = self.present.plan.framing.sensors[0]
        for gap in self._gaps[:-1]:
            if gap.length_us <= _FILLED_WITHIN * SECOND / lead.min_rate_hz:
                self._close(gap)

    def give_up_waiting(self) -> None:
        """Close the gaps that a stream is waiting at, because nothing older will come."""
        for gap in self._gaps[:-1]:
            if gap.writer:
                self._close(gap)

    def _close(self, gap: Gap, *, at_once: bool = False) -> None:
        """Run a gap's stream into what follows the gap, and end it once there is enough of that."""
        framing = self.present.plan.framing
        is_filled = gap.length_us <= framing.gap_us(framing.sensors[0])
        if (writer := gap.writer) and (writer.is_raw or not gap.sequel):
            writer.finish()
        elif writer:
            next_window_ms = gap.next_window_ms or gap.next_us // 1000
            writer.before_ms = next_window_ms - framing.stride_ms // 2
            writer.steps_until_ms = None if gap.next_window_ms else next_window_ms
            writer.push(gap.sequel)
            if is_filled and not (gap.has_whole_sequel or at_once):
                return
        if writer:
            writer.seal()
        gap.writer = gap.next_window_ms = None
        if is_filled:
            self._gaps.remove(gap)

    def _stay_within_limits(self) -> None:
        unpromised = [gap for gap in self._gaps[1:-1] if gap.next_window_ms is None]
        for gap in [gap for gap in unpromised if gap.writer or gap.sequel][:-_MOST_WRITERS]:
            self._close(gap, at_once=True)
            gap.sequel, gap.has_whole_sequel = [], True
        if len(self._gaps) > _MOST_GAPS:
            shortest = min(self._gaps[1:-1], key=lambda gap: gap.length_us)
            self._close(shortest, at_once=True)
            self._gaps = [gap for gap in self._gaps if gap is not shortest]

    def forget_if_beyond(self, at_us: int, tolerance_us: int = 0) -> None:
        """Make the time from here on the future again, if a wrong clock has dated samples there."""
        if self._gaps[-1].last_us <= at_us + tolerance_us:
            return
        place = bisect_right([gap.next_us for gap in self._gaps], at_us)
        for gap in self._gaps[place:]:
            if gap.writer:
                gap.writer.finish()
                gap.writer.seal()
        self._gaps[place:] = [Gap(min(self._gaps[place].last_us, at_us), FAR_FUTURE)]

    def switch(self, plan: Plan) -> None:
        for writer in self.writers:
            writer.switch(plan)

    def finish(self) -> None:
        """End every stream, and flush its last window."""
        for gap in self._gaps[:-1]:
            self._close(gap, at_once=True)
        self.present.finish()

    def edges(self, shift_us: int = 0) -> list[list[int]]:
        """Return the times around each gap, as JSON for `restore`."""

        def shifted(at_us: int) -> int:
            return at_us + shift_us if FAR_PAST < at_us < FAR_FUTURE else at_us

        return [[shifted(gap.last_us), shifted(gap.next_us)] for gap in self._gaps]

    def unfinished(self) -> list[dict[str, Any] | None]:
        """Return all that each gap holds of samples that are in no window yet, as JSON."""
        return [
            {
                "pipeline": _text(gap.writer.pipeline.save()),
                "after_ms": gap.writer.after_ms,
                "next_window_ms": gap.next_window_ms,
                "sequel": _text(packing.pack(gap.sequel)),
                "has_whole_sequel": gap.has_whole_sequel,
            }
            if gap.writer
            else None
            for gap in self._gaps
        ]

    def restore(self, edges: list[list[int]], unfinished: list[dict[str, Any] | None]) -> None:
        """Go on from where an earlier run was. Its streams get new names, so that the cloud cannot
        take a new window for one that it has."""
        self._gaps = [Gap(last_us, next_us, has_whole_sequel=True) for last_us, next_us in edges]
        for gap, saved in zip(self._gaps, unfinished, strict=False):
            if saved:
                writer = self._writer_of(gap)
                writer.pipeline.restore(base64.b64decode(saved["pipeline"]))
                writer.after_ms, gap.next_window_ms = saved["after_ms"], saved["next_window_ms"]
                gap.sequel = packing.unpack(base64.b64decode(saved["sequel"]))
                gap.has_whole_sequel = saved["has_whole_sequel"]


def _text(data: bytes) -> str:
    return base64.b64encode(data).decode()
