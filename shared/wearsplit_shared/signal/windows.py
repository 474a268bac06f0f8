"""Cut a stream of samples into evenly sampled windows, whatever chunks it arrives in."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from wearsplit_shared.signal.resample import resample
from wearsplit_shared.signal.samples import (
    SECOND,
    Floats,
    Ints,
    Samples,
    advancing,
    empty,
    gather,
    join,
)
from wearsplit_shared.times import FAR_PAST

MIN_FILL = 0.6
MAX_LAG_US = 60 * SECOND  # how long a window waits for a sensor that is behind the others


@dataclass(frozen=True)
class Sensor:
    """A sensor is a group of channels that are read together, with their slowest usable rate."""

    name: str
    channels: tuple[str, ...]
    min_rate_hz: float


@dataclass(frozen=True)
class Framing:
    """A framing sets the sensors, rate, length and stride of windows. The first sensor's clock
    places the windows."""

    sensors: tuple[Sensor, ...]
    rate_hz: float
    window_ms: int
    stride_ms: int

    @property
    def channels(self) -> tuple[str, ...]:
        return tuple(channel for sensor in self.sensors for channel in sensor.channels)

    @property
    def length(self) -> int:
        return round(self.window_ms * self.rate_hz / 1000)

    def rows(self, sensor: str) -> list[int]:
        """Return the rows of a window that hold this sensor's channels."""
        channels = {each.name: each.channels for each in self.sensors}[sensor]
        return [self.channels.index(channel) for channel in channels]

    def slack_us(self, sensor: Sensor) -> int:
        """Return how far a window may reach beyond the samples at either end of a run."""
        return round(max(50 * self.window_ms, SECOND / sensor.min_rate_hz))

    def gap_us(self, sensor: Sensor) -> float:
        """Return the longest silence that is interpolated. A longer one is a gap."""
        return max((1 - MIN_FILL) * (1000 * self.window_ms), 2 * SECOND / sensor.min_rate_hz)


@dataclass(frozen=True)
class Window:
    start_ms: int
    values: Floats  # (channels, length)
    readings: Floats | None = None  # the first sensor's rows in the window's first stride, as read


