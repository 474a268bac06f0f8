"""The `eye_events` and `head_events` blocks find saccades, blinks and head turns in a speed signal,
and count them by kind, size and duration.

The method follows Díaz et al. (2018), "Activity Classification in Independent Living Environment
with JINS MEME Eyewear". They tell a blink from an upward saccade by the Dv statistic, which they
take from Toivanen, Pettersson and Lukander (2015). The thresholds and the `patterns` features are
wearsplit's own; docs/recipes.md lists the choices."""

from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from wearsplit_shared.features import filters
from wearsplit_shared.signal.quantiles import median, quantile
from wearsplit_shared.signal.samples import Floats
from wearsplit_shared.signal.windows import Framing

EYE_KINDS = ("blink", "left", "right", "up", "down")
_BASELINE_S = (0.07, 0.02)  # before a movement's start
_BLINK_RETURN_S = 0.35  # in a blink, the downward movement starts this soon after the upward
_BLINK_DV = 0.6  # Dv over the peak; a saccade has almost no dip after its peak, a blink a large one
_INTERFERENCE_S = 0.15  # ignored on either side of a loss of contact


class EyeEvent(NamedTuple):
    kind: str
    start: int  # in samples
    end: int
    peak: float  # of speed, above the baseline; for a blink, from peak to dip
    size: float  # the distance moved


def movements(
    speed: Floats, rate_hz: float, threshold: float, kinds: tuple[str, str]
) -> list[EyeEvent]:
    """Return an event for each run of samples whose peak speed exceeds the threshold.

    A run lasts while the speed is over half the threshold. Its kind is `kinds[0]` if the speed is
    negative, and otherwise `kinds[1]`."""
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
        EyeEvent(kinds[up], *rest)
        for up, *rest in zip(*(each.tolist() for each in columns), strict=True)
    ]


def noise_level(speed: Floats) -> float:
    """Estimate the noise's standard deviation from the quietest 40% of the samples. This works
    because the eyes are at rest most of the time."""
    return quantile(np.abs(speed - median(speed)), 0.4) / 0.524 + 1e-9


def eye_events(
    speeds: Floats, rate_hz: float, noise_times: float, contact_limit: float
) -> tuple[list[EyeEvent], float]:
    """Find saccades and blinks in horizontal and vertical EOG speed.

    Return the events in time order, and the share of the time without electrode contact. Blinks and
    upward and rightward movements must be positive in `speeds`."""
    wild = (np.abs(speeds - np.array([[median(row)] for row in speeds])) > contact_limit).any(
        axis=0
    )
    margin, spoiled = round(_INTERFERENCE_S * rate_hz), np.concatenate(([0], np.cumsum(wild)))
    across, vertical = (
        movements(speed, rate_hz, noise_times * noise_level(speed), kinds)
        for speed, kinds in zip(speeds, (("left", "right"), ("down", "up")), strict=True)
    )
    events: list[EyeEvent] = []
    for event in vertical:
        rise = events[-1] if events else None
        if (
            rise
            and (rise.kind, event.kind) == ("up", "down")
            and event.start - rise.start <= _BLINK_RETURN_S * rate_hz
        ):
            highest, lowest = rise.peak, -event.peak
            if highest - lowest - abs(highest + lowest) > _BLINK_DV * highest:
                events[-1] = EyeEvent("blink", rise.start, event.end, highest - lowest, rise.size)
                continue
        events.append(event)
    clean = [
        e
        for e in events + across
        if spoiled[min(e.end + margin, speeds.shape[1])] == spoiled[max(e.start - margin, 0)]
    ]
    return sorted(clean, key=lambda event: event.start), float(wild.mean())


_FIGURES = ("rate", "amplitude", "duration")
_SACCADES = EYE_KINDS[1:]
_SIZE_EDGES = (0, 0.35, 0.7, 1.4, 2.8, 5.6, np.inf)  # as multiples of the window's median saccade
_PAUSE_EDGES_S = (0, 0.15, 0.3, 0.5, 1, 2, np.inf)
_QUANTILES = (0.25, 0.5, 0.9)
_JINS_CONTACT_COUNTS = 1200  # of a converter that ends at 2,048
_CONTACT_NOISE_TIMES = 150


def _figures(
    events: Sequence[EyeEvent], kinds: Sequence[str], rate_hz: float, length: int
) -> list[float]:
    figures = []
    for kind in kinds:
        own = [event for event in events if event.kind == kind]
        count = max(len(own), 1)
        figures += [
            len(own) * rate_hz / length,
            sum(e.peak for e in own) / count,
            sum(e.end - e.start for e in own) / count / rate_hz,
        ]
    return figures


