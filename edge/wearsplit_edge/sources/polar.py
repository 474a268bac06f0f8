"""Read acceleration from a Polar H10 or Verity Sense, and rotation and heart rate if wanted."""

import asyncio
import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from wearsplit_edge.sources import bluetooth, heart_rate
from wearsplit_edge.sources import polar_frames as frames
from wearsplit_edge.sources.base import Connection, Spec
from wearsplit_edge.sources.sink import Sink
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.signal.samples import ACC, GYRO, SECOND, Samples

CONTROL = "fb005c81-02e7-f387-1cad-8acd2d8df0c8"
DATA = "fb005c82-02e7-f387-1cad-8acd2d8df0c8"
_ASK, _START, _STOP = 1, 2, 3
_ALREADY = 6
_REFUSALS = {10: "its packets would not fit the link", 13: "it is on its charger"}
_SENSORS = {frames.ACC_TYPE: ACC, frames.GYRO_TYPE: GYRO}


@dataclass
class _PolarStream:
    rate_hz: float
    factor: float
    last_us: int = 0


class _Polar:
    def __init__(self, session: bluetooth.Session, sink: Sink, rate_hz: float) -> None:
        self._session, self._sink, self._rate_hz = session, sink, rate_hz
        self._replies: asyncio.Queue[bytes] = asyncio.Queue()
        self._streams: dict[int, _PolarStream] = {}

    async def run(self) -> None:
        session, sink = self._session, self._sink
        sink.place = "chest" if re.search(r"\bH\d", session.name) else ""
        await session.subscribe(CONTROL, self._on_control)
        await session.subscribe(DATA, self._on_data)
        offers = {kind: await self._command(_ASK, kind) for kind in _SENSORS}
        offers = {kind: offer for kind, offer in offers.items() if offer[0] == 0}

        def wanted() -> tuple[list[int], bool]:
            pulse = session.has(heart_rate.MEASUREMENT) and sink.wants(heart_rate.CHANNELS)
            return [kind for kind in offers if sink.wants(_SENSORS[kind])], pulse

        def check_plan() -> None:
            if wanted() != chosen:
                raise ConnectionError("the plan needs other sensors")

        chosen = wanted()
        try:
            for kind in chosen[0]:
                await self._start(kind, frames.read_settings(offers[kind][1]))
            if chosen[1]:
                await heart_rate.subscribe(session, sink)
            await session.listen(sink, check_plan)
        finally:
            for kind in self._streams:  # or an H10 stays on until its battery is flat
                with suppress(Exception):
                    await asyncio.wait_for(self._command(_STOP, kind), 1)

    async def _command(self, command: int, kind: int, settings: bytes = b"") -> tuple[int, bytes]:
        await self._session.write(CONTROL, bytes([command, kind]) + settings)
        body = b""
        while True:
            reply = await asyncio.wait_for(self._replies.get(), 10)
            if reply[1:3] == bytes([command, kind]):
                body += reply[5:]
                if not any(reply[4:5]):
                    return reply[3], body

    async def _start(self, kind: int, offered: dict[int, list[float]]) -> None:
        choice = {
            name: max(offered[name])
            for name in (frames.RATE, frames.RESOLUTION, frames.RANGE, frames.CHANNELS)
            if name in offered
        }
        choice[frames.RATE] = min(offered[frames.RATE], key=lambda rate: abs(rate - self._rate_hz))
        status, body = await self._command(_START, kind, frames.write_settings(choice))
        if status == _ALREADY:  # left running by a connection that broke
            await self._command(_STOP, kind)
            status, body = await self._command(_START, kind, frames.write_settings(choice))
        if status:
            raise WearsplitError(
                f"the sensor will not start: {_REFUSALS.get(status, f'error {status}')}"
            )
        self._streams[kind] = _PolarStream(
            choice[frames.RATE], frames.read_settings(body).get(frames.FACTOR, [1.0])[0]
        )

    def _on_control(self, message: bytes) -> None:
        if message[:1] == b"\x01":
            raise ConnectionError("the sensor stopped measuring")
        if len(message) >= 4:
            self._replies.put_nowait(message)

    def _on_data(self, frame: bytes) -> None:
        if not frame or (stream := self._streams.get(frame[0] & 0x3F)) is None:
            return
        kind, last_us, values = frames.read_frame(frame, stream.factor)
        if last_us == stream.last_us or not len(values):
            return
        span_us = nominal_us = len(values) * SECOND / stream.rate_hz
        if 0.8 * nominal_us < last_us - stream.last_us < 1.2 * nominal_us:  # no frame was lost
            span_us = last_us - stream.last_us
        stream.last_us = last_us
        offsets = np.linspace(-span_us, 0, len(values) + 1)[1:].astype(np.int64)
        self._sink.put(Samples(_SENSORS[kind], last_us + offsets, values))


def source(spec: Spec) -> Connection:
    spec.allow("rate")
    return bluetooth.connection(
        spec, lambda session, sink: _Polar(session, sink, spec.reading.rate or 50).run()
    )
