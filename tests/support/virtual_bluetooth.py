"""bleak talking to a bumble peripheral over a LocalLink: real GATT, without a radio."""

import uuid
from typing import ClassVar

from bleak.backends.characteristic import BleakGATTCharacteristic
from bleak.backends.client import BaseBleakClient
from bleak.backends.service import BleakGATTService, BleakGATTServiceCollection
from bleak.exc import BleakError
from bumble.controller import Controller
from bumble.device import Device, Peer
from bumble.gatt import Characteristic, CharacteristicValue, Service
from bumble.hci import Address
from bumble.host import Host
from bumble.link import LocalLink
from bumble.transport.common import AsyncPipeSink

ADDRESS = "F0:F1:F2:F3:F4:F5"


async def _device(link, address):
    controller = Controller(address, link=link)
    device = Device(address=Address(address), host=Host(controller, AsyncPipeSink(controller)))
    return device


class Peripheral:
    """Subclasses list their services as {service: [characteristic, ...]} and react to the hooks."""

    services: dict
    readings: ClassVar = {}
    connections = 0
    name, wants_pairing = "Sensor", False

    async def start(self, link):
        self.connections += 1
        self.device, self._characteristics = await _device(link, ADDRESS), {}
        for service, names in self.services.items():
            for name in names:
                value = CharacteristicValue(
                    read=lambda _, name=name: self.readings.get(name, b""),
                    write=lambda _, data, name=name: self.written(name, bytes(data)),
                )
                properties = Characteristic.Properties.WRITE | Characteristic.Properties.NOTIFY
                self._characteristics[name] = Characteristic(
                    name, properties, Characteristic.WRITEABLE, value
                )
            self.device.add_service(
                Service(service, [self._characteristics[name] for name in names])
            )
        await self.device.power_on()
        await self.device.start_advertising(
            advertising_interval_min=20, advertising_interval_max=20
        )

    async def notify(self, name, data):
        await self.device.notify_subscribers(self._characteristics[name], data)

    async def written(self, name, data):
        pass

    async def subscribed(self, name):
        pass


def _text(bumble_uuid):
    return str(uuid.UUID(bytes=bytes(reversed(bumble_uuid.to_bytes(force_128=True)))))


def backend_for(peripheral):
    class Backend(BaseBleakClient):
        mtu_size = 247
        is_connected = False
        name = peripheral.name

        async def pair(self, *_, **__):
            peripheral.wants_pairing = False

        async def connect(self, pair, **_):
            link = LocalLink()
            await peripheral.start(link)
            central = await _device(link, "F0:00:00:00:00:01")
            await central.power_on()
            self._connection = await central.connect(Address(self.address))
            self._connection.on("disconnection", lambda _: setattr(self, "is_connected", False))
            peer, self.services = Peer(self._connection), BleakGATTServiceCollection()
            await peer.request_mtu(self.mtu_size)
            for found in await peer.discover_services():
                self.services.add_service(
                    service := BleakGATTService(found, found.handle, _text(found.uuid))
                )
                for each in await found.discover_characteristics():
                    self.services.add_characteristic(
                        BleakGATTCharacteristic(
                            each,
                            each.handle,
                            _text(each.uuid),
                            ["write", "notify"],
                            lambda: 20,
                            service,
                        )
                    )
            self.is_connected = True

        async def disconnect(self):
            if self.is_connected:
                await self._connection.disconnect()

        async def write_gatt_char(self, characteristic, data, response):
            await characteristic.obj.write_value(bytes(data), with_response=response)

        async def start_notify(self, characteristic, callback, **_):
            if peripheral.wants_pairing:
                raise BleakError("[org.bluez.Error.NotPermitted] Not paired")
            await characteristic.obj.subscribe(lambda data: callback(bytearray(data)))
            await peripheral.subscribed(characteristic.uuid)

        async def read_gatt_char(self, characteristic, **_):
            return bytearray(await characteristic.obj.read_value())

        unpair = read_gatt_descriptor = write_gatt_descriptor = stop_notify = None

    return Backend
