"""Keep the last few minutes of raw samples in memory, but only if the device file allows it."""

from collections import deque

from wearsplit_edge.feeds.base import Tick
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.protocol import messages
from wearsplit_shared.signal import packing
from wearsplit_shared.signal.samples import SECOND, gather
from wearsplit_shared.signal.windows import Framing

_MAX_BYTES = 6_000_000


class RawBuffer:
    def __init__(self, seconds: float) -> None:
        self._keep_us = round(seconds * SECOND)
        self._ticks: deque[tuple[Tick, int]] = deque()
        self._bytes = 0

    def push(self, tick: Tick) -> None:
        if not self._keep_us:
            return
        size = 500 + sum(chunk.values.nbytes + chunk.times_us.nbytes + 500 for chunk in tick.chunks)
        self._ticks.append((tick, size))
        self._bytes += size
        while self._ticks and (
            self._bytes > _MAX_BYTES or self._ticks[0][0].now_us < tick.now_us - self._keep_us
        ):
            self._bytes -= self._ticks.popleft()[1]

    def packed(self, framing: Framing, start_ms: int, end_ms: int, shift_us: int) -> bytes:
        """Pack the buffered samples of the plan's channels between two times.

        `shift_us` is added to the feed's times to give true time. Raise WearsplitError if the
        device does not share raw samples, has none from then, or has too many for one message."""
        if not self._keep_us:
            raise WearsplitError(
                "this device does not share raw samples (raw_buffer_s is 0 in its file)"
            )
        chunks, end_ms = (
            [chunk for tick, _ in self._ticks for chunk in tick.chunks],
            min(end_ms, start_ms + messages.MAX_REQUEST_MS),
        )
        found = [gather(chunks, sensor.channels).shifted(shift_us) for sensor in framing.sensors]
        found = [
            each[(each.times_us >= start_ms * 1000) & (each.times_us < end_ms * 1000)]
            for each in found
        ]
        if not any(map(len, found)):
            raise WearsplitError("the device holds no samples from that time")
        if len(data := packing.pack(found)) > messages.MAX_MESSAGE_BYTES - 100:
            raise WearsplitError("that is too much for one message; ask for a shorter span")
        return data
