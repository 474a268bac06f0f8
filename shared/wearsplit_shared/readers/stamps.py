"""Finds rows whose timestamps cannot be believed: strays far from their neighbours, and repeats."""

from collections.abc import Callable, Iterator

import numpy as np

from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.signal.samples import SECOND, Bools, Ints, Samples, join
from wearsplit_shared.times import iso

JITTER_US = 2 * SECOND  # stamps may be this far out of order
MOST_SET_BACK_US = 3660 * SECOND  # a clock may be set back by summer time's hour, and some drift
_MOST_STRAYS = 5  # in consecutive rows
_FAR_US = 86_400 * SECOND  # first or last rows this far from the rest are strays
_LEAST_ROWS = 50  # needed to tell which side of a jump is wrong

Note = Callable[[str], None]


def without_strays(blocks: Iterator[Samples], note: Note) -> Iterator[Samples]:
    """Leave out a few rows whose time is far from that of the rows on both sides."""

    def cleaned(rows: Samples, *, is_first: bool, is_last: bool) -> Samples:
        stray = _strays(rows.times_us, is_first=is_first, is_last=is_last)
        if stray is None:
            return rows
        if not dropped:
            dropped.append(iso(int(rows.times_us[stray][0]) // 1000))
            note(
                f"rows whose time is far from their neighbours' were left out, such as {dropped[0]}"
            )
        return rows[~stray]

    held: list[Samples] = []
    dropped: list[str] = []
    is_first = True
    for block in filter(len, blocks):
        rows = join([*held, block])[0]
        if len(rows) >= 2 * _LEAST_ROWS:
            rows, is_first = cleaned(rows, is_first=is_first, is_last=False), False
            yield rows[:-_LEAST_ROWS]
            rows = rows[-_LEAST_ROWS:]
        held = [rows]
    for rows in held:
        yield cleaned(rows, is_first=is_first, is_last=True)


def _strays(times_us: Ints, *, is_first: bool, is_last: bool) -> Bools | None:
    steps = np.diff(times_us)
    if len(times_us) < _LEAST_ROWS or (steps.min() >= -JITTER_US and steps.max() < _FAR_US):
        return None
    stray = np.zeros(len(times_us), np.bool_)
    for back in np.flatnonzero(steps < -JITTER_US)[:1000].tolist():
        for count in range(1, _MOST_STRAYS + 1):
            runs = [(back - count, back + 1), (back, back + count + 1)]  # ahead, and behind
            fitting = [run for run in runs if _can_be_skipped(times_us, *run)]
            if fitting:
                before, after = min(fitting, key=lambda run: times_us[run[1]] - times_us[run[0]])
                stray[before + 1 : after] = True
                break
    for far in np.flatnonzero(np.abs(steps) >= _FAR_US).tolist():
        if is_first and far < _MOST_STRAYS and not stray[: _MOST_STRAYS + 1].any():
            stray[: far + 1] = True
        if is_last and far >= len(steps) - _MOST_STRAYS and not stray[far - 1 :].any():
            stray[far + 1 :] = True
    return stray if stray.any() else None


def _can_be_skipped(times_us: Ints, before: int, after: int) -> bool:
    is_inside = before >= 0 and after < len(times_us)
    return is_inside and bool(times_us[after] >= times_us[before] - JITTER_US)


def note_set_back(by_us: int, to_us: int, note: Note) -> None:
    """Make a note that a device's clock was set back, or refuse if that would cost too much."""
    if by_us > MOST_SET_BACK_US:
        raise WearsplitError(
            f"its clock goes back by {by_us / 3600 / SECOND:,.1f} hours, to "
            f"{iso(to_us // 1000)[:19]}; export raw data as CSV, and split the file there"
        )
    note("its clock was set back; seconds that repeat were left out")


def repeats(rows: Samples) -> Ints:
    """Return the indices of the rows that have the same time and readings as the row before."""
    same = np.flatnonzero(rows.times_us[1:] == rows.times_us[:-1])
    bits = rows.values.view(np.uint32)  # so that NaN equals NaN
    return np.asarray(same[(bits[same] == bits[same + 1]).all(axis=1)] + 1, np.int64)


def without(rows: Samples, unwanted: Ints) -> Samples:
    return (
        rows[np.delete(np.arange(len(rows), dtype=np.int64), unwanted)] if len(unwanted) else rows
    )
