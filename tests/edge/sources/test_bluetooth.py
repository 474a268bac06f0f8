import asyncio
import json
import struct
from contextlib import suppress
from functools import partial
from types import SimpleNamespace
from typing import ClassVar

import bleak
import numpy as np
import pytest
from bleak.exc import BleakDeviceNotFoundError, BleakError
from hypothesis import given
from hypothesis import strategies as st

from support.processes import wait_for
from support.virtual_bluetooth import ADDRESS, Peripheral, backend_for
from wearsplit_cloud.inference.model import load_model
from wearsplit_edge.cli import main
from wearsplit_edge.sources import bluetooth, heart_rate, polar, radio, sink, uart
from wearsplit_edge.sources.polar_frames import read_frame
from wearsplit_shared.signal.samples import ACC, GYRO


@pytest.fixture
def nearby(monkeypatch):
    def place(peripheral):
        monkeypatch.setattr(
            bleak, "BleakClient", partial(bleak.BleakClient, backend=backend_for(peripheral))
        )
        return peripheral

    return place


@pytest.mark.parametrize(
    ("packet", "bpm"),
    [
        ("00FF", 255),
        ("018080", 32896),
        ("0648", 72),
        ("0448", None),
        ("0248", 72),
        ("1046FFFF", 70),
        ("0000", None),
        ("01", None),
    ],
)
def test_heart_rate_packets(packet, bpm):
    assert heart_rate.beats_per_minute(bytes.fromhex(packet)) == bpm


# Frames and their values as published with Polar's SDK.
@pytest.mark.parametrize(
    ("frame", "expected"),
    [
        (
            "02009435770000000001f7ffffffe703f8fffeffe503",
            np.array([[-9, -1, 999], [-8, -2, 997]]) / 1000,
        ),
        (
            "02650000000000000081f1ff1400f00306017b0f08",
            np.array([[-15, 20, 1008], [-20, 17, 1008]]) / 1000,
        ),
        ("05ffffffffffffff7f80eaff08000d000301df00", [[-22, 8, 13], [-23, 11, 16]]),
        (
            "050094357700000000810000803f000020410000a0411c010000a001000008cdccec0d",
            [[1, 10, 20], [10, 20, 1.1]],
        ),
    ],
)
def test_polar_frames(frame, expected):
    assert read_frame(bytes.fromhex(frame))[2] == pytest.approx(np.array(expected))


@given(st.sampled_from([2, 5]), st.sampled_from([0, 1, 2, 0x80, 0x81]), st.binary(max_size=40))
def test_a_damaged_polar_frame_raises_nothing_but_value_error(measurement, kind, payload):
    with suppress(ValueError):
        assert read_frame(bytes([measurement, *[0] * 8, kind]) + payload)[2].shape[1] == 3


class VeritySense(Peripheral):
    """This fake sensor sends each frame twice and then stops, as if its battery had died."""

    services: ClassVar = {
        "fb005c80-02e7-f387-1cad-8acd2d8df0c8": [polar.CONTROL, polar.DATA],
        bluetooth.HEART_RATE_SERVICE: [heart_rate.MEASUREMENT],
    }

    def __init__(self):
        self.commands = []

    async def written(self, name, data):
        self.commands.append(data.hex())
        self.task = asyncio.create_task(self.answer(*data[:2]))

    async def answer(self, command, kind):
        head = bytes([0xF0, command, kind, 0])
        if command == 1:
            await self.notify(polar.CONTROL, head + bytes.fromhex("01 00021a003400 01011000"))
            await self.notify(polar.CONTROL, head + bytes.fromhex("00 02010800 040103"))
            return
        await self.notify(polar.CONTROL, head + b"\x00\x05\x01" + struct.pack("<f", 0.5))
        await asyncio.sleep(0.1)
        for number in (1, 1, 2, 2) * (command == 2):
            stamp_ns = (self.connections * 3 * 10**9) + number * 38_000_000
            frame = struct.pack(
                "<BQB3h", kind, stamp_ns, 0x81 if kind == 2 else 0x80, 0, 0, 2000
            ) + bytes.fromhex("0801 0200fe")
            await self.notify(polar.DATA, frame)

    async def subscribed(self, name):
        if name == heart_rate.MEASUREMENT:
            await self.notify(name, b"\x00\x48")


def test_polar_streams_reports_silence_reconnects_and_never_doubles(listen, nearby, monkeypatch):
    monkeypatch.setattr(sink, "SILENCE_S", 1)
    sensor = nearby(VeritySense())
    heard = listen(f"polar:{ADDRESS}")
    first = heard.until(4)[:4]
    assert first.values.tolist() == [
        pytest.approx(row) for row in [[0, 0, 1], [0.001, 0, 0.999]] * 2
    ]
    assert np.diff(first.times_us)[2] == pytest.approx(19_000, abs=2)
    assert heard.until(4, GYRO).values[1].tolist() == [1, 0, 999]
    assert heard.until(1, ("heart_rate",)).values[0, 0] == 72
    heard.until_state("silent")
    heard.until(8)
    heard.feed.close()
    assert len(heard.got()) == 4 * sensor.connections
    assert sensor.commands[2] == "0202" + "00013400" + "01011000" + "02010800" + "040103"
    assert sensor.commands.count("0302") == sensor.connections


