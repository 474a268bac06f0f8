"""Pads takes that are shorter than a window, so that they can be learned from. A take is a part of
a recording with no gap in it."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wearsplit_cloud.datasets.dataset import Session
from wearsplit_shared.signal.resample import resample
from wearsplit_shared.signal.samples import SECOND, Floats, Samples, advancing, gather
from wearsplit_shared.signal.windows import MIN_FILL, Framing
from wearsplit_shared.times import FAR_PAST

_SHORTEST = 0.15  # the shortest usable take, as a share of a window


class ShortTake(NamedTuple):
    start_ms: int  # the start of the window that has the take in its middle
    values: Floats  # the take, played forwards and backwards until it fills the window
    length: int  # the samples in the take itself


def short_takes(session: Session, framing: Framing) -> Iterator[ShortTake]:
    sensors = [
        advancing(gather(session.samples, sensor.channels), FAR_PAST) for sensor in framing.sensors
    ]
    times_us, window_us = sensors[0].times_us, 1000 * framing.window_ms
    gaps = np.flatnonzero(np.diff(times_us) > (1 - MIN_FILL) * window_us) + 1
    for take in np.split(times_us, gaps) if len(times_us) else ():
        start_us, end_us = int(take[0]), int(take[-1])
        is_short = _SHORTEST * window_us <= end_us - start_us < 0.95 * window_us
        if is_short and (filled := _filled_out(sensors, start_us, end_us, framing)):
            yield filled


def _filled_out(
    sensors: list[Samples], start_us: int, end_us: int, framing: Framing
) -> ShortTake | None:
    seconds, parts = (end_us - start_us) / SECOND, []
    length = max(round(seconds * framing.rate_hz), 2)
    for sensor, samples in zip(framing.sensors, sensors, strict=True):
        own = samples[(samples.times_us >= start_us) & (samples.times_us <= end_us)]
        if len(own) < max(2, MIN_FILL * sensor.min_rate_hz * seconds):
            return None
        times_s = (own.times_us - start_us) / SECOND
        parts.append(resample(times_s, own.values, framing.rate_hz, length))
    before = (framing.length - length) // 2
    margins = ((0, 0), (before, framing.length - length - before))
    start_ms = (start_us + end_us) // 2000 - framing.window_ms // 2
    return ShortTake(start_ms, np.pad(np.concatenate(parts), margins, "reflect"), length)
