"""Summarises how a file was understood, from one pass in constant memory."""

from typing import Any

import numpy as np

from wearsplit_shared.errors import WearsplitError, option
from wearsplit_shared.readers.recording import Recording
from wearsplit_shared.signal.quantiles import median
from wearsplit_shared.signal.samples import ACC, SECOND, sensors_in
from wearsplit_shared.signal.stuck_axis import StuckAxisFilter
from wearsplit_shared.times import iso

_BIN_G = 0.0005
_BINS = 64_000


def summarise(recording: Recording) -> dict[str, Any]:
    """Return the facts that `inspect` shows. The rows, rate and duration are those of acceleration,
    or else of the first sensor."""
    sensors = sensors_in(recording.channels)
    name = (
        "acc"
        if "acc" in sensors
        else next((s for s in sensors if s.endswith("_acc")), next(iter(sensors)))
    )
    channels = ACC if name == "acc" else sensors[name]
    sizes = np.zeros(_BINS, np.int64)
    rows = steady_steps = steady_us = gaps = 0
    first_us = last_us = None
    gap_us, stuck_axes = 0.0, StuckAxisFilter()
    for chunk in recording.chunks():
        if not len(samples := chunk.pick(channels)):
            continue
        stuck_axes.push([samples])
        times = samples.times_us
        steps = np.diff(times) if last_us is None else np.diff(times, prepend=last_us)
        if len(steps) and not gap_us:
            gap_us = max(SECOND / 2, 10 * median(steps))
        # The mean step over spans without gaps; a median would turn 80 Hz in whole ms into 83 Hz.
        steady = steps[steps <= gap_us]
        steady_steps, steady_us = steady_steps + len(steady), steady_us + int(steady.sum())
        rows, gaps = rows + len(times), gaps + len(steps) - len(steady)
        first_us, last_us = int(times[0]) if first_us is None else first_us, int(times[-1])
        bins = np.minimum(np.linalg.norm(samples.values, axis=1) / _BIN_G + 0.5, _BINS - 1)
        counts = np.bincount(bins.astype(np.intp))
        sizes[: len(counts)] += counts
    if first_us is None or last_us is None:
        raise WearsplitError(f"{recording.path}: it has no {name} samples")
    if rows > 1 and not steady_us:
        cause = f"{recording.path}: its time column never advances"
        raise WearsplitError(cause, "; pass ", option("rate"))
    median_g = round(float(np.searchsorted(np.cumsum(sizes), rows / 2)) * _BIN_G, 4)
    if not (recording.gravity or any("eog" in channel for channel in recording.channels)):
        raise WearsplitError(
            f"{recording.path}: it has no acceleration, only {', '.join(recording.channels)} "
            f"({rows:,} rows). "
            "Put it in one folder with the acceleration file, and name that folder"
        )
    recording.note(stuck_axes.note)
    return {
        "format": recording.format,
        "rows": rows,
        "rate_hz": round(steady_steps * SECOND / steady_us, 3) if steady_us else None,
        "duration_s": round((last_us - first_us) / SECOND, 3),
        "start": iso(first_us // 1000),
        "gaps": gaps,
        "channels": list(recording.channels),
        "gravity": recording.gravity,
        "median_accel_g": median_g if recording.gravity else None,
        "labels": recording.labels,
        "notes": recording.notes,
    }


def as_lines(facts: dict[str, Any]) -> str:
    lines = []
    for name, value in facts.items():
        if isinstance(value, dict):
            value = [f"{key}: {each}" for key, each in value.items()]
        if isinstance(value, list):
            value = ("\n" + " " * 17 if name == "notes" else ", ").join(value)
        if value not in ("", None):
            lines.append(f"{name:<16} {value}")
    return "\n".join(lines)
