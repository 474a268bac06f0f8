"""Connect to Bluetooth sources, with a new client each time, and scan for nearby devices."""

import asyncio
import re
import time
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager, suppress
from typing import Any

import bleak
from bleak.exc import BleakDeviceNotFoundError, BleakError

from wearsplit_edge.sources import radio
from wearsplit_edge.sources.base import Connection, Spec
from wearsplit_edge.sources.sink import Sink
from wearsplit_shared.errors import WearsplitError

HEART_RATE_SERVICE = "0000180d-0000-1000-8000-00805f9b34fb"
UART_SERVICE = "6e400001-b5a3-f393-e0a9-e50e24dcca9e"
BATTERY_LEVEL = "00002a19-0000-1000-8000-00805f9b34fb"
_BATTERY_EVERY_S, _BATTERY_S = 600, 5
_WANTS_PAIRING = "authenticat|encrypt|not ?authori|not paired"
_STEP_S = 20  # for any one request: a sensor that loses power answers nothing

Pairing = Callable[[bleak.BleakClient], Awaitable[object]]


class Session:
    def __init__(self, client: bleak.BleakClient, pair: Pairing | None = None) -> None:
        self._client, self._pair = client, pair or (lambda client: client.pair())
        self._failure: Exception | None = None

    @property
    def name(self) -> str:
        with suppress(AttributeError, NotImplementedError):  # before bleak 1.1
            return str(self._client.name)
        return ""

    async def _request(self, send: Callable[[], Awaitable[None]]) -> None:
        """Send a request, and pair and retry if it is refused for want of pairing. Some firmware
        serves only a paired host."""
        try:
            await asyncio.wait_for(send(), _STEP_S)
        except BleakError as error:
            if not re.search(_WANTS_PAIRING, str(error), re.I):
                raise
            await self.pair()
            await asyncio.wait_for(send(), _STEP_S)

    async def pair(self) -> None:
        await asyncio.wait_for(self._pair(self._client), _STEP_S)

    def has(self, characteristic: str) -> bool:
        return self._client.services.get_characteristic(characteristic) is not None

    async def subscribe(self, characteristic: str, handle: Callable[[bytes], None]) -> None:
        def guarded(_: Any, data: bytearray) -> None:
            try:
                handle(bytes(data))
            except Exception as error:  # the event loop would only print it
                self._failure = error

        await self._request(lambda: self._client.start_notify(characteristic, guarded))

    async def write(self, characteristic: str, data: bytes) -> None:
        await self._request(
            lambda: self._client.write_gatt_char(characteristic, data, response=True)
        )

    def check(self) -> None:
        """Raise what a subscriber has raised, or an error if the link has gone."""
        if self._failure:
            raise self._failure
        if not self._client.is_connected:
            raise ConnectionError("the device disconnected")

    async def listen(self, sink: Sink, every_moment: Callable[[], None] = lambda: None) -> None:
        battery_due = 0.0
        while sink.alive:
            self.check()
            if time.monotonic() >= battery_due and self.has(BATTERY_LEVEL):
                battery_due = time.monotonic() + _BATTERY_EVERY_S
                sink.battery_percent = await self._battery_percent()
            every_moment()
            await asyncio.sleep(0.25)

    async def _battery_percent(self) -> int | None:
        """Read the standard battery service. A device that refuses is still listened to."""
        with suppress(BleakError, TimeoutError):
            level = await asyncio.wait_for(self._client.read_gatt_char(BATTERY_LEVEL), _BATTERY_S)
            return level[0] if level and level[0] <= 100 else None
        return None


@asynccontextmanager
async def connected(address: str, pair: Pairing | None = None) -> AsyncIterator[Session]:
    client = bleak.BleakClient(address)  # a client used twice delivers every notification twice
    try:
        await asyncio.wait_for(client.connect(), 2 * _STEP_S)
    except (BleakError, OSError) as error:
        if isinstance(error, BleakDeviceNotFoundError):
            radio.drop_link(address)
        raise WearsplitError(radio.explain(error)) from error
    try:
        yield Session(client, pair)
    finally:
        await asyncio.wait_for(client.disconnect(), _STEP_S)


def connection(
    spec: Spec, use: Callable[[Session, Sink], Awaitable[None]], pair: Pairing | None = None
) -> Connection:
    address = spec.need_target("ADDRESS (`wearsplit-edge scan` lists them)")

    async def connect(sink: Sink) -> None:
        async with connected(address, pair) as session:
            await use(session, sink)

    return lambda sink: asyncio.run(connect(sink))


def scan(seconds: float) -> list[dict[str, Any]]:
    """List nearby devices, strongest signal first, each with the --source that would read it."""
    try:
        found = asyncio.run(bleak.BleakScanner.discover(seconds, return_adv=True))
    except (BleakError, OSError) as error:
        raise WearsplitError(f"cannot scan: {radio.explain(error)}") from error
    devices = []
    for device, advert in sorted(found.values(), key=lambda pair: -pair[1].rssi):
        name = "".join(filter(str.isprintable, advert.local_name or device.name or ""))
        fits = {
            "bangle": name.startswith("Bangle"),
            "polar": name.startswith("Polar"),
            "uart": UART_SERVICE in advert.service_uuids,
            "heart-rate": HEART_RATE_SERVICE in advert.service_uuids,
        }
        source = next((f"{scheme}:{device.address}" for scheme, fit in fits.items() if fit), None)
        devices.append(
            {"name": name, "address": device.address, "rssi": advert.rssi, "source": source}
        )
    return devices