class EyeEvents:
    """This block gives the rate, amplitude and duration of blinks and of saccades in each
    direction, after Díaz et al. (2018).

    Channels named velocity_eog_* hold speed already. Plain eog_* channels hold position, and are
    differentiated first."""

    def __init__(
        self,
        spec: Mapping[str, Any],
        framing: Framing,
        arrays: Mapping[str, Floats],
        wanted: Collection[str] | None,
    ) -> None:
        sensor, self._rate_hz = spec["sensor"], framing.rate_hz
        self._rows = [framing.channels.index(f"{sensor}_{way}") for way in "hv"]
        self._is_speed = "velocity" in sensor
        self._to_speed = (filters.moving_average if self._is_speed else filters.velocity)(
            framing, seconds=0.05
        )
        self._noise_times = float(spec.get("threshold", 4))
        self._patterns = bool(spec.get("patterns"))
        names = [f"{kind}_{figure}" for kind in EYE_KINDS for figure in _FIGURES] + ["interference"]
        if self._patterns:
            names += [
                f"{kind}_{what}"
                for kind in _SACCADES
                for what in (*(f"sized{i}" for i in range(6)), *(f"size_q{i}" for i in range(3)))
            ]
            names += [f"pause{i}" for i in range(6)] + [
                f"{a}_then_{b}" for a, b in product(_SACCADES, repeat=2)
            ]
            names += ["rightward_share", "leftward_size_ratio"]
        self.names = [f"{sensor}.{spec.get('tag', '')}{name}" for name in names]
        self.work = 1000 * framing.length

    def detect(self, window: Floats) -> tuple[list[EyeEvent], float]:
        speeds = self._to_speed(window[self._rows].astype(np.float64))
        limit = _JINS_CONTACT_COUNTS if self._is_speed else self._contact_limit(speeds)
        return eye_events(speeds, self._rate_hz, self._noise_times, limit)

    def _contact_limit(self, speeds: Floats) -> float:
        """Return the speed above which the electrodes are taken to have lost contact. Position EOG
        has no standard unit, so the window's own movements set the scale."""
        noise = max(map(noise_level, speeds))
        peaks = [
            e.peak for row in speeds for e in movements(row, self._rate_hz, 10 * noise, ("", ""))
        ]
        return max(_CONTACT_NOISE_TIMES * noise, 10 * median(peaks or [0]))

    def __call__(self, window: Floats) -> Floats:
        events, interference = self.detect(window)
        figures = [*_figures(events, EYE_KINDS, self._rate_hz, window.shape[1]), interference]
        saccades = [event for event in events if event.kind != "blink"]
        return np.array(figures + (self._pattern_figures(saccades) if self._patterns else []))

    def _pattern_figures(self, saccades: list[EyeEvent]) -> list[float]:
        """Describe the sizes of the saccades, the pauses between them and their order. Reading, for
        example, is many small steps to the right and then a long one back."""
        total = max(len(saccades), 1)
        usual = median([event.size for event in saccades] or [1]) + 1e-9
        sizes = {kind: np.array([e.size for e in saccades if e.kind == kind]) for kind in _SACCADES}
        figures: list[float] = []
        for own in sizes.values():
            figures += (np.histogram(own / usual, _SIZE_EDGES)[0] / total).tolist()
            figures += np.log1p(
                [quantile(own if len(own) else [0], share) for share in _QUANTILES]
            ).tolist()
        pauses = [max(b.start - a.end, 0) / self._rate_hz for a, b in pairwise(saccades)]
        figures += (np.histogram(pauses, _PAUSE_EDGES_S)[0] / total).tolist()
        pairs = [(a.kind, b.kind) for a, b in pairwise(saccades)]
        figures += [pairs.count((a, b)) / total for a, b in product(_SACCADES, repeat=2)]
        left, right = sizes["left"], sizes["right"]
        mean_left, mean_right = ((each.sum() + usual) / (len(each) + 1) for each in (left, right))
        return [
            *figures,
            (len(right) + 1) / (len(left) + len(right) + 2),
            float(np.log(mean_left / mean_right)),
        ]


class HeadEvents:
    """This block gives the rate, amplitude and duration of head movements in each direction of
    pitch, roll and yaw, after Díaz et al. (2018)."""

    def __init__(
        self,
        spec: Mapping[str, Any],
        framing: Framing,
        arrays: Mapping[str, Floats],
        wanted: Collection[str] | None,
    ) -> None:
        self._read = filters.sensor_reader(
            {**spec, "upright": True, "filter": {"kind": "moving_average"}}, framing
        )
        self._rate_hz, self._threshold = framing.rate_hz, float(spec.get("threshold", 20))  # deg/s
        self._kinds = [(f"{angle}_minus", f"{angle}_plus") for angle in ("pitch", "roll", "yaw")]
        self.names = [
            f"{spec['sensor']}.{kind}_{figure}"
            for pair in self._kinds
            for kind in pair
            for figure in _FIGURES
        ]
        self.work = 500 * framing.length

    def __call__(self, window: Floats) -> Floats:
        figures = []
        for speed, kinds in zip(self._read(window), self._kinds, strict=True):
            figures += _figures(
                movements(speed, self._rate_hz, self._threshold, kinds),
                kinds,
                self._rate_hz,
                len(speed),
            )
        return np.array(figures)
