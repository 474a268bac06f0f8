"""Read one sample a line over the Nordic UART service, from a Bangle.js or an Arduino."""

import asyncio

from wearsplit_edge.sources import bluetooth, lines
from wearsplit_edge.sources.base import Connection, Spec
from wearsplit_edge.sources.sink import Sink
from wearsplit_shared.errors import WearsplitError

TO_DEVICE = "6e400002-b5a3-f393-e0a9-e50e24dcca9e"
FROM_DEVICE = "6e400003-b5a3-f393-e0a9-e50e24dcca9e"
CLEAR_LINE = b"\x03\n"  # half a line that a lost link left on a watch would swallow the next
_FLOW_CONTROL = b"\x11\x13"
_PIECE = 20  # bytes in one write, which every link allows
# A Bangle.js sends nothing until it is given a program. 0x03 clears its input; 0x10 stops the echo.
# Its sensor runs at 12.5 Hz however often it is polled, and at a tenth of that once it saves power;
# so saving is off for as long as the link lasts.
_BANGLE = (
    b"\x03\x10if(global.ws)Bangle.removeListener('accel',ws);"
    b"global.ws=function(a){if(NRF.getSecurityStatus().connected)Bluetooth.println("
    b"[a.x,a.y,a.z].map(function(v){return Math.round(v*1000)}).join())};"
    b"if(!global.wsEnd)NRF.on('disconnect',global.wsEnd=function(){"
    b"Bangle.removeListener('accel',ws);Bangle.setOptions({powerSave:true})});"
    b"Bangle.setPollInterval(80);Bangle.setOptions({powerSave:false});Bangle.on('accel',ws)\n"
)


async def lines_from(session: bluetooth.Session, longest: int) -> asyncio.Queue[str]:
    """Subscribe to a watch, and return a queue of the lines that it prints."""
    split, heard = lines.Splitter(longest), asyncio.Queue[str]()

    def take(data: bytes) -> None:
        for line in split(data.translate(None, _FLOW_CONTROL)):
            heard.put_nowait(line)

    await session.subscribe(FROM_DEVICE, take)
    return heard


async def write(session: bluetooth.Session, data: bytes) -> None:
    for start in range(0, len(data), _PIECE):
        await session.write(TO_DEVICE, data[start : start + _PIECE])


def source(spec: Spec) -> Connection:
    spec.allow("device", *lines.OPTIONS)
    if spec.options.get("device") not in (None, "bangle"):
        raise WearsplitError("uart: device can only be bangle")

    async def use(session: bluetooth.Session, sink: Sink) -> None:
        reader = lines.LineReader(sink, spec.reading)
        await session.subscribe(FROM_DEVICE, reader.feed)
        if spec.options.get("device"):
            await write(session, _BANGLE)
        await session.listen(sink, lambda: reader.feed(b""))

    return bluetooth.connection(spec, use)
