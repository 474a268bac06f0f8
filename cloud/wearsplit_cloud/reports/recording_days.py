"""Works out the daily figures that `wearsplit report` gives for a recording, with no service."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import tzinfo
from functools import partial

import numpy as np

from wearsplit_cloud.activities.catalogue import Catalogue
from wearsplit_cloud.days.build import measured_days
from wearsplit_cloud.days.day import Day
from wearsplit_cloud.days.phrases import clock
from wearsplit_cloud.domain import CANNOT_TELL, MISSING, NOT_WORN, UNKNOWN, WORN
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.measures.offline import encode_recording
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import Recording
from wearsplit_shared.readers.remap_axes import note_on_axes
from wearsplit_shared.signal.samples import ACC, Samples
from wearsplit_shared.times import FAR_FUTURE, local_date

MAX_DAYS = 400
VALID_WEAR_HOURS = 16  # the usual criterion for a day, as in GGIR
_QUARTER_US = 900_000_000  # every time zone's midnight is a multiple of it
_RUN_ROWS, _RESTING_G = 50, 0.013

Cell = str | int | float | None


class Quality:
    """Measures a recording's sample rate, peak and calibration error as its samples are read."""

    def __init__(self) -> None:
        self.by_quarter = Counter[int]()
        self._resting_mg = Counter[int]()
        self.peak_g, self._at_peak = 0.0, 0

    def watching(self, stream: Callable[[], Iterator[Samples]]) -> Iterator[Samples]:
        """Yield a stream's samples unchanged, measuring them on the way."""
        for chunk in stream():
            if len(acc := chunk.pick(ACC)):
                self._count(acc)
            yield chunk

    def _count(self, acc: Samples) -> None:
        quarters = np.arange(acc.times_us[0] // _QUARTER_US, acc.times_us[-1] // _QUARTER_US + 1)
        counts = np.diff(acc.times_us.searchsorted(quarters * _QUARTER_US), append=len(acc))
        self.by_quarter.update(dict(zip(quarters.tolist(), counts.tolist(), strict=True)))
        if (peak_g := float((sizes := np.abs(acc.values)).max())) > 1.01 * self.peak_g:
            self.peak_g, self._at_peak = peak_g, 0
        self._at_peak += int(np.count_nonzero(sizes >= 0.99 * self.peak_g))
        runs = acc.values[: len(acc) // _RUN_ROWS * _RUN_ROWS].reshape(-1, _RUN_ROWS, 3)[::10]
        resting = runs[runs.std(axis=1).max(axis=1) < _RESTING_G].mean(axis=1)
        self._resting_mg.update(np.rint(1000 * np.linalg.norm(resting, axis=1)).tolist())

    def samples_in(self, day: Day) -> int:
        first, end = (1000 * ms // _QUARTER_US for ms in (day.start_ms, day.end_ms))
        return sum(self.by_quarter[quarter] for quarter in range(first, end))

    @property
    def share_at_peak(self) -> float:
        return self._at_peak / max(3 * self.by_quarter.total(), 1)

    @property
    def calibration_error_mg(self) -> float | None:
        """Return the mean distance from 1 g while the device rests, or None if it never rests."""
        errors = sum(abs(mg - 1000) * count for mg, count in self._resting_mg.items())
        return errors / self._resting_mg.total() if self._resting_mg else None


@dataclass(frozen=True)
class RecordingDays:
    days: list[Day]
    rows: list[dict[str, Cell]]  # one for each day
    quality: Quality


def recording_days(
    recording: Recording, model: Model, zone: tzinfo, catalogue: Catalogue, not_worn_minutes: float
) -> RecordingDays:
    recording.note(note_on_axes(recording, model.plan))
    quality, measurer = Quality(), Measurer(model)
    recording.streams = [partial(quality.watching, stream) for stream in recording.streams]
    codes = encode_recording(recording, model.plan)
    windows = measurer.whole(codes, not_worn_minutes=not_worn_minutes)
    first, last = (local_date(int(at_ms), zone) for at_ms in windows.starts_ms[[0, -1]])
    if (last - first).days >= MAX_DAYS:
        raise WearsplitError(
            f"{recording.path}: it runs from {first} to {last}; the limit is {MAX_DAYS} days"
        )
    days = list(measured_days(windows.starting, first, last, zone, [], [], FAR_FUTURE - 1))
    activities = [*measurer.scorer.classes, UNKNOWN]
    rows = [
        _coverage(day, quality) | _sleep(day) | _movement(day, activities, catalogue) | _doubt(day)
        for day in days
    ]
    return RecordingDays(days, rows, quality)


def _hours(seconds: float) -> float:
    return round(seconds / 3600, 2)


def _coverage(day: Day, quality: Quality) -> dict[str, Cell]:
    length_s = (day.end_ms - day.start_ms) / 1000
    recorded_s = length_s - day.totals_s.get(MISSING, 0)
    return {
        "date": day.on.isoformat(),
        "valid": int(_hours(day.wear_s[WORN] + day.wear_s[CANNOT_TELL]) >= VALID_WEAR_HOURS),
        "worn_h": _hours(day.wear_s[WORN]),
        "still_h": _hours(day.wear_s[CANNOT_TELL]),
        "not_worn_h": _hours(day.wear_s[NOT_WORN]),
        "missing_h": _hours(length_s - recorded_s),
        "gaps": sum(each.activity == MISSING for each in day.segments[1:-1]),
        "rate_hz": round(quality.samples_in(day) / recorded_s, 1) if recorded_s else None,
    }


def _sleep(day: Day) -> dict[str, Cell]:
    night = day.sleep.night if day.sleep else None
    return {
        "to_bed": clock(night.to_bed_ms, day.zone) if night else None,
        "up": clock(night.up_ms, day.zone) if night else None,
        "sleep_h": _hours(night.asleep_ms / 1000) if night else None,
        "wakings": night.wakings if night else None,
        "naps_min": sum(n.asleep_ms for n in day.sleep.naps) // 60_000 if day.sleep else None,
    }


def _doubt(day: Day) -> dict[str, Cell]:
    night = day.sleep.night if day.sleep else None
    return {"night_doubt": night.doubt if night else None}


def _movement(day: Day, activities: list[str], catalogue: Catalogue) -> dict[str, Cell]:
    walked = day.stepping
    return {
        "steps": walked.steps if walked else None,
        "cadence": walked.cadence if walked else None,
        "longest_walk_min": round(walked.longest_walk_s / 60, 1) if walked else None,
        "met_hours": round(day.met_hours(catalogue), 1),
        **{f"{name}_min": round(day.totals_s.get(name, 0) / 60, 1) for name in activities},
    }
