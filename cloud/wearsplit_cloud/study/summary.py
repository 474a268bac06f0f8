"""Makes a person's row of the table of people. columns.toml describes each column."""

from collections.abc import Sequence
from statistics import fmean

import numpy as np

from wearsplit_cloud.actigraphy import rhythm
from wearsplit_cloud.actigraphy.calibration import Calibration
from wearsplit_cloud.actigraphy.epochs import by_clock, known_mean
from wearsplit_cloud.study.analysis import Analysis
from wearsplit_cloud.study.days import rest_and_activity_columns
from wearsplit_cloud.study.tables import MEANS_OF_DAYS, MEANS_OF_NIGHTS, Row, rounded, timestamp
from wearsplit_shared.signal.samples import Floats

_WEEKEND = (6, 7)


def person_row(found: Analysis, days: list[Row], nights: list[Row]) -> Row:
    """Summarise a person's valid days, and the nights that were seen whole."""
    valid = [row for row in days if row["valid"]]
    whole = [row for row in nights if not row["night_doubt"]]
    notes = [*found.recording.notes, found.calibration.note]
    return {
        "format": found.recording.format,
        "timezone": str(found.zone),
        "start_at": timestamp(found.start_ms, found.zone),
        "end_at": timestamp(found.end_ms, found.zone),
        "days": len(days),
        "valid_days": len(valid),
        "valid_weekend_days": sum(row["weekday"] in _WEEKEND for row in valid),
        "nights": len(whole),
        **{name: _mean(valid, name) for name in MEANS_OF_DAYS},
        **{name: _mean(whole, name) for name in MEANS_OF_NIGHTS},
        **_activity_rhythm(_valid_days(found, found.epochs.enmo_mg, days)),
        **_sleep_rhythm(_valid_days(found, found.epochs.asleep, days)),
        **_calibration(found.calibration),
        "notes": "; ".join(filter(None, notes)),
    }


def _mean(rows: Sequence[Row], column: str) -> float | None:
    values = [cell for row in rows if isinstance(cell := row[column], int | float)]
    return round(fmean(values), 3) if values else None


def _valid_days(found: Analysis, values: Floats, rows: list[Row]) -> Floats:
    """Return a row of the clock's epochs for every day, which is empty unless the day is valid."""
    own = (values[found.epochs.rows(day.start_ms, day.end_ms)] for day in found.days)
    table = np.array(
        [by_clock(v, d.start_ms, d.zone) for v, d in zip(own, found.days, strict=True)]
    )
    table[[not row["valid"] for row in rows]] = np.nan
    return table


def _activity_rhythm(days_mg: Floats) -> Row:
    usual_mg = known_mean(days_mg, axis=0)
    least, most = (f(usual_mg, wraps=True) for f in (rhythm.least_active, rhythm.most_active))
    amplitude = None
    if least and most and most.mean_mg:
        amplitude = (most.mean_mg - least.mean_mg) / (most.mean_mg + least.mean_mg)
    return {
        **rest_and_activity_columns(usual_mg, wraps=True),
        "relative_amplitude": rounded(amplitude, 3),
        "interdaily_stability": rounded(rhythm.interdaily_stability(days_mg), 3),
        "intradaily_variability": rounded(rhythm.intradaily_variability(days_mg), 3),
    }


def _sleep_rhythm(days: Floats) -> Row:
    index, hours = rhythm.sleep_regularity(days)
    return {"sleep_regularity_index": rounded(index, 1), "sleep_regularity_h": round(hours, 1)}


def _calibration(calibration: Calibration) -> Row:
    gains = zip("xyz", calibration.gains, strict=True)
    offsets = zip("xyz", calibration.offsets_g, strict=True)
    return {
        "calibrated": int(calibration.error_after_mg is not None),
        "calibration_poses": calibration.poses,
        "calibration_before_mg": rounded(calibration.error_before_mg, 1),
        "calibration_after_mg": rounded(calibration.error_after_mg, 1),
        **{f"gain_{axis}": round(gain, 5) for axis, gain in gains},
        **{f"offset_{axis}_mg": round(1000 * offset, 2) for axis, offset in offsets},
    }
