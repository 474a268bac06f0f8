"""Check a sensor's data. Each check returns what it found, or raises an error that gives the
fix."""

import time
from contextlib import closing
from dataclasses import dataclass
from itertools import islice

import numpy as np

from wearsplit_edge.clock import SteadyClock
from wearsplit_edge.feeds.live import Live
from wearsplit_edge.feeds.rate_monitor import too_slow
from wearsplit_edge.sources.base import Spec
from wearsplit_edge.sources.sink import CONNECTING_S
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.readers import Recording, open_recording
from wearsplit_shared.readers.units import gravity_in
from wearsplit_shared.signal.quantiles import median
from wearsplit_shared.signal.samples import ACC, SECOND, Samples, gather

_USUAL_LEAST_HZ = 10  # the slowest rate that the shipped models accept
_CURES_FOR_SILENCE = {
    "serial": "check baud=, and that the board prints a line of numbers for each sample",
    "gadgetbridge": "connect the watch in Gadgetbridge, and allow it internet access there",
    "uart": "a Bangle.js needs ?device=bangle",
    "sensor-logger": "start a recording in the app, with HTTP push to this machine",
    "phyphox": "keep the app in the foreground, with remote access allowed",
}


@dataclass
class SensorSample:
    chunks: list[Samples]
    source: Live | Recording

    @property
    def channels(self) -> list[str]:
        return list(dict.fromkeys(name for chunk in self.chunks for name in chunk.channels))

    def _rate_hz(self, channels: tuple[str, ...]) -> float:
        times_us = gather(self.chunks, channels).times_us
        steps_us = np.diff(times_us).clip(max=2 * SECOND)
        return len(steps_us) * SECOND / max(int(steps_us.sum()), 1)

    def rate(self) -> str:
        if not len(acc := gather(self.chunks, ACC)):
            return "it has no wrist acceleration to check"
        if (rate_hz := self._rate_hz(ACC)) < 0.8 * _USUAL_LEAST_HZ:
            raise WearsplitError(too_slow("acc", rate_hz, _USUAL_LEAST_HZ))
        if len(acc) > 20 and (acc.values == acc.values[0]).all():
            raise WearsplitError(
                "every reading is the same; move the device during this check, and if nothing "
                "changes, look at the sensor's wiring"
            )
        return f"{rate_hz:.3g} Hz"

    def unit(self) -> str:
        if not len(acc := gather(self.chunks, ACC).values):
            return "not checked"
        if gravity_in(acc) == "removed":
            raise WearsplitError(
                "acceleration lacks gravity or is too small; send the total, or pass --unit"
            )
        if not 0.75 < (size := median(np.linalg.norm(acc, axis=1))) < 1.6:
            raise WearsplitError(
                f"acceleration is {size:.2f} g, and not about 1; pass the right --unit"
            )
        return f"{size:.2f} g"

    def mounting(self) -> str:
        if not len(acc := gather(self.chunks, ACC).values):
            return "not checked"
        mean = acc.mean(axis=0)
        axis = int(np.abs(mean).argmax())
        place = self.source.place if isinstance(self.source, Live) else ""
        worn = f"; it is worn on the {place}, and the shipped models are for a wrist" * bool(place)
        return f"{'-+'[int(mean[axis] > 0)]}{'xyz'[axis]} points up{worn}"

    def fit(self, plan: Plan) -> str:
        source = self.source
        if reason := source.misfit(plan) or (isinstance(source, Live) and source.misplaced(plan)):
            raise WearsplitError(reason)
        for sensor in plan.framing.sensors:
            if (rate_hz := self._rate_hz(sensor.channels)) < 0.8 * sensor.min_rate_hz:
                raise WearsplitError(too_slow(sensor.name, rate_hz, sensor.min_rate_hz))
        if plan.depends_on_axes:
            return (
                "it fits, if x lies along the forearm and z out of the face; else add --axes auto"
            )
        return "it fits, however the device lies"


def listen(specs: list[Spec], seconds: float) -> SensorSample:
    if specs[0].scheme == "replay":
        recording = open_recording(specs[0].target, specs[0].reading)
        first = islice(recording.slices(), 10)
        return SensorSample([chunk for _, chunks in first for chunk in chunks], recording)
    chunks: list[Samples] = []
    with closing(feed := Live(specs, SteadyClock())):
        feed.listen(None)
        watch_s = CONNECTING_S + 10 if feed.watch else 0  # it sends a block every ten seconds
        until = time.monotonic() + max(seconds, min(4 * seconds, CONNECTING_S + 10), watch_s)
        while time.monotonic() < until and not feed.done:
            time.sleep(feed.idle_s())
            new = tick.chunks if (tick := feed.poll()) else []
            until = time.monotonic() + seconds if new and not chunks else until
            chunks += new
        for name, state in feed.health().items():
            if state != "ok" and not (state == "ended" and chunks):
                cure = _CURES_FOR_SILENCE.get(name.split()[0], "wake it, and bring it near")
                is_silent = state in ("connecting", "silent", "ended")
                raise WearsplitError(f"{name}: {f'nothing came; {cure}' if is_silent else state}")
        if feed.watch and feed.watch.is_charging:
            raise WearsplitError("the watch records nothing on its charger; take it off")
    return SensorSample(chunks, feed)
