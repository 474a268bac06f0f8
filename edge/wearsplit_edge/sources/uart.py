"""Read one sample a line over the Nordic UART service, from a Bangle.js or an Arduino."""

from wearsplit_edge.sources import bluetooth, lines
from wearsplit_edge.sources.base import Connection, Spec
from wearsplit_shared.errors import WearsplitError

TO_DEVICE = "6e400002-b5a3-f393-e0a9-e50e24dcca9e"
FROM_DEVICE = "6e400003-b5a3-f393-e0a9-e50e24dcca9e"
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


def source(spec: Spec) -> Connection:
    spec.allow("device", *lines.OPTIONS)
    if spec.options.get("device") not in (None, "bangle"):
        raise WearsplitError("uart: device can only be bangle")

    async def use(session: bluetooth.Session) -> None:
        reader = lines.LineReader(session.sink, spec.reading)
        await session.subscribe(FROM_DEVICE, reader.feed)
        if spec.options.get("device"):
            for start in range(0, len(_BANGLE), 20):
                await session.write(TO_DEVICE, _BANGLE[start : start + 20])
        await session.listen(lambda: reader.feed(b""))

    return bluetooth.connection(spec, use)
