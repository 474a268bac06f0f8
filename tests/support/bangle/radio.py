"""A bleak backend for the stand-in's socket. Run as a module, this is `wearsplit-edge`."""

import asyncio
import json
import os
import sys
import time
from contextlib import suppress
from functools import partial

import bleak
from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError

from wearsplit_edge.cli import main
from wearsplit_edge.clock import SteadyClock
from wearsplit_edge.feeds import live
from wearsplit_edge.sources import bangle, bluetooth, uart
from wearsplit_edge.watch.dating import Dating


def client_for(port, pair=None):
    class Backend(BaseBleakClient):
        mtu_size, is_connected, name, _listening = 247, False, "Bangle.js", None

        async def connect(self, *_, **__):
            self._reader, self._writer = await asyncio.open_connection("127.0.0.1", port)
            if not (greeting := await self._reader.read(1)):
                self._writer.close()
                raise BleakError("Device was not found")
            self.is_connected, self._wants_pairing = True, greeting == b"P"
            self.services = BleakGATTServiceCollection()
            self.services.add_service(service := BleakGATTService(None, 1, bluetooth.UART_SERVICE))
            for handle, uuid in enumerate((uart.TO_DEVICE, uart.FROM_DEVICE), 2):
                kinds = ["write", "notify"]
                self.services.add_characteristic(
                    BleakGATTCharacteristic(None, handle, uuid, kinds, lambda: 20, service)
                )

        async def pair(self, *_, **__):
            if self._wants_pairing:
                await pair(self.address)
                self._wants_pairing = False

        async def disconnect(self):
            self._writer.close()

        async def write_gatt_char(self, characteristic, data, response):
            assert len(data) <= 20
            if not self.is_connected:
                raise BleakError("Not connected")
            self._writer.write(bytes(data))

        async def start_notify(self, characteristic, callback, **_):
            if self._wants_pairing:
                raise BleakError("[org.bluez.Error.NotPermitted] Not paired")
            self._listening = asyncio.create_task(self._listen(callback))

        async def _listen(self, callback):
            with suppress(OSError):
                while data := await self._reader.read(244):
                    callback(bytearray(data))
            self.is_connected = False

        unpair = read_gatt_char = read_gatt_descriptor = write_gatt_descriptor = stop_notify = None

    return partial(bleak.BleakClient, backend=Backend)


def _hurry(speed, origin_s, watch_origin_s):
    """The agent's clock keeps pace with the watch's, and its waits are cut to match."""

    def uptime_us(_):
        return round(1e6 * (watch_origin_s + speed * (time.monotonic() - origin_s)))

    SteadyClock.now_us = uptime_us
    SteadyClock.true_base_us = lambda self: self.base_us
    live._TICK_S, live._LONGEST_PAUSE_S = 1 / speed, 15 / speed
    bangle._GREET_AFTER_S, bangle._LOOK_EVERY_S = 15 / speed, 0.5 / speed


def _log_blocks(path):
    def samples_of(self, block, message, dated=Dating.samples_of):
        samples = dated(self, block, message)
        with open(path, "a") as log:
            print(block.clock, block.number, *samples.times_us[[0, -1]], file=log)
        return samples

    Dating.samples_of = samples_of


if __name__ == "__main__":
    port, speed, *origin, log_path = json.loads(os.environ["STAND_IN"])
    bleak.BleakClient = client_for(port)
    if speed != 1:
        _log_blocks(log_path)
        _hurry(speed, *origin)
    sys.exit(main())
