"""Measure the agent's own cost: CPU time, bytes, and battery and power where Linux exposes them."""

import os
import socket
import struct
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

_TCP_BYTES = struct.Struct("<120xQQ")  # tcpi_bytes_acked and tcpi_bytes_received
_EVERY_S = 5


def _number(path: Path) -> float | None:
    with suppress(OSError, ValueError):
        return float(path.read_text())
    return None


def _text(path: Path) -> str:
    with suppress(OSError, ValueError):
        return path.read_text().strip()
    return ""


class Meter:
    def __init__(self, sysfs: Path = Path("/sys/class")) -> None:
        self._battery = next(
            (
                p
                for p in sorted(sysfs.glob("power_supply/*"))
                if _text(p / "type") == "Battery" and _text(p / "scope") != "Device"
            ),
            None,
        )
        self._monitor = next(
            (p for p in sorted(sysfs.glob("hwmon/*")) if _text(p / "name").startswith("ina2")), None
        )
        self._rapl = sysfs / "powercap/intel-rapl:0/energy_uj"
        self._run, self._cpu_s = os.urandom(3).hex(), time.process_time()
        self._sampled: float | None = None
        self._rapl_j: float | None = None
        self._socket: socket.socket | None = None
        self._bytes = self._socket_bytes = 0
        self._joules = self._powered_s = 0.0

    @property
    def has_battery(self) -> bool:
        return self._battery is not None

    def begin(self) -> None:
        """Restart the count of CPU time, because starting up is not part of a day's cost."""
        self._cpu_s = time.process_time()

    def battery_below(self, percent: float) -> bool:
        level = _number(self._battery / "capacity") if self._battery else None
        return bool(
            self._battery
            and level is not None
            and level < percent
            and _text(self._battery / "status") == "Discharging"
        )

    def _watts(self, elapsed_s: float) -> float | None:
        """Return the power draw from a power monitor, or else the battery, or else Intel's RAPL,
        which sees only the processor. Return None if there is no reading."""
        if self._monitor and (microwatts := _number(self._monitor / "power1_input")) is not None:
            return microwatts / 1e6
        if self._battery and _text(self._battery / "status") == "Discharging":
            power, current, voltage = (
                _number(self._battery / f"{name}_now") for name in ("power", "current", "voltage")
            )
            if power or (current and voltage):
                return abs(power / 1e6 if power else (current or 0) * (voltage or 0) / 1e12)
        before, microjoules = self._rapl_j, _number(self._rapl)
        self._rapl_j = None if microjoules is None else microjoules / 1e6
        if before is None or self._rapl_j is None or self._rapl_j < before or not elapsed_s:
            return None
        return (self._rapl_j - before) / elapsed_s

    def sample(
        self, connection: socket.socket | None, now_s: float, *, force: bool = False
    ) -> None:
        elapsed_s = 0.0 if self._sampled is None else now_s - self._sampled
        if self._sampled is not None and elapsed_s < _EVERY_S and not force:
            return
        self._sampled = now_s
        if (watts := self._watts(elapsed_s)) is not None:
            self._joules, self._powered_s = (
                self._joules + watts * elapsed_s,
                self._powered_s + elapsed_s,
            )
        if connection is not self._socket:
            self._socket, self._bytes, self._socket_bytes = (
                connection,
                self._bytes + self._socket_bytes,
                0,
            )
        if connection and hasattr(socket, "TCP_INFO"):
            with suppress(OSError, struct.error):
                self._socket_bytes = sum(
                    _TCP_BYTES.unpack(
                        connection.getsockopt(socket.IPPROTO_TCP, socket.TCP_INFO, _TCP_BYTES.size)
                    )
                )

    def figures(self, seconds: float) -> dict[str, Any]:
        """Return the totals for this run, which has covered `seconds` of samples."""
        figures = {
            "run": self._run,
            "s": round(seconds),
            "cpu_s": round(time.process_time() - self._cpu_s, 3),
            "bytes": self._bytes + self._socket_bytes,
        }
        if self._powered_s:
            figures["watts"] = round(self._joules / self._powered_s, 3)
        if self._battery and (level := _number(self._battery / "capacity")) is not None:
            figures["battery"] = level
        return figures
