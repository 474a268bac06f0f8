"""Explain why Bluetooth does not work on this machine, and end links that a crash left open."""

import os
import re
import shutil
import subprocess
from contextlib import suppress
from pathlib import Path

from wearsplit_shared.errors import one_line

SWITCHES = Path("/sys/class/rfkill")
ADAPTERS = Path("/sys/class/bluetooth")
_CURES = {
    "soft": "Bluetooth is blocked; run `sudo rfkill unblock bluetooth`",
    "hard": "Bluetooth is turned off by a switch, or in the firmware; turn it on there",
}


def blocked() -> str:
    """Return how to unblock Bluetooth, or "" if it is not blocked."""
    if "TERMUX_VERSION" in os.environ:
        return "Termux has no Bluetooth; a Bangle.js 2 can reach it with --source gadgetbridge"
    for switch in SWITCHES.glob("rfkill*"):
        with suppress(OSError):
            if (switch / "type").read_text().strip() == "bluetooth":
                for kind, cure in _CURES.items():
                    if (switch / kind).read_text().strip() == "1":
                        return cure
    return ""


def explain(error: Exception) -> str:
    message = next((each for each in error.args if isinstance(each, str)), one_line(error))
    if re.search("not found", message, re.I) and re.search("device", message, re.I):
        return blocked() or "the device was not found; wake it, and disconnect it from any phone"
    if re.search("powered|NotReady", message, re.I):
        return blocked() or "Bluetooth is off; run `bluetoothctl power on`"
    if isinstance(error, FileNotFoundError) or "ServiceUnknown" in message:
        stopped = "the Bluetooth service is not running; run `sudo systemctl start bluetooth`"
        return blocked() or stopped
    if "AccessDenied" in message:
        return "this user may not use Bluetooth; add it to the group bluetooth"
    return blocked() or f"Bluetooth failed ({message}); check that it is present and switched on"


def drop_link(address: str) -> None:
    """Disconnect a device through `bluetoothctl`. After a crash BlueZ stays connected, so the
    sensor does not advertise and is never found."""
    if re.fullmatch(r"(?:[0-9a-f]{2}:){5}[0-9a-f]{2}", address, re.I) and shutil.which(
        "bluetoothctl"
    ):
        with suppress(subprocess.SubprocessError, OSError):
            command = ["bluetoothctl", "disconnect", address.upper()]
            subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, timeout=10)
