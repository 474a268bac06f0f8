"""Finding movements in a speed signal: saccades and blinks of the eyes, and turns of the head."""

from typing import NamedTuple

import numpy as np

from wearsplit_shared.order import median, quantile
from wearsplit_shared.samples import Floats

EYE_KINDS = ("blink", "left", "right", "up", "down")
_BASELINE_S = (0.07, 0.02)  # before a movement's start
_BLINK_RETURN_S = 0.35  # the eyelid's way back starts within this time of its setting off
_BLINK_DV = 0.6  # Dv over the peak; a saccade has almost no dip after its peak, a blink a large one
_INTERFERENCE_S = 0.15  # ignored on either side of a loss of contact


class Event(NamedTuple):
    kind: str
    start: int  # in samples
    end: int
    peak: float  # of speed, above the baseline; for a blink, from peak to dip
    size: float  # the distance moved


def movements(
    speed: Floats, rate_hz: float, threshold: float, kinds: tuple[str, str]
) -> list[Event]:
    """Each stretch faster than the threshold, of the first kind if negative and else the second."""
    speed = speed - median(speed)
    signs = np.sign(speed) * (np.abs(speed) > threshold / 2)
    edges = np.flatnonzero(np.diff(signs, prepend=0, append=0))
    if len(edges) < 2:
        return []
    peaks = np.maximum.reduceat(np.append(np.abs(speed), 0), edges)[:-1]
    totals = np.concatenate(([0], np.cumsum(speed)))
    starts, ends = edges[:-1][peaks > threshold], edges[1:][peaks > threshold]
    early, late = (np.maximum(starts - round(seconds * rate_hz), 0) for seconds in _BASELINE_S)
    # The level just before is drift or noise, unless that was itself a movement.
    baselines = ((totals[late] - totals[early]) / np.maximum(late - early, 1)).clip(
        -threshold / 2, threshold / 2
    )
    heights = peaks[peaks > threshold] - signs[starts] * baselines
    sizes = np.abs(totals[ends] - totals[starts] - baselines * (ends - starts)) / rate_hz
    columns = (signs[starts] > 0, starts, ends, heights, sizes)
    return [
        Event(kinds[up], *rest)
        for up, *rest in zip(*(each.tolist() for each in columns), strict=True)
    ]


def noise_level(speed: Floats) -> float:
    """The standard deviation of the quiet part: the eyes are at rest most of the time."""
    return quantile(np.abs(speed - median(speed)), 0.4) / 0.524 + 1e-9


def eye_events(
    speeds: Floats, rate_hz: float, noise_times: float, contact_limit: float
) -> tuple[list[Event], float]:
    """From horizontal and vertical speed: the events in time order, and the share of time without
    contact. Blinks, upward and rightward movements must be positive."""
    wild = (np.abs(speeds - np.array([[median(row)] for row in speeds])) > contact_limit).any(
        axis=0
    )
    margin, spoiled = round(_INTERFERENCE_S * rate_hz), np.concatenate(([0], np.cumsum(wild)))
    across, vertical = (
        movements(speed, rate_hz, noise_times * noise_level(speed), kinds)
        for speed, kinds in zip(speeds, (("left", "right"), ("down", "up")), strict=True)
    )
    events: list[Event] = []
    for event in vertical:
        rise = events[-1] if events else None
        if (
            rise
            and (rise.kind, event.kind) == ("up", "down")
            and event.start - rise.start <= _BLINK_RETURN_S * rate_hz
        ):
            highest, lowest = rise.peak, -event.peak
            if highest - lowest - abs(highest + lowest) > _BLINK_DV * highest:
                events[-1] = Event("blink", rise.start, event.end, highest - lowest, rise.size)
                continue
        events.append(event)
    clean = [
        e
        for e in events + across
        if spoiled[min(e.end + margin, speeds.shape[1])] == spoiled[max(e.start - margin, 0)]
    ]
    return sorted(clean, key=lambda event: event.start), float(wild.mean())
