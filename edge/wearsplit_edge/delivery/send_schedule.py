"""Decide when to send a batch.

Each message wakes the radio, which on a mobile link costs far more than the message's bytes, so the
agent waits for as long as nobody needs the data."""

import time

import numpy as np

from wearsplit_edge.feeds.base import Tick
from wearsplit_shared.protocol.device_file import DeviceFile
from wearsplit_shared.protocol.messages import QUIET_S, ROUTINE_S, WATCHED_S
from wearsplit_shared.signal.samples import ACC, SECOND, gather

_FIRST_S = 20  # the first batch goes early, so that whoever started the agent sees it work
_MOVING_G, _ACTIVE_S = 0.1, 30  # less movement than this may be only turning over in bed
_LONGEST_WATCH_S = 900


class PeriodicTask:
    """A periodic task falls due at intervals, measured by the feed's clock."""

    def __init__(self) -> None:
        self._last_us: int | None = None

    def is_due(self, now_us: int, interval_s: float) -> bool:
        every_us = round(interval_s * SECOND)
        if self._last_us is None:
            self._last_us = now_us
        elif now_us >= self._last_us + every_us:
            is_on_time = now_us < self._last_us + every_us + min(every_us, 5 * SECOND)
            self._last_us = self._last_us + every_us if is_on_time else now_us
            return True
        return False

    def restart(self, now_us: int) -> None:
        self._last_us = now_us


class SendSchedule:
    """The schedule adapts the interval between batches to movement, viewers and the battery.

    A `batch_s` in the device file fixes the interval, even while someone is watching. Only a low
    battery lengthens it then."""

    def __init__(self, config: DeviceFile, *, has_battery: bool) -> None:
        self._config, self._sending = config, PeriodicTask()
        self.is_automatic = config.batch_s is None
        usual_s = QUIET_S if config.batch_s is None else config.batch_s
        self.longest_s = max(usual_s, config.low_battery_batch_s * has_battery)
        self.battery_is_low = False
        self._has_sent, self._moving_s, self._watched_until = False, 0, 0.0
        self._longest_backlog_s, self._has_caught_up = 0, False

    def watch(self, seconds: float) -> None:
        """Use short batches for this long, because someone is watching the wearer's data."""
        until = time.monotonic() + min(seconds, _LONGEST_WATCH_S)
        self._watched_until = max(self._watched_until, until)

    @property
    def is_prompt(self) -> bool:
        """Return whether a change in the device's status should be sent at once, rather than with
        the next batch."""
        return not (self.is_automatic and self._has_sent) or time.monotonic() < self._watched_until

    def push(self, tick: Tick) -> None:
        self._has_caught_up = self._longest_backlog_s > ROUTINE_S and not tick.backlog_s
        self._longest_backlog_s = tick.backlog_s and max(self._longest_backlog_s, tick.backlog_s)
        if self.is_automatic and self._moving_s < _ACTIVE_S and tick.chunks:
            acc = gather(tick.chunks, ACC).values
            self._moving_s += not len(acc) or bool(np.ptp(acc, axis=0).max() > _MOVING_G)

    def _interval_s(self) -> float:
        if self.is_automatic and self.is_prompt:
            return WATCHED_S if self._has_sent else _FIRST_S
        usual_s = self._config.batch_s
        if usual_s is None:
            usual_s = ROUTINE_S if self._moving_s >= _ACTIVE_S else QUIET_S
        return max(usual_s, self._config.low_battery_batch_s * self.battery_is_low)

    def is_due(self, now_us: int, *, is_radio_awake: bool = False) -> bool:
        """Return whether to send now, and if so start the next interval.

        An automatic schedule also sends when the radio is already awake for an event. Any sends
        when the source has handed over a long backlog, because the cloud's checks wait for that."""
        if self._has_caught_up or (self.is_automatic and is_radio_awake):
            self._sending.restart(now_us)
        elif not self._sending.is_due(now_us, self._interval_s()):
            return False
        self._has_sent, self._moving_s = True, 0
        return True