class Windower:
    """A windower cuts windows a stride apart, from the first sample and anew after each gap.

    A window is made only from its own samples, and only once every sensor has passed its end. That
    is why chunking cannot change the result."""

    def __init__(self, framing: Framing, start_ms: int | None = None) -> None:
        self.framing = framing
        self.start_ms = start_ms
        self.buffers = [empty(sensor.channels) for sensor in framing.sensors]
        self._window_us = framing.window_ms * 1000
        self._are_steady = [False] * len(self.buffers)  # so that no window needs checking for gaps

    def push(self, chunks: Sequence[Samples], *, final: bool = False) -> Iterator[Window]:
        for start_ms in self.advance(chunks, final=final):
            if (values := self._cut(start_ms * 1000)) is not None:
                yield Window(start_ms, values, self._stride_readings(start_ms))

    def _stride_readings(self, start_ms: int) -> Floats | None:
        span_us = 1000 * start_ms, 1000 * (start_ms + self.framing.stride_ms)
        first, end = self.buffers[0].times_us.searchsorted(span_us).tolist()
        return self.buffers[0].values[first:end] if end > first else None

    def advance(self, chunks: Sequence[Samples], *, final: bool = False) -> Iterator[int]:
        """Take in samples, and return an iterator over the starts of the windows now due."""
        for index, held in enumerate(self.buffers):
            new = advancing(gather(chunks, held.channels), _last(held))
            if len(new):
                self.buffers[index] = join([held, new])[0]
                longest_us = min(
                    SECOND / self.framing.sensors[index].min_rate_hz, self._window_us / 8
                )
                steps = np.diff(self.buffers[index].times_us)
                self._are_steady[index] = bool(steps.max(initial=0) <= longest_us)
        return self._starts(final)

    def unfinished(self) -> list[Samples]:
        """Return the buffered samples from the next window's start on."""
        start_us = (self.start_ms or 0) * 1000
        return [held[held.times_us >= start_us] for held in self.buffers]

    def _starts(self, final: bool) -> Iterator[int]:
        lead, times = self.framing.sensors[0], self.buffers[0].times_us
        lasts = [_last(held) for held in self.buffers]
        if final:
            horizon = lasts[0] + self.framing.slack_us(lead)
        else:
            horizon = max(min(lasts), min(lasts[0], max(lasts) - MAX_LAG_US))
        if self.start_ms is None and len(times):
            self.start_ms = int(times[0]) // 1000
        while (
            start_ms := self.start_ms
        ) is not None and start_ms * 1000 + self._window_us <= horizon:
            resumed_us = (
                None if self._are_steady[0] else self._gap_end(lead, times, start_ms * 1000)
            )
            if resumed_us is not None:
                self.start_ms = resumed_us // 1000
                continue
            self.start_ms = start_ms + self.framing.stride_ms
            yield start_ms
        self._trim(max(lasts))

    def _around(self, times: Ints, start_us: int) -> slice:
        """Return the slice of a window's samples, with one neighbour on either side."""
        first, last = np.searchsorted(times, (start_us, start_us + self._window_us))
        return slice(max(int(first) - 1, 0), int(last) + 1)

    def _gap_end(self, sensor: Sensor, times: Ints, start_us: int) -> int | None:
        """Return when the samples resume after a gap in this window that is too long to
        interpolate, or None if there is no such gap."""
        near, slack = times[self._around(times, start_us)], self.framing.slack_us(sensor)
        for index in np.flatnonzero(np.diff(near) > self.framing.gap_us(sensor)):
            if (
                near[index + 1] > start_us + slack
                and near[index] < start_us + self._window_us - slack
            ):
                return int(near[index + 1])
        return None

    def _cut(self, start_us: int) -> Floats | None:
        parts, framing = [], self.framing
        for sensor, held, is_steady in zip(
            framing.sensors, self.buffers, self._are_steady, strict=True
        ):
            first, last = held.times_us.searchsorted(
                (start_us, start_us + self._window_us)
            ).tolist()
            is_within = is_steady and first > 0 and last < len(held)
            if not (is_within or self._filled(sensor, held.times_us, start_us)):
                return None
            times_s = (held.times_us[first:last] - start_us) / SECOND
            parts.append(
                resample(times_s, held.values[first:last], framing.rate_hz, framing.length)
            )
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def _filled(self, sensor: Sensor, times: Ints, start_us: int) -> bool:
        near, slack = times[self._around(times, start_us)], self.framing.slack_us(sensor)
        end_us = start_us + self._window_us
        inside = near[(near >= start_us) & (near < end_us)]
        if len(inside) < max(1, MIN_FILL * sensor.min_rate_hz * self._window_us / SECOND):
            return False
        if near[0] > start_us + slack or near[-1] < end_us - slack:
            return False
        if self._gap_end(sensor, times, start_us) is not None:
            return False
        steps = np.diff(np.concatenate(([start_us], inside, [end_us])))
        usual = np.partition(steps, len(steps) // 2)[len(steps) // 2]
        holes = steps[steps > max(2.5 * usual, 1.5 * SECOND / sensor.min_rate_hz)]
        return bool((holes - usual).sum() <= (1 - MIN_FILL) * self._window_us)

    def _trim(self, newest_us: int) -> None:
        lead_silent = newest_us - _last(self.buffers[0]) > MAX_LAG_US + self._window_us
        for index, held in enumerate(self.buffers):
            from_us = (self.start_ms or 0) * 1000
            if index and lead_silent:
                from_us = newest_us - MAX_LAG_US - self._window_us
            self.buffers[index] = held[max(int(np.searchsorted(held.times_us, from_us)) - 1, 0) :]


def _last(samples: Samples) -> int:
    return int(samples.times_us[-1]) if len(samples) else FAR_PAST
