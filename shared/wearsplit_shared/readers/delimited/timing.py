"""Makes a file's timestamps usable, by mending their order and spreading out bursts."""

from collections.abc import Iterator

import numpy as np

from wearsplit_shared.errors import WearsplitError, option
from wearsplit_shared.readers.stamps import JITTER_US, Note, note_set_back, repeats, without
from wearsplit_shared.signal.quantiles import median
from wearsplit_shared.signal.samples import SECOND, Ints, Samples, advancing, join
from wearsplit_shared.times import FAR_PAST, iso

_HELD_ROWS = 10_000
_PACE_US = 10 * SECOND  # long enough to average out when each burst happened to arrive


def in_order(blocks: Iterator[Samples], note: Note = lambda _: None) -> Iterator[Samples]:
    """Sort out small disorder, spread stamps that come in bursts, leave out repeats, and refuse a
    jump back."""
    held: list[Samples] = []
    bursty: bool | None = None
    latest_us = FAR_PAST
    for block in filter(len, blocks):
        times = block.times_us
        is_rising = times[0] > latest_us and bool((times[1:] > times[:-1]).all())
        latest_us = int(times[-1]) if is_rising else _latest(times, latest_us)
        if bursty is None:
            bursty = _is_bursty(times) and not _is_doubled(block)
        if is_rising and not bursty and latest_us - times[0] > JITTER_US:
            yield from held  # nothing can come before them any more, so they need no copying
            held = []
        rows = join([*held, block])[0]
        if bursty:
            times, cut = _spread(rows.times_us)
            ready = Samples(rows.channels, times, rows.values)
        else:
            ready = rows = rows if is_rising else _sorted(rows, note)
            cut = int(np.searchsorted(rows.times_us, latest_us - JITTER_US))
        cut = max(cut, len(rows) - _HELD_ROWS)
        held, last = [rows[cut:]], ready[cut:]
        yield ready[:cut]
    if held:
        yield last


def without_set_backs(blocks: Iterator[Samples], note: Note) -> Iterator[Samples]:
    """Leave out the time that repeats after a device's clock was set back. Unlike a table's rows, a
    device's samples cannot be out of order for any other reason."""
    latest_us, is_behind = FAR_PAST, False
    for block in filter(len, blocks):
        times = block.times_us
        if times[0] > latest_us and (times[1:] > times[:-1]).all():
            latest_us, is_behind = int(times[-1]), False
            yield block
            continue
        behind_us = np.maximum.accumulate(np.append(latest_us, times))[1:] - times
        if is_behind or behind_us.max() > JITTER_US:
            note_set_back(int(behind_us.max()), int(times[behind_us.argmax()]), note)
            block, is_behind = advancing(block, latest_us), bool(behind_us[-1])
        latest_us = max(latest_us, int(times.max()))
        yield block


def _latest(times_us: Ints, before_us: int) -> int:
    peaks = np.maximum.accumulate(np.concatenate(([before_us], times_us)))[1:]
    if (behind := peaks - times_us > JITTER_US).any():
        was, now = (iso(int(times[behind.argmax()]) // 1000) for times in (peaks, times_us))
        cures = "sort the rows by time, split the file there, or pass "
        raise WearsplitError(f"time goes back from {was} to {now}; ", cures, option("rate"))
    return int(peaks[-1])


def _sorted(rows: Samples, note: Note) -> Samples:
    if (np.diff(rows.times_us) < 0).any():
        rows = rows[np.argsort(rows.times_us, kind="stable")]
    if len(again := repeats(rows)):
        note("rows that repeat the one before, with its time, were left out")
    return without(rows, again)


def _is_doubled(rows: Samples) -> bool:
    """Return whether each row is written a few times over. The rows in a burst from a still sensor
    are alike too, but then so are one burst and the next."""
    once = without(rows, repeats(rows))
    changes = np.diff(np.nan_to_num(once.values), axis=0).any(axis=1)
    return len(once) > len(rows) / 5 and changes.mean() > 0.5 and not _is_bursty(once.times_us)


def _is_bursty(times_us: Ints) -> bool:
    """Return whether most rows have the same stamp, or nearly, as the row before."""
    if len(times_us) < 40 or times_us[-1] == times_us[0]:
        return False
    usual = median(times_us[30:] - times_us[:-30]) / 30 or np.ptp(times_us) / len(times_us)
    return bool((np.diff(times_us) < 0.3 * usual).mean() > 0.55)


def _spread(times_us: Ints) -> tuple[Ints, int]:
    """Return times spaced evenly between burst starts some seconds apart, and the row of the last
    such start that is settled."""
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
