"""Check this machine. Each check returns what it found, or raises an error that gives the fix."""

import os
import time
from pathlib import Path

from wearsplit_edge.sources import connection_for, radio
from wearsplit_edge.sources.base import Spec
from wearsplit_edge.status import is_running
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.protocol.device_file import DeviceFile
from wearsplit_shared.times import iso, now_ms

_EARLIEST_S = 1_767_225_600  # 2026, before which there was no wearsplit
_BLUETOOTH = ("bangle", "polar", "heart-rate", "uart")


def device_file(path: Path) -> DeviceFile:
    try:
        return DeviceFile.load(path)
    except FileNotFoundError:
        raise WearsplitError(
            f"there is no {path}; download it from the wearer's Settings page, and copy it here"
        ) from None
    except PermissionError:
        raise WearsplitError(f"{path} may not be read by this user; try sudo") from None


def clock(config: Path) -> str:
    now = f"{iso(now_ms())[:16].replace('T', ' ')} UTC"
    if time.time() < max(_EARLIEST_S, config.stat().st_mtime - 86_400):
        raise WearsplitError(
            f"it says {now}, which is in the past; connect to a network, and run "
            "`sudo timedatectl set-ntp true`"
        )
    return now


def connection(spec: Spec, state: Path) -> str:
    if spec.scheme == "replay":
        return f"the file {spec.target}"
    if is_running(state):
        raise WearsplitError(
            "an agent is running, and holds the sensor. Ask `wearsplit-edge status`, or stop it "
            "first: `sudo systemctl stop wearsplit-edge`"
        )
    connection_for(spec)
    if spec.scheme in _BLUETOOTH:
        return _bluetooth()
    return _port(Path(spec.target)) if spec.scheme == "serial" else f"{spec.scheme} is well formed"


def _bluetooth() -> str:
    if cure := radio.blocked():
        raise WearsplitError(cure)
    if not (adapters := sorted(each.name for each in radio.ADAPTERS.glob("hci*"))):
        raise WearsplitError(
            "this machine has no Bluetooth adapter; plug one in, or on a Pi remove "
            "dtoverlay=disable-bt from config.txt"
        )
    return f"Bluetooth is there ({adapters[0]})"


def _port(port: Path) -> str:
    if not port.exists():
        others = ", ".join(map(str, sorted(Path("/dev/serial/by-id").glob("*"))))
        cure = (
            f"there is {others}" if others else "plug the board in, with a cable that carries data"
        )
        raise WearsplitError(f"there is no port {port}; {cure}")
    if not os.access(port, os.R_OK | os.W_OK):
        raise WearsplitError(
            f"this user may not open {port}; run `sudo usermod -aG dialout $USER`, and log in anew"
        )
    return f"the port {port} can be opened"
