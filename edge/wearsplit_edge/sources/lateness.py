"""Tell late samples from those of a device whose clock is slow. Both carry dates in the past.

Late samples catch up with the present, or stop. Those of a slow clock keep coming at their own
pace, and stay as far behind."""

from typing import NamedTuple

from wearsplit_shared.signal.samples import SECOND, Samples

CURRENT_US = 30 * SECOND
_WATCHED_US, _PAUSE_US = 8 * SECOND, 4 * SECOND
_CAUGHT_UP_US = 3 * SECOND  # more than arrival times jitter by


class Sorted(NamedTuple):
    late: list[Samples]  # their dates are true
    current: list[Samples]  # they were made just now, whatever their dates say


class LatenessCheck:
    def __init__(self) -> None:
        self._held: list[Samples] = []
        self._first_us = self._heard_us = self._first_lag_us = 0
        self._slow_by_us: int | None = None

    def push(self, samples: Samples, now_us: int) -> Sorted:
        """Take in samples, and return those that can be judged by now. The rest are held."""
        lag_us = now_us - int(samples.times_us[-1])
        if lag_us < CURRENT_US:
            self._slow_by_us = None
            return Sorted(self._release(), [samples])
        if self._slow_by_us is not None and abs(lag_us - self._slow_by_us) < CURRENT_US:
            self._slow_by_us = lag_us
            return Sorted([], [samples])
        if not self._held:
            self._first_us, self._first_lag_us = now_us, lag_us
        self._held.append(samples)
        self._heard_us = now_us
        if abs(self._first_lag_us - lag_us) > _CAUGHT_UP_US:
            return Sorted(self._release(), [])
        if now_us - self._first_us >= _WATCHED_US:
            self._slow_by_us = lag_us
            return Sorted([], self._release())
        return Sorted([], [])

    def after_silence(self, now_us: int, *, has_ended: bool) -> list[Samples]:
        """Return the held samples as late ones, if no more have followed them."""
        return self._release() if has_ended or now_us - self._heard_us > _PAUSE_US else []

    def _release(self) -> list[Samples]:
        held, self._held = self._held, []
        return held
