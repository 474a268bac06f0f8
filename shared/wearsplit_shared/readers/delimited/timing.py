"""Make a file's time stamps usable: their unit, their order, and stamps that come in bursts."""

from collections.abc import Iterator

import numpy as np

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.signal.quantiles import median
from wearsplit_shared.signal.samples import SECOND, Floats, Ints, Samples, join
from wearsplit_shared.times import iso

TIME_UNITS_US = {"s": 1e6, "ms": 1e3, "us": 1.0, "ns": 1e-3}
_JITTER_US = 2 * SECOND  # stamps may be this far out of order
_HELD_ROWS = 10_000
_PACE_US = 10 * SECOND  # long enough to average out when each burst happened to arrive


def time_unit(stamps: Floats, of_motion: bool) -> str:
    """The unit of a numeric clock: the one that gives a date of our era, or a wearable's rate."""
    stamps = stamps[np.isfinite(stamps)]
    if not len(stamps):
        raise WearsplitError("the time column is empty; pass --rate")
    reach = min(20, len(stamps) - 1)
    step = median(np.abs(stamps[reach:] - stamps[: len(stamps) - reach])) / max(reach, 1)
    step = step or float(np.ptp(stamps)) / len(stamps)
    for unit, scale in TIME_UNITS_US.items():
        if 9e14 < stamps[0] * scale < 4e15 and (step * scale >= 100 or not step):
            return unit
    if not of_motion or len(stamps) < 2:
        return "s"
    if step != 1:  # a step of exactly 1 is as likely a row number
        for unit, scale in TIME_UNITS_US.items():
            if 900 <= step * scale < 900_000:
                return unit
    raise WearsplitError(
        f"the time column moves by {step:g} a row, which fits no unit of time; pass --rate"
    )


def in_order(blocks: Iterator[Samples]) -> Iterator[Samples]:
    """Sort out small disorder, spread stamps that come in bursts, and refuse a jump back."""
    held: list[Samples] = []
    bursty: bool | None = None
    latest_us = -(2**62)
    for block in blocks:
        if not len(block):
            continue
        peaks = np.maximum.accumulate(np.concatenate(([latest_us], block.times_us)))[1:]
        if (behind := peaks - block.times_us > _JITTER_US).any():
            was, now = (
                iso(int(times[behind.argmax()]) // 1000) for times in (peaks, block.times_us)
            )
            raise WearsplitError(
                f"time goes back from {was} to {now}; sort the rows by time, split the file "
                "there, or pass --rate"
            )
        latest_us = int(peaks[-1])
        if bursty is None:
            bursty = _is_bursty(block.times_us)
        rows = join([*held, block])[0]
        if bursty:
            times, cut = _spread(rows.times_us)
            ready = Samples(rows.channels, times, rows.values)
        else:
            ready = rows = _sorted(rows)
            cut = int(np.searchsorted(rows.times_us, latest_us - _JITTER_US))
        cut = max(cut, len(rows) - _HELD_ROWS)
        held, last = [rows[cut:]], ready[cut:]
        yield ready[:cut]
    if held:
        yield last


def _sorted(rows: Samples) -> Samples:
    if (np.diff(rows.times_us) >= 0).all():
        return rows
    return rows[np.argsort(rows.times_us, kind="stable")]


def _is_bursty(times_us: Ints) -> bool:
    """Most of the rows share a stamp, or nearly, with the row before."""
    if len(times_us) < 40 or times_us[-1] == times_us[0]:
        return False
    usual = median(times_us[30:] - times_us[:-30]) / 30 or np.ptp(times_us) / len(times_us)
    return bool((np.diff(times_us) < 0.3 * usual).mean() > 0.55)


def _spread(times_us: Ints) -> tuple[Ints, int]:
    """Even times between the starts of bursts some seconds apart, and the row of the last such
    start."""
    times = np.maximum.accumulate(times_us)
    steps = np.diff(times)
    burst_us = min(int(median(steps[steps > 0])), SECOND) if steps.any() else 0
    rows, knots = [0], [int(times[0])]

    def end_run(row: int) -> None:
        if row > rows[-1]:
            paced = len(rows) > 1 and rows[-1] - rows[-2] > 1
            pace = (knots[-1] - knots[-2]) / (rows[-1] - rows[-2]) if paced else 0
            knots.append(
                max(
                    int(times[row]),
                    min(round(knots[-1] + pace * (row - rows[-1])), int(times[row]) + burst_us),
                )
            )
            rows.append(row)

    for row in (
        np.flatnonzero(steps > min(steps.mean(), SECOND / 2) if len(steps) else steps) + 1
    ).tolist():
        gap = steps[row - 1] > 1.5 * SECOND
        if gap:
            end_run(row - 1)
        if gap or times[row] - knots[-1] >= _PACE_US:
            rows.append(row)
            knots.append(int(times[row]))
    cut = rows[-2] if len(rows) > 1 else 0
    end_run(len(times) - 1)
    offsets = np.interp(np.arange(len(times)), rows, np.array(knots) - knots[0])
    return knots[0] + np.rint(offsets).astype(np.int64), cut
