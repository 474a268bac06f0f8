"""Define the interface between a live source and the agent.

A source is a function that checks a `Spec` and returns a `Connection`. That is a function which
connects once, puts samples into the sink while `sink.alive`, and raises when something goes wrong.
The agent does the reconnecting, timing out, timestamping and dropping of repeats."""

import queue
import threading
import time
from collections.abc import Callable, Collection
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TypeAlias
from urllib.parse import parse_qsl

import numpy as np

from wearsplit_edge.clock import SteadyClock
from wearsplit_edge.sources.align import Aligner
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import ReadOptions
from wearsplit_shared.readers.units import gravity_in
from wearsplit_shared.signal.samples import ACC, SECOND, Floats, Samples, advancing, sensors_in
from wearsplit_shared.times import FAR_PAST

SILENCE_S = 10.0
CONNECTING_S = 30.0  # allowed on top of SILENCE_S for the first sample

_READING_OPTIONS = ("unit", "columns", "axes")

Connection: TypeAlias = Callable[["Sink"], None]


class EndOfInputError(Exception):
    """The source has ended for good."""


class Sink:
    """A sink takes one source's samples, puts them on the agent's clock and queues them."""

    def __init__(
        self,
        out: "queue.Queue[Samples]",
        clock: SteadyClock,
        stop: threading.Event,
        place: str = "",
    ) -> None:
        self._out, self._clock, self._stop = out, clock, stop
        self._prefix = place and f"{place}_"
        self._aligner = Aligner()
        self._device_us: dict[tuple[str, ...], int] = {}
        self._latest_us: dict[tuple[str, ...], int] = {}
        self._deadline = self._heard = time.monotonic()
        self._gravity_share = 0.0
        self.wanted: Collection[str] | None = None  # None takes every channel
        self.offered: frozenset[str] = frozenset()
        self.gravity: str | None = None
        self.place = ""  # where it is worn, if that is known not to be a wrist
        self.problem = "connecting"

    def begin(self) -> None:
        self._aligner.restart()
        self._deadline = time.monotonic() + SILENCE_S + CONNECTING_S

    @property
    def alive(self) -> bool:
        """Return False once the agent is stopping, or the sensor has been silent for too long."""
        return not self._stop.is_set() and time.monotonic() < self._deadline

    @property
    def stopping(self) -> bool:
        return self._stop.is_set()

    @property
    def state(self) -> str:
        silent = time.monotonic() - self._heard > SILENCE_S
        return "silent" if silent and self.problem in ("", "connecting") else self.problem or "ok"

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
            self._deliver(
                Samples(new.channels, self._aligner(new.times_us, self.now_us()), new.values)
            )

    def put_dated(self, samples: Samples) -> None:
        """Queue samples that carry their true time, however long ago that was."""
        self._deliver(samples.shifted(-self._clock.stepped_us()))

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
        self._heard, self.problem = time.monotonic(), ""
        self._deadline = self._heard + SILENCE_S
        if len(acc := samples.pick(ACC)):  # averaged, because a spin can hide gravity for a moment
            included = float(gravity_in(acc.values) == "included")
            self._gravity_share += (included - self._gravity_share) * (0.05 if self.gravity else 1)
            self.gravity = "included" if self._gravity_share > 0.2 else "removed"
        kept = [
            name
            for axes in sensors_in(samples.channels).values()
            if self.wants(axes)
            for name in axes
        ]
        names, columns = self._named(tuple(kept)), [samples.channels.index(name) for name in kept]
        new = advancing(
            Samples(names, samples.times_us, samples.values[:, columns]),
            self._latest_us.get(names, 0),
        )
        while kept and len(new) and not self.stopping:
            try:
                self._out.put(new, timeout=0.5)
            except queue.Full:
                continue
            self._latest_us[names] = int(new.times_us[-1])
            return


@dataclass(frozen=True)
class Spec:
    """A spec is a parsed --source argument, of the form `scheme:target?option=value`."""

    scheme: str
    target: str
    options: dict[str, str]
    reading: ReadOptions
    state: Path  # the agent's own folder

    @classmethod
    def parse(cls, text: str, reading: ReadOptions, state: Path) -> "Spec":
        address, _, query = text.partition("?")
        scheme, _, target = address.partition(":")
        spec = cls(
            scheme,
            target.removeprefix("//"),
            dict(parse_qsl(query, keep_blank_values=True)),
            reading,
            state,
        )
        rate = spec.number("rate", 0) or reading.rate
        own = {name: spec.options.get(name, getattr(reading, name)) for name in _READING_OPTIONS}
        return replace(spec, reading=replace(reading, rate=rate, **own))

    def allow(self, *names: str) -> None:
        allowed = [*names, "as", "axes"]
        if unknown := set(self.options) - set(allowed):
            raise WearsplitError(
                f"{self.scheme} has no option {min(unknown)!r}; it has {', '.join(allowed)}"
            )

    def phone_place(self) -> str:
        return "" if self.options.get("worn") == "wrist" else "body, as a phone is"

    def need_target(self, example: str) -> str:
        if not self.target:
            raise WearsplitError(
                f"{self.scheme} needs to know where to look, as in {self.scheme}:{example}"
            )
        return self.target

    def number(self, name: str, default: float) -> float:
        text = self.options.get(name)
        if text is not None and not (
            text.replace(".", "", 1).isdecimal() and 0 < float(text) < 1e8
        ):
            raise WearsplitError(f"{self.scheme}: {name} must be a positive number")
        return default if text is None else float(text)

    def host_and_port(self, host: str, port: int) -> tuple[str, int]:
        """Parse the target as HOST, PORT or HOST:PORT. The arguments are the defaults."""
        target = self.target.rstrip("/")
        if not target.endswith("]") and (":" in target or target.isdecimal()):
            target, _, digits = target.rpartition(":")
            if not (digits.isdecimal() and 0 < int(digits) < 65_536):
                raise WearsplitError(f"{self.scheme}: {digits!r} is not a port")
            port = int(digits)
        return target.strip("[]") or host, port
