"""This module tells systemd how the service is doing, by the protocol of sd_notify(3)."""

import os
import socket
from contextlib import suppress

READY, ALIVE = b"READY=1", b"WATCHDOG=1"


def notify(state: bytes) -> None:
    """Send this state to systemd. Do nothing if systemd has not asked for any."""
    if address := os.environ.get("NOTIFY_SOCKET"):
        with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as connection:
            connection.setblocking(False)
            connection.sendto(state, f"\0{address[1:]}" if address[0] == "@" else address)
