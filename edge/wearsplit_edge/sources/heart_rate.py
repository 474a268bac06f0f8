"""Read the standard Bluetooth heart-rate service."""

import numpy as np

from wearsplit_edge.sources import bluetooth
from wearsplit_edge.sources.base import Connection, Spec
from wearsplit_edge.sources.sink import Sink

MEASUREMENT = "00002a37-0000-1000-8000-00805f9b34fb"
CHANNELS = ("heart_rate",)


def beats_per_minute(packet: bytes) -> int | None:
    """Return the heart rate in a measurement packet. Return None if there is no pulse, or if the
    strap reports that it has no skin contact."""
    size = 2 if packet and packet[0] & 1 else 1
    if len(packet) <= size or packet[0] & 0b110 == 0b100:
        return None
    return int.from_bytes(packet[1 : 1 + size], "little") or None


async def subscribe(session: bluetooth.Session, sink: Sink) -> None:
    def take(packet: bytes) -> None:
        if bpm := beats_per_minute(packet):
            sink.put_untimed(CHANNELS, np.array([[bpm]], np.float32))

    await session.subscribe(MEASUREMENT, take)


def source(spec: Spec) -> Connection:
    spec.allow()

    async def use(session: bluetooth.Session, sink: Sink) -> None:
        await subscribe(session, sink)
        await session.listen(sink)

    return bluetooth.connection(spec, use)
