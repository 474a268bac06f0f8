"""Classes each minute as inactive, light, moderate or vigorous.

Method: the edge sends each window's ENMO (`wearsplit_shared.measures.enmo`). The windows that start
in one minute of the clock all get the class of their mean. While a minute is incomplete its class
follows the mean so far, and is revised when the rest arrives.

Source: ENMO is from van Hees et al. (2013), and `CutPoints` names the source of its defaults.
"""

from bisect import bisect_right
from dataclasses import asdict, dataclass
from itertools import groupby

from wearsplit_cloud.domain import INTENSITIES, Relabelling, Revision, names
from wearsplit_cloud.measures.base import MeasureResult, Memory, WindowChunk
from wearsplit_shared.times import MINUTE_MS


@dataclass
class _Minute:
    """Holds what has arrived of the latest minute. Its fields are the memory's keys."""

    first_ms: int = 0
    last_ms: int = 0
    windows: int = 0
    total_mg: float = 0
    intensity: str = ""

    def goes_on_at(self, start_ms: int) -> bool:
        is_same_minute = start_ms // MINUTE_MS == self.last_ms // MINUTE_MS
        return self.windows > 0 and is_same_minute and start_ms > self.last_ms


class IntensityMeasure:
    def push(self, chunk: WindowChunk, memory: Memory) -> MeasureResult:
        if chunk.enmo_mg is None:
            return MeasureResult({})
        minute, found, revisions = _Minute(**memory), list[str](), list[Revision]()
        windows = zip(chunk.codes.starts_ms.tolist(), chunk.enmo_mg.tolist(), strict=True)
        for _, group in groupby(windows, lambda window: window[0] // MINUTE_MS):
            starts_ms, values_mg = zip(*group, strict=True)
            if not minute.goes_on_at(starts_ms[0]):
                minute = _Minute(first_ms=starts_ms[0])
            minute.windows += len(values_mg)
            minute.total_mg = sum(values_mg, minute.total_mg)
            now = INTENSITIES[bisect_right(chunk.cut_points, minute.total_mg / minute.windows)]
            if minute.intensity not in ("", now):
                span_ms = minute.first_ms, minute.last_ms
                revisions.append(Relabelling("intensity", *span_ms, minute.intensity, now))
            minute.last_ms, minute.intensity = starts_ms[-1], now
            found += [now] * len(starts_ms)
        memory |= asdict(minute)
        return MeasureResult({"intensity": names(found)}, revisions)
