"""BlueZ's side of pairing, on a D-Bus of the test's own."""

import asyncio
import shutil
import subprocess
import threading
from contextlib import contextmanager

from bleak.exc import BleakError
from dbus_fast import Message, MessageType
from dbus_fast.aio import MessageBus

from wearsplit_cloud.broker.die_with_parent import killed_with_parent


@contextmanager
def bluez(folder, bangle):
    """Gives the bus's address, and a function that pairs if the default agent knows the passkey."""
    address, loop, agents = f"unix:path={folder}/bus", asyncio.new_event_loop(), []
    flags = "--session", "--nofork", "--print-address", f"--address={address}"

    def manage_agents(message):
        if message.interface == "org.bluez.AgentManager1":
            agents.extend([(message.sender, message.body[0])] * ("Default" in message.member))
            return Message.new_method_return(message)

    async def start():
        bus = await MessageBus(address).connect()
        bus.add_message_handler(manage_agents)
        await bus.request_name("org.bluez")
        return bus

    async def ask(device):
        path = f"/org/bluez/hci0/dev_{device.replace(':', '_')}"
        names = *agents[-1], "org.bluez.Agent1", "RequestPasskey"
        return await bus.call(Message(*names, signature="o", body=[path]))

    async def pair(device):
        reply = await asyncio.wrap_future(asyncio.run_coroutine_threadsafe(ask(device), loop))
        if reply.message_type == MessageType.ERROR or reply.body != [int(bangle["passkey"])]:
            raise BleakError("[org.bluez.Error.AuthenticationFailed] Authentication Failed")
        bangle.set({"isPaired": True})

    with subprocess.Popen(
        killed_with_parent(shutil.which("dbus-daemon"), *flags), stdout=subprocess.PIPE
    ) as daemon:
        daemon.stdout.readline()
        bus = loop.run_until_complete(start())
        (thread := threading.Thread(target=loop.run_forever, daemon=True)).start()
        try:
            yield address, pair
        finally:
            loop.call_soon_threadsafe(loop.stop)
            thread.join()
            daemon.kill()
