"""Pair with a watch that wants its passkey.

BlueZ asks a pairing agent for the passkey, and bleak registers none. The bond is kept by BlueZ, so
the running agent never needs the passkey."""

import sys
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

import bleak
from bleak.exc import BleakError

from wearsplit_shared.errors import WearsplitError, one_line

_PATH = "/org/wearsplit/pairing"


async def pair(client: bleak.BleakClient, passkey: str | None) -> None:
    if passkey is None:
        raise WearsplitError(
            "the watch wants its passkey, which is in its Settings, under Bluetooth; run "
            "`wearsplit-edge watch ADDRESS --passkey DIGITS`"
        )
    try:
        if sys.platform == "linux":
            async with _pairing_agent(client.address, int(passkey)):
                await client.pair()
        else:
            with suppress(NotImplementedError):  # such a system asks the user by itself
                await client.pair()
    except BleakError as error:
        raise WearsplitError(
            f"pairing failed ({one_line(error)}); check the passkey. If the watch was reset, first "
            f"run `bluetoothctl remove {client.address}`"
        ) from error


@asynccontextmanager
async def _pairing_agent(address: str, passkey: int) -> AsyncIterator[None]:
    """Answer BlueZ's request for this device's passkey, and refuse every other request."""
    from dbus_fast import BusType, Message, MessageType  # bleak brings it, on Linux alone
    from dbus_fast.aio import MessageBus

    device = f"/dev_{address.upper().replace(':', '_')}"

    def answer(message: Message) -> Message | None:
        if (message.message_type, message.path) != (MessageType.METHOD_CALL, _PATH):
            return None
        if message.member == "RequestPasskey" and message.body[0].endswith(device):
            return Message.new_method_return(message, "u", [passkey])
        return Message.new_error(message, "org.bluez.Error.Rejected", "not this watch's passkey")

    async def ask_bluez(member: str, signature: str, *body: Any) -> None:
        names = "org.bluez", "/org/bluez", "org.bluez.AgentManager1", member
        reply = await bus.call(Message(*names, signature=signature, body=list(body)))
        if reply.message_type == MessageType.ERROR:
            raise BleakError(f"{member}: {reply.error_name}")

    bus = await MessageBus(bus_type=BusType.SYSTEM).connect()
    try:
        bus.add_message_handler(answer)
        await ask_bluez("RegisterAgent", "os", _PATH, "KeyboardOnly")
        await ask_bluez("RequestDefaultAgent", "o", _PATH)
        yield
    finally:
        bus.disconnect()  # BlueZ then forgets the agent
