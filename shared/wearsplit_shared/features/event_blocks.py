"""The `eye_events` and `head_events` blocks: how many movements of each kind, how large, how
long."""

from collections.abc import Collection, Mapping, Sequence
from itertools import pairwise, product
from typing import Any

import numpy as np

from wearsplit_shared.features import filters
from wearsplit_shared.features.events import EYE_KINDS, Event, eye_events, movements, noise_level
from wearsplit_shared.order import median, quantile
from wearsplit_shared.samples import Floats
from wearsplit_shared.windows import Framing

_FIGURES = ("rate", "amplitude", "duration")
_SACCADES = EYE_KINDS[1:]
_SIZE_EDGES = (0, 0.35, 0.7, 1.4, 2.8, 5.6, np.inf)  # as multiples of the window's median saccade
_PAUSE_EDGES_S = (0, 0.15, 0.3, 0.5, 1, 2, np.inf)
_QUANTILES = (0.25, 0.5, 0.9)
_JINS_CONTACT_COUNTS = 1200  # of a converter that ends at 2,048
_CONTACT_NOISE_TIMES = 150


def _figures(
    events: Sequence[Event], kinds: Sequence[str], rate_hz: float, length: int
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
    """Channels named velocity_eog_* are speed already; plain eog_* is position."""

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
        self._noise_times, self._patterns = (
            float(spec.get("threshold", 4)),
            bool(spec.get("patterns")),
        )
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

    def detect(self, window: Floats) -> tuple[list[Event], float]:
        speeds = self._to_speed(window[self._rows].astype(np.float64))
        limit = _JINS_CONTACT_COUNTS if self._is_speed else self._far_beyond_usual(speeds)
        return eye_events(speeds, self._rate_hz, self._noise_times, limit)

    def _far_beyond_usual(self, speeds: Floats) -> float:
        """Position EOG has no standard unit, so its own movements set the scale."""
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

    def _pattern_figures(self, saccades: list[Event]) -> list[float]:
        """Reading, for one, is many small steps to the right and then a long one back."""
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
