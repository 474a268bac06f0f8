"""Simulated daily routines, with a classifier's mistakes and a device's gaps. They test the alert
rules and say nothing about real people."""

from datetime import UTC, date, timedelta

import numpy as np

from wearsplit_cloud.days.day import Day, with_corrections
from wearsplit_cloud.domain import NOT_WORN, STILL, WORN, Segment, Windows, names
from wearsplit_cloud.store import blocks, device_periods, devices
from wearsplit_cloud.store.schema import DeviceRow, StreamRow
from wearsplit_shared.times import local_ms

FIRST = date(2026, 1, 5)
MINUTE = 60_000
_MISTAKES = (
    "eating_chips",
    "drinking",
    "unknown",
    "standing",
    "walking",
    "writing",
    "brushing_teeth",
)


def routine(on, rng, zone=UTC, walking=1.0, skip=None, gaps=True):
    """Walking varies by a fifth from day to day, meals by 35 minutes. One day in five has a gap."""
    start_ms, end_ms = local_ms(on, zone), local_ms(on + timedelta(1), zone)
    segments = [Segment(start_ms, end_ms, "still")]

    def add(*items):
        nonlocal segments
        layer = [
            Segment(at := start_ms + round(hour * 60 * MINUTE), at + round(minutes * MINUTE), name)
            for hour, minutes, name in items
        ]
        segments = with_corrections(segments, layer, start_ms, end_ms)

    up, pace = rng.normal(7, 0.3), walking * rng.lognormal(0, 0.2)
    add((up, (rng.normal(22.3, 0.4) - up) * 60, "sitting"))
    add(
        *(
            (hour, rng.uniform(0.1, 0.4), rng.choice(_MISTAKES))
            for hour in np.arange(7.5, 22, 0.2) + rng.uniform(0, 0.1, 73)
        )
    )
    add(
        *(
            (
                hour + rng.uniform(0, 0.5),
                rng.uniform(2, 10),
                rng.choice(["standing", "folding_clothes", "unknown"]),
            )
            for hour in np.arange(8, 21, 1.5)
        )
    )
    add(
        *(
            (hour + rng.uniform(0, 0.4), pace * rng.uniform(1.5, 5), "walking")
            for hour in np.arange(7.6, 21.5, 0.9)
        )
    )
    add((up, 2, "walking"), (up + 0.2, 2, "brushing_teeth"), (21.7, 2, "brushing_teeth"))
    for meal, hour in (("breakfast", 8.2), ("lunch", 12.8), ("evening meal", 18.3)):
        if meal != skip:
            add(
                (at := rng.normal(hour, 0.58), rng.uniform(10, 25), "eating_pasta"),
                (at + 0.45, 1, "drinking"),
            )
    if gaps and rng.random() < 0.2:
        add((rng.uniform(0, 20), rng.exponential(180), rng.choice(["missing", "not_worn"])))
    return Day(on, zone, segments)


def as_windows(segments):
    """A window for each of these (start, end, activity)."""
    if not segments:
        return Windows.none()
    starts_ms, ends_ms, shown = zip(*segments, strict=True)
    columns = {
        "activity": names(shown),
        "confidence": np.full(len(shown), 1000, np.int16),
        "best": names(shown),
        "wear": names([name if name in (STILL, NOT_WORN) else WORN for name in shown]),
    }
    return Windows(np.array(starts_ms), np.array(ends_ms), columns)


def store(database, device, segments, stride_ms=MINUTE, sleeps=False, intensity=None, plan=None):
    """As windows, without going through a model. With `sleeps`, stillness is sleep.

    `intensity` gives that of some activities, and the others are inactive. With `plan`, the windows
    are a new stream of that plan."""
    windows = as_windows(
        [
            (at, min(at + stride_ms, end), str(name))
            for start, end, name in segments
            if name not in ("missing", "later")
            for at in range(start, end, stride_ms)
        ]
    )
    if sleeps:
        windows.columns["asleep"] = (~windows.worn).astype(np.int16)
    if intensity is not None:
        levels = [intensity.get(name, "inactive") for name in windows.shown]
        windows.columns["intensity"] = names(levels)
    first, codes = int(windows.starts_ms[0]), np.zeros((len(windows), 0), np.uint8)
    with database.write() as tx:
        stream = _new_stream(tx, device, plan, first) if plan else -int(device, 16)
        blocks.add(tx, [blocks.Block(device, stream, first, windows, codes)])
        devices.note_change(tx, tx.get(DeviceRow, device).wearer, first)


def _new_stream(tx, device, plan, uid):
    counts = dict.fromkeys(("clock", "acknowledged", "windows", "sealed"), 0)
    tx.add(stream := StreamRow(device=device, uid=str(uid), plan=plan, **counts))
    tx.flush()
    return stream.id


def note_period(database, device, kind, start_ms, end_ms):
    """Record that the agent was in "contact", or that its wearable was "charging"."""
    with database.write() as tx:
        device_periods.extend(tx, device, kind, start_ms, end_ms)
