"""Keep time with a clock that never jumps.

A Raspberry Pi has no clock battery, so its system clock starts in the past and later jumps
forward."""

import os
import time
from pathlib import Path

from wearsplit_shared.signal.samples import SECOND

_BOOT_ID = Path("/proc/sys/kernel/random/boot_id")
_SYNCED_MARK = Path("/run/systemd/timesync/synchronized")
_SINCE_BOOT = getattr(time, "CLOCK_BOOTTIME", None)  # goes on during suspend


class SteadyClock:
    """This clock is the time since boot plus a fixed base. Any error in the base is corrected when
    batches are sent."""

    def __init__(self) -> None:
        try:
            self.boot = _BOOT_ID.read_text().strip()
        except OSError:
            self.boot = os.urandom(8).hex()
        self.base_us = time.time_ns() // 1000 - self._uptime_us()
        self._cloud_base_us: int | None = None

    def _uptime_us(self) -> int:
        return time.clock_gettime_ns(_SINCE_BOOT or time.CLOCK_MONOTONIC) // 1000

    def now_us(self) -> int:
        return self.base_us + self._uptime_us()

    def stepped_us(self) -> int:
        """Return how far the system clock has been set forward (negative: back) since this clock
        was created. A difference of up to two seconds counts as 0."""
        step_us = time.time_ns() // 1000 - self.now_us()
        return step_us if abs(step_us) > 2 * SECOND else 0

    def error_us(self) -> int:
        """Return what must be added to this clock to give the true time, as far as that is known.
        A difference of up to two seconds counts as 0."""
        if (true_base_us := self.true_base_us()) is None:
            return self.stepped_us()
        return true_base_us - self.base_us if abs(true_base_us - self.base_us) > 2 * SECOND else 0

    def set_cloud_time(self, true_time_s: float) -> None:
        self._cloud_base_us = round(true_time_s * SECOND) - self._uptime_us()

    def true_base_us(self) -> int | None:
        """Return the true time of boot, from network time or else from the cloud's time. Return
        None while neither is known."""
        if os.path.exists(_SYNCED_MARK):
            return time.time_ns() // 1000 - self._uptime_us()
        return self._cloud_base_us
