"""Take one source's samples, put them on the agent's clock, and queue them."""

import queue
import threading
import time
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from wearsplit_edge.clock import SteadyClock
from wearsplit_edge.sources.align import Aligner
from wearsplit_edge.sources.lateness import CURRENT_US, LatenessCheck
from wearsplit_edge.watch.watch import Watch
from wearsplit_shared.readers.units import gravity_in
from wearsplit_shared.signal.samples import ACC, SECOND, Floats, Samples, advancing, sensors_in
from wearsplit_shared.times import FAR_PAST

SILENCE_S = 10.0
CONNECTING_S = 30.0  # allowed on top of the silence for the first sample

_FIRST_DATE_US = 946_684_800 * SECOND  # the year 2000; a clock that says less counts from its boot


class Arrival(NamedTuple):
    samples: Samples
    is_late: bool = False  # they are older than some that came before, and may be in any order


def has_dates(samples: Samples) -> bool:
    return bool(len(samples) and samples.times_us[0] >= _FIRST_DATE_US)


class Sink:
    def __init__(
        self,
        out: "queue.Queue[Arrival]",
        clock: SteadyClock,
        stop: threading.Event,
        place: str = "",
    ) -> None:
        self._out, self._clock, self._stop = out, clock, stop
        self._prefix = place and f"{place}_"
        self._aligner, self._lateness = Aligner(), LatenessCheck()
        self._device_us: dict[tuple[str, ...], int] = {}
        self._latest_us: dict[tuple[str, ...], int] = {}
        self._deadline = self._heard = time.monotonic()
        self._gravity_share = 0.0
        self.wanted: Collection[str] | None = None  # None takes every channel
        self.offered: frozenset[str] = frozenset()
        self.gravity: str | None = None
        self.place = ""  # where it is worn, if that is known not to be a wrist
        self.problem = "connecting"
        self.silence_s = SILENCE_S
        self.battery_percent: int | None = None
        self.is_dated = False  # its samples may come in any order
        self.watch: Watch | None = None  # the agent's watch, whichever source carries it

    def begin(self) -> None:
        self._aligner.restart()
        self._deadline = time.monotonic() + self.silence_s + CONNECTING_S

    @property
    def alive(self) -> bool:
        """Return False once the agent is stopping, or the sensor has been silent for too long."""
        return not self._stop.is_set() and time.monotonic() < self._deadline

    @property
    def stopping(self) -> bool:
        return self._stop.is_set()

    @property
    def state(self) -> str:
        silent = time.monotonic() - self._heard > self.silence_s
        return "silent" if silent and self.problem in ("", "connecting") else self.problem or "ok"

    def note_contact(self) -> None:
        """Record that the device has been heard, with or without samples."""
        self._heard, self.problem = time.monotonic(), ""
        self._deadline = self._heard + self.silence_s

    def wait(self, seconds: float) -> bool:
        self._stop.wait(seconds)
        return self.alive

    def now_us(self) -> int:
        return self._clock.now_us()

    def wants(self, channels: tuple[str, ...]) -> bool:
        """Record that the device offers these channels, and return whether any is wanted."""
        names = self._named(channels)
        self.offered |= set(names)
        return self.wanted is None or any(name in self.wanted for name in names)

    def _named(self, channels: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(name if name == "heart_rate" else self._prefix + name for name in channels)

    def put(self, samples: Samples) -> None:
        """Queue samples that are timed by the device's own clock, which all its sensors share."""
        latest_us = self._device_us.get(samples.channels, 0)
        restarted = not len(samples) or not 0 <= latest_us - int(samples.times_us[0]) < 5 * SECOND
        if len(new := advancing(samples, FAR_PAST if restarted else latest_us)):
            self._device_us[new.channels] = int(new.times_us[-1])
            times_us = self._aligner(new.times_us, self.now_us())
            self._deliver(Samples(new.channels, times_us, new.values))

    def put_stamped(self, samples: Samples) -> None:
        """Queue samples whose times may be true dates, or may be those of a wrong clock. Some are
        held for seconds to find out which, so call `release_stamped` regularly."""
        if not has_dates(samples):
            self.put(samples)
            return
        self.is_dated = True
        self.note_contact()
        late, current = self._lateness.push(samples, self._true_us())
        for chunk in late:
            self.put_true(chunk)
        for chunk in current:
            self.put(chunk)

    def release_stamped(self, *, has_ended: bool = False) -> None:
        """Queue the held samples that no more have followed."""
        for chunk in self._lateness.after_silence(self._true_us(), has_ended=has_ended):
            self.put_true(chunk)

    def is_plausible(self, samples: Samples) -> bool:
        """Return whether these samples have dates, and none is in the future."""
        return has_dates(samples) and samples.times_us[-1] < self._true_us() + CURRENT_US

    def _true_us(self) -> int:
        return self.now_us() + self._clock.error_us()

    def put_dated(self, samples: Samples) -> None:
        """Queue samples that are dated by this machine's system clock, however long ago."""
        self.is_dated = True
        self._deliver(samples.shifted(-self._clock.stepped_us()))

    def put_true(self, samples: Samples) -> bool:
        """Queue samples that carry their true time, and return whether they were queued."""
        self.is_dated = True
        error_us = 0 if self.watch else self._clock.error_us()
        return self._queue(samples.shifted(-error_us))

    def put_untimed(
        self, channels: tuple[str, ...], values: Floats, since_us: int | None = None
    ) -> None:
        """Queue samples that have no times, spreading them evenly from `since_us` until now."""
        now_us = self.now_us()
        times = np.linspace(
            (now_us if since_us is None else since_us) - now_us, 0, len(values) + 1
        )[1:]
        self._deliver(Samples(channels, now_us + times.astype(np.int64), values))

    def _deliver(self, samples: Samples) -> None:
        """Queue samples that are on the agent's clock. Beside a watch, all go by the true time."""
        self._queue(samples.shifted(self._clock.error_us()) if self.watch else samples)

    def _queue(self, samples: Samples) -> bool:
        self.note_contact()
        self._follow_gravity(samples)
        if (wanted := self._wanted_part(samples)) is None:
            return True
        new = advancing(wanted, self._latest_us.get(wanted.channels, 0))
        if len(new):
            self._latest_us[new.channels] = int(new.times_us[-1])
        arrivals = [Arrival(new)] if len(new) else []
        if self.is_dated and len(new) < len(wanted):
            arrivals.append(Arrival(wanted[~np.isin(wanted.times_us, new.times_us)], True))
        return all(map(self._wait_for_room, arrivals))

    def _follow_gravity(self, samples: Samples) -> None:
        if len(acc := samples.pick(ACC)):  # averaged, because a spin can hide gravity for a moment
            included = float(gravity_in(acc.values) == "included")
            self._gravity_share += (included - self._gravity_share) * (0.05 if self.gravity else 1)
            self.gravity = "included" if self._gravity_share > 0.2 else "removed"

    def _wanted_part(self, samples: Samples) -> Samples | None:
        sensors = sensors_in(samples.channels).values()
        kept = tuple(name for axes in sensors if self.wants(axes) for name in axes)
        values = samples.values[:, [samples.channels.index(name) for name in kept]]
        return Samples(self._named(kept), samples.times_us, values) if kept else None

    def _wait_for_room(self, arrival: Arrival) -> bool:
        while not self.stopping:
            try:
                self._out.put(arrival, timeout=0.5)
            except queue.Full:
                continue
            return True
        return False
