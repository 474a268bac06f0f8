"""Makes the rows of the tables of days and of nights. columns.toml describes each column."""

import numpy as np

from wearsplit_cloud.actigraphy import intensity, rhythm
from wearsplit_cloud.actigraphy.epochs import PER_MINUTE, by_clock, known_mean
from wearsplit_cloud.activities.catalogue import Catalogue
from wearsplit_cloud.days.day import Day
from wearsplit_cloud.days.nights import Night
from wearsplit_cloud.days.phrases import clock
from wearsplit_cloud.domain import CANNOT_TELL, MISSING, NOT_WORN, WORN
from wearsplit_cloud.study.analysis import Analysis
from wearsplit_cloud.study.settings import Settings
from wearsplit_cloud.study.tables import Row, activity_column, rounded, timestamp
from wearsplit_shared.signal.samples import Bools, Floats, Ints
from wearsplit_shared.times import MINUTE_MS

_MAY_BE_MISSING_S = 15 * 60  # in a complete day
_LEVELS = {
    "inactive": [intensity.INACTIVE],
    "light": [intensity.LIGHT],
    "mvpa": [intensity.MODERATE, intensity.VIGOROUS],
    "moderate": [intensity.MODERATE],
    "vigorous": [intensity.VIGOROUS],
}


def day_rows(found: Analysis, settings: Settings, catalogue: Catalogue) -> list[Row]:
    """Return a row for each day. New columns go last, as a script may count on their order."""
    epochs, table = found.epochs, []
    levels = intensity.levels_of(epochs, settings.cut_points)
    bouts = intensity.bouts(levels)
    for day in found.days:
        rows, night = epochs.rows(day.start_ms, day.end_ms), _night_of(day)
        enmo_mg = epochs.enmo_mg[rows]
        by_intensity = _minutes(levels[rows]) | _bouts(bouts, rows)
        table.append(
            _coverage(day, found, settings)
            | _sleep(day)
            | _movement(day, found.activities, catalogue)
            | {"night_doubt": night.doubt if night else None}
            | {"incomplete": int(day.totals_s.get(MISSING, 0) > _MAY_BE_MISSING_S)}
            | {"weekday": day.on.isoweekday(), "enmo_mg": rounded(known_mean(enmo_mg), 2)}
            | (dict.fromkeys(by_intensity) if np.isnan(enmo_mg).all() else by_intensity)
            | {"asleep_min": _in_minutes(epochs.asleep[rows] == 1) if day.sleep else None}
            | _gradient(enmo_mg)
            | rest_and_activity_columns(by_clock(enmo_mg, day.start_ms, day.zone), wraps=False)
            | _peak_cadence(day, epochs.steps[rows])
        )
    return table


def night_rows(found: Analysis) -> list[Row]:
    return [_night_row(day, night) for day in found.days if (night := _night_of(day))]


def _night_of(day: Day) -> Night | None:
    return day.sleep.night if day.sleep else None


def _hours(seconds: float) -> float:
    return round(seconds / 3600, 2)


def _in_minutes(flags: Bools) -> float:
    return round(int(flags.sum()) / PER_MINUTE, 1)


def _coverage(day: Day, found: Analysis, settings: Settings) -> Row:
    length_s = (day.end_ms - day.start_ms) / 1000
    recorded_s = length_s - day.totals_s.get(MISSING, 0)
    # The day on which the clocks go forward has only 23 hours to give.
    needed_h = min(settings.valid_hours, length_s / 3600)
    return {
        "date": day.on.isoformat(),
        "valid": int(_hours(day.wear_s[WORN] + day.wear_s[CANNOT_TELL]) >= needed_h),
        "worn_h": _hours(day.wear_s[WORN]),
        "still_h": _hours(day.wear_s[CANNOT_TELL]),
        "not_worn_h": _hours(day.wear_s[NOT_WORN]),
        "missing_h": _hours(length_s - recorded_s),
        "gaps": sum(each.activity == MISSING for each in day.segments[1:-1]),
        "rate_hz": round(found.quality.samples_in(day) / recorded_s, 1) if recorded_s else None,
    }