def test_polar_starts_only_what_the_plan_needs(listen, nearby):
    sensor = nearby(VeritySense())
    listen(f"polar:{ADDRESS}", wanted=ACC).until(4)
    assert not any(command.startswith("0205") for command in sensor.commands)


def test_an_h10_is_paired_when_it_asks_and_is_said_not_to_be_on_a_wrist(listen, nearby):
    strap = VeritySense()
    strap.name, strap.wants_pairing = "Polar H10 1234", True
    nearby(strap)
    heard = listen(f"polar:{ADDRESS}")
    heard.feed.start(load_model("everyday").plan, None)
    heard.until_state("worn on the chest")


def test_a_link_that_a_crash_left_behind_is_ended(listen, monkeypatch, tmp_path):
    class Lost:
        def __init__(self, address):
            pass

        async def connect(self):
            raise BleakDeviceNotFoundError(ADDRESS, f"Device with address {ADDRESS} was not found.")

    (tool := tmp_path / "bluetoothctl").write_text(f'#!/bin/sh\necho "$@" > {tmp_path}/asked\n')
    tool.chmod(0o700)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(bleak, "BleakClient", Lost)
    listen(f"polar:{ADDRESS}").until_state("not found; wake it")
    assert (tmp_path / "asked").read_text() == f"disconnect {ADDRESS}\n"


def test_a_radio_that_is_off_is_explained_in_words():
    message = radio.explain(BleakError("No powered Bluetooth adapters found.", object()))
    assert "bluetoothctl power on" in message


def test_a_strap_that_disconnects_is_connected_again(listen, nearby):
    class Strap(Peripheral):
        services: ClassVar = {bluetooth.HEART_RATE_SERVICE: [heart_rate.MEASUREMENT]}

        async def subscribed(self, name):
            await self.notify(name, bytes([0, 60 + self.connections]))
            await asyncio.sleep(0.1)
            await next(iter(self.device.connections.values())).disconnect()

    nearby(Strap())
    assert listen(f"heart-rate:{ADDRESS}").until(2, ("heart_rate",)).values[:2, 0].tolist() == [
        61,
        62,
    ]


@pytest.mark.parametrize(("level", "percent"), [(b"\x0c", 12), (b"\xff", None), (b"", None)])
def test_the_standard_battery_service_is_read(listen, nearby, level, percent):
    class Strap(Peripheral):
        services: ClassVar = {
            bluetooth.HEART_RATE_SERVICE: [heart_rate.MEASUREMENT],
            "0000180f-0000-1000-8000-00805f9b34fb": [bluetooth.BATTERY_LEVEL],
        }
        readings: ClassVar = {bluetooth.BATTERY_LEVEL: level}

        async def subscribed(self, name):
            self.later = asyncio.create_task(self.beat(name))

        async def beat(self, name):
            await asyncio.sleep(0.3)
            await self.notify(name, b"\x00\x48")

    nearby(Strap())
    heard = listen(f"heart-rate:{ADDRESS}")
    heard.until(1, ("heart_rate",))
    assert heard.feed.battery_percent() == percent


def test_termux_is_told_that_it_has_no_bluetooth(monkeypatch):
    monkeypatch.setenv("TERMUX_VERSION", "0.118")
    assert "--source gadgetbridge" in radio.explain(FileNotFoundError(2, "No such file"))


def test_a_bangle_gets_its_program_and_its_lines_are_reassembled(listen, nearby):
    class Bangle(Peripheral):
        services: ClassVar = {bluetooth.UART_SERVICE: [uart.TO_DEVICE, uart.FROM_DEVICE]}
        program = b""

        async def written(self, name, data):
            assert len(data) <= 20
            self.program += data
            output = b">\r\n" + b"0,600,-800\r\n" * 40 if data.endswith(b"\n") else b""
            for start in range(0, len(output), 20):
                await self.notify(uart.FROM_DEVICE, output[start : start + 20])

    watch = nearby(Bangle())
    heard = listen(f"uart:{ADDRESS}?device=bangle")
    wait_for(lambda: b"Bangle.on('accel'" in watch.program)
    assert heard.until(40).values[-1] == pytest.approx([0, 0.6, -0.8])


def test_scan_suggests_a_source_for_each_device(monkeypatch, capsys):
    async def discover(*_, **__):
        adverts = [
            ("Polar H10 1234", -70, []),
            ("Strap", -50, [bluetooth.HEART_RATE_SERVICE]),
            ("TV\x1b", -90, []),
        ]
        return {
            name: (
                SimpleNamespace(address=f"A{rssi}", name=None),
                SimpleNamespace(local_name=name, rssi=rssi, service_uuids=uuids),
            )
            for name, rssi, uuids in adverts
        }

    monkeypatch.setattr(bleak.BleakScanner, "discover", discover)
    assert main(["scan", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)["devices"]
    assert [(d["name"], d["source"]) for d in found] == [
        ("Strap", "heart-rate:A-50"),
        ("Polar H10 1234", "polar:A-70"),
        ("TV", None),
    ]
