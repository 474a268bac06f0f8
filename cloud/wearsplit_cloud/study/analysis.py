"""Reads one person's recording, and works out all that their tables and page are made from."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import timedelta, tzinfo

import numpy as np

from wearsplit_cloud.actigraphy.calibration import Calibration, calibrate, periods_of, still_poses
from wearsplit_cloud.actigraphy.epochs import PER_MINUTE, Enmo, Epochs, enmo_of, known_mean
from wearsplit_cloud.days.build import measured_days
from wearsplit_cloud.days.day import Day
from wearsplit_cloud.domain import INTENSITIES, UNKNOWN, Column, CutPoints, Windows, names
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.measures.offline import encode_recording, slices_of
from wearsplit_cloud.study.settings import Settings
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.readers import Recording
from wearsplit_shared.readers.remap_axes import note_on_axes
from wearsplit_shared.signal.samples import ACC, Floats, Samples, advancing, gather
from wearsplit_shared.signal.stuck_axis import StuckAxisFilter
from wearsplit_shared.times import FAR_FUTURE, FAR_PAST, MINUTE_MS, local_date, local_ms

MAX_DAYS = 400
_QUARTER_US = 900_000_000  # every time zone's midnight is a multiple of it


class Quality:
    """Measures a recording's sample rate and its peak, as its samples are read."""

    def __init__(self) -> None:
        self._by_quarter = Counter[int]()
        self.peak_g, self._at_peak = 0.0, 0

    def count(self, acc: Samples) -> None:
        quarters, _, counts = periods_of(acc.times_us, _QUARTER_US)
        self._by_quarter.update(dict(zip(quarters.tolist(), counts.tolist(), strict=True)))
        if (peak_g := float((sizes := np.abs(acc.values)).max())) > 1.01 * self.peak_g:
            self.peak_g, self._at_peak = peak_g, 0
        self._at_peak += int(np.count_nonzero(sizes >= 0.99 * self.peak_g))

    def samples_in(self, day: Day) -> int:
        first, end = (1000 * ms // _QUARTER_US for ms in (day.start_ms, day.end_ms))
        return sum(self._by_quarter[quarter] for quarter in range(first, end))

    @property
    def share_at_peak(self) -> float:
        return self._at_peak / max(3 * self._by_quarter.total(), 1)


@dataclass(frozen=True)
class Analysis:
    recording: Recording
    zone: tzinfo
    start_ms: int
    end_ms: int
    days: list[Day]
    activities: list[str]
    epochs: Epochs
    calibration: Calibration
    quality: Quality


def analyse(recording: Recording, model: Model, settings: Settings) -> Analysis:
    """Read the recording twice: for its windows and its calibration, and then for its ENMO."""
    recording.note(note_on_axes(recording, model.plan))
    quality, poses = Quality(), list[Floats]()

    def watch(chunks: Sequence[Samples]) -> None:
        if len(acc := advancing(gather(chunks, ACC), FAR_PAST)):
            quality.count(acc)
            poses.append(still_poses(acc))

    measurer, zone = Measurer(model), settings.zone_of(recording)
    codes = encode_recording(recording, model.plan, watch)
    first, last = (local_date(int(at_ms), zone) for at_ms in codes.starts_ms[[0, -1]])
    if (last - first).days >= MAX_DAYS:
        raise WearsplitError(
            f"{recording.path}: it runs from {first} to {last}; the limit is {MAX_DAYS} days"
        )
    windows = measurer.whole(codes, not_worn_minutes=settings.not_worn_minutes)
    if recording.gravity == "removed" or not poses:
        calibration, enmo = Calibration(note="ENMO needs acceleration with gravity"), []
    else:
        calibration = calibrate(np.concatenate(poses))
        enmo = _enmo(recording, calibration)
    epochs = Epochs.of(windows, enmo, local_ms(first, zone), local_ms(last + timedelta(1), zone))
    if "intensity" in windows.columns:
        windows.columns["intensity"] = _intensities(windows, epochs, settings.cut_points)
    return Analysis(
        recording=recording,
        zone=zone,
        start_ms=int(windows.starts_ms[0]),
        end_ms=int(windows.ends_ms[-1]),
        days=list(measured_days(windows.starting, first, last, zone, [], [], FAR_FUTURE - 1)),
        activities=[*measurer.scorer.classes, UNKNOWN],
        epochs=epochs,
        calibration=calibration,
        quality=quality,
    )


def _enmo(recording: Recording, calibration: Calibration) -> list[Enmo]:
    found = []
    for chunks in slices_of(recording, "Computing ENMO"):
        sound = StuckAxisFilter().push(chunks, final=True)
        if len(acc := advancing(gather(sound, ACC), FAR_PAST)):
            found.append(enmo_of(acc, calibration))
    return found


def _intensities(windows: Windows, epochs: Epochs, cut_points: CutPoints) -> Column:
    """Class each window by its minute's mean ENMO, as the service does, for the actogram."""
    minutes_mg = known_mean(epochs.enmo_mg.reshape(-1, PER_MINUTE))
    own_mg = minutes_mg[(windows.starts_ms - epochs.start_ms) // MINUTE_MS]
    levels = np.where(np.isnan(own_mg), -1, np.searchsorted(cut_points, own_mg, "right"))
    return names([*INTENSITIES, ""])[levels]