def _sleep(day: Day) -> Row:
    night = _night_of(day)
    return {
        "to_bed": clock(night.to_bed_ms, day.zone) if night else None,
        "up": clock(night.up_ms, day.zone) if night else None,
        "sleep_h": _hours(night.asleep_ms / 1000) if night else None,
        "wakings": night.wakings if night else None,
        "naps_min": sum(n.asleep_ms for n in day.sleep.naps) // MINUTE_MS if day.sleep else None,
    }


def _movement(day: Day, activities: list[str], catalogue: Catalogue) -> Row:
    walked = day.stepping
    return {
        "steps": walked.steps if walked else None,
        "cadence": walked.cadence if walked else None,
        "longest_walk_min": round(walked.longest_walk_s / 60, 1) if walked else None,
        "met_hours": round(day.met_hours(catalogue), 1),
        **{activity_column(name): round(day.totals_s.get(name, 0) / 60, 1) for name in activities},
    }


def _minutes(levels: Ints) -> Row:
    return {f"{name}_min": _in_minutes(np.isin(levels, own)) for name, own in _LEVELS.items()}


def _bouts(bouts: dict[str, Bools], rows: slice) -> Row:
    """Count each bout on the day when it begins, and each of its minutes on their own day."""
    columns: Row = {}
    for name in ("inactive", "light", "mvpa"):
        is_in = bouts[name][rows]
        was_in = np.append(rows.start > 0 and bouts[name][rows.start - 1], is_in[:-1])
        columns[f"{name}_bouts"] = int((is_in & ~was_in).sum())
        columns[f"{name}_bout_min"] = _in_minutes(is_in)
    return columns


def _gradient(enmo_mg: Floats) -> Row:
    fit = intensity.gradient(enmo_mg)
    return {
        "intensity_gradient": rounded(fit and fit.slope, 3),
        "gradient_intercept": rounded(fit and fit.intercept, 3),
        "gradient_r2": rounded(fit and fit.r_squared, 3),
    }


def rest_and_activity_columns(clock_mg: Floats, *, wraps: bool) -> Row:
    columns: Row = {}
    for name, find in (("l5", rhythm.least_active), ("m10", rhythm.most_active)):
        stretch = find(clock_mg, wraps=wraps)
        columns[f"{name}_mg"] = rounded(stretch and stretch.mean_mg, 2)
        columns[f"{name}_start"] = (
            "{:02}:{:02}".format(*divmod(stretch.first_minute, 60)) if stretch else None
        )
    return columns


def _peak_cadence(day: Day, steps: Floats) -> Row:
    peaks = {f"peak_cadence_{n}": round(intensity.peak_cadence(steps, n), 1) for n in (1, 30)}
    return {name: peak if day.stepping else None for name, peak in peaks.items()}


def _night_row(day: Day, night: Night) -> Row:
    period_ms = night.wake_ms - night.onset_ms
    return {
        "date": day.on.isoformat(),
        "to_bed_at": timestamp(night.to_bed_ms, day.zone),
        "onset_at": timestamp(night.onset_ms, day.zone),
        "midpoint_at": timestamp(night.onset_ms + period_ms // 2, day.zone),
        "wake_at": timestamp(night.wake_ms, day.zone),
        "up_at": timestamp(night.up_ms, day.zone),
        "sleep_period_h": _hours(period_ms / 1000),
        "sleep_h": _hours(night.asleep_ms / 1000),
        "awake_min": round((period_ms - night.asleep_ms) / MINUTE_MS),
        "efficiency_pct": round(100 * night.asleep_ms / period_ms, 1),
        "wakings": night.wakings,
        "times_up": night.times_up,
        "night_doubt": night.doubt,
    }
