"""Stores codes and results in blocks of consecutive windows.

A batch is stored as a small block of its own, which is quick. Once a stream has enough of those
they are sealed: merged and deflated, which makes a window cost little more than its code."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np
from sqlalchemy import ColumnElement, and_, bindparam, delete, func, select, update

from wearsplit_cloud.domain import Revision, Windows
from wearsplit_cloud.store import block_format
from wearsplit_cloud.store.database import Transaction, insert_rows
from wearsplit_cloud.store.schema import BlockRow, StreamRow
from wearsplit_shared.plan.quantise import Bytes
from wearsplit_shared.times import FAR_FUTURE, HOUR_MS

FULL = 2048  # windows
# A block's windows all start within this time, so that a search by time knows where to look.
LONGEST_MS = 6 * HOUR_MS
COLUMNS = ("stream", "first", "device", "start_ms", "end_ms", "count", "results", "codes")

# These are built once: on the hot path, building a statement costs more than running it.
# The blocks in which a window may start at or after `start`, and before `end`.
_MAY_HOLD = and_(
    BlockRow.device == bindparam("of"),
    BlockRow.start_ms > bindparam("after"),
    BlockRow.start_ms < bindparam("end"),
    BlockRow.end_ms > bindparam("start"),
)
_RESULTS = select(BlockRow.stream, BlockRow.first, BlockRow.results, BlockRow.count).where(
    _MAY_HOLD
)
_IN_ORDER = _RESULTS.order_by(BlockRow.stream, BlockRow.first)
_ENDING_LAST = _RESULTS.order_by(BlockRow.end_ms.desc()).limit(1)
_FIRST_START = select(func.min(BlockRow.start_ms)).where(_MAY_HOLD)
_LAST_START = select(func.max(BlockRow.start_ms)).where(
    BlockRow.device == bindparam("of"), BlockRow.start_ms < bindparam("end")
)
_REWRITE = update(BlockRow).where(
    BlockRow.stream == bindparam("of"), BlockRow.first == bindparam("number")
)


@dataclass(slots=True)
class Block:
    device: str
    stream: int
    first: int  # the number of its first window
    windows: Windows
    codes: Bytes

    def __getitem__(self, rows: slice) -> "Block":
        first = self.first + rows.start
        return Block(self.device, self.stream, first, self.windows[rows], self.codes[rows])

    def within_limits(self) -> Iterator["Block"]:
        """Yield this block in parts whose windows all start within `LONGEST_MS`."""
        starts_ms, first = self.windows.starts_ms, 0
        if starts_ms[-1] - starts_ms[0] < LONGEST_MS:
            yield self
            return
        while first < len(starts_ms):
            end = int(np.searchsorted(starts_ms, starts_ms[first] + LONGEST_MS))
            yield self[first:end]
            first = end

    def as_row(self, *, deflate: bool) -> tuple[object, ...]:
        """Return the block's database row, in the order of `COLUMNS`."""
        return (
            self.stream,
            self.first,
            self.device,
            int(self.windows.starts_ms[0]),
            int(self.windows.ends_ms[-1]),
            len(self.windows),
            block_format.pack_results(self.windows, deflate=deflate),
            block_format.pack_codes(self.codes, deflate=deflate),
        )


def _read(tx: Transaction, *conditions: ColumnElement[bool], **values: object) -> list[Block]:
    b = BlockRow
    query = select(b.device, b.stream, b.first, b.count, b.results, b.codes).where(*conditions)
    return [
        Block(
            device,
            stream,
            first,
            block_format.unpack_results(results, count),
            block_format.unpack_codes(codes, count),
        )
        for device, stream, first, count, results, codes in tx.execute(
            query.order_by(b.stream, b.first), values
        )
    ]


def _span(device: str, start_ms: int, end_ms: int) -> dict[str, object]:
    """Return the bound parameters for `_MAY_HOLD`."""
    return {"of": device, "after": start_ms - LONGEST_MS, "start": start_ms, "end": end_ms}


def add(tx: Transaction, blocks: Iterable[Block], *, deflate: bool = False) -> None:
    rows = [part.as_row(deflate=deflate) for block in blocks for part in block.within_limits()]
    insert_rows(tx, BlockRow, COLUMNS, rows)


def seal(tx: Transaction, stream: int, first: int) -> None:
    """Merge and deflate a stream's blocks, from window number `first` on."""
    loose = and_(BlockRow.stream == stream, BlockRow.first >= first)
    runs: list[list[Block]] = []
    for block in _read(tx, loose):
        if runs and _follows(block, runs[-1][-1]):
            runs[-1].append(block)
        else:
            runs.append([block])
    tx.connection().execute(delete(BlockRow).where(loose))
    add(tx, map(_merged, runs), deflate=True)


def _follows(block: Block, before: Block) -> bool:
    return (
        block.first == before.first + len(before.windows)
        and block.windows.starts_ms[0] >= before.windows.starts_ms[-1]
        and block.windows.columns.keys() == before.windows.columns.keys()
    )


def _merged(run: Sequence[Block]) -> Block:
    windows = Windows.join([block.windows for block in run])
    codes = np.concatenate([block.codes for block in run])
    return Block(run[0].device, run[0].stream, run[0].first, windows, codes)


def revise(tx: Transaction, device: str, revisions: Sequence[Revision]) -> None:
    start_ms = min(revision.first_ms for revision in revisions)
    end_ms = max(revision.last_ms for revision in revisions) + 1
    connection = tx.connection()
    rows = connection.execute(_RESULTS, _span(device, start_ms, end_ms)).all()
    for stream, first, results, count in rows:
        windows = block_format.unpack_results(results, count)
        changed = [revision.apply(windows) for revision in revisions]
        if any(changed):
            results = block_format.pack_results(windows, deflate=True)
            connection.execute(_REWRITE, {"of": stream, "number": first, "results": results})


def between(
    tx: Transaction, device: str, start_ms: int, end_ms: int, *, once: bool = False
) -> Windows:
    """Return the device's windows that start in this half-open interval, in order.

    Two streams may cover the same time, as when a recording has been sent twice. With `once`, only
    the later stream's windows are returned there."""
    rows = tx.connection().execute(_IN_ORDER, _span(device, start_ms, end_ms))
    streams = [
        Windows.join([block_format.unpack_results(*row[2:]) for row in own])
        for _, own in groupby(rows, lambda row: row.stream)
    ]
    if once:
        streams = [_uncovered(each, streams[place + 1 :]) for place, each in enumerate(streams)]
    return Windows.join(streams).in_order().starting(start_ms, end_ms)


def _uncovered(windows: Windows, others: Sequence[Windows]) -> Windows:
    for other in others:
        if len(windows) and other.starts_ms.min() < windows.ends_ms.max():
            ordered = other.in_order()
            before = ordered.starts_ms.searchsorted(windows.starts_ms, "right") - 1
            windows = windows[(before < 0) | (windows.starts_ms >= ordered.ends_ms[before])]
    return windows


def with_codes(
    tx: Transaction, device: str, plan: str, start_ms: int, end_ms: int
) -> tuple[Windows, Bytes]:
    """Return one plan's windows that start in this half-open interval, in order, and their
    codes."""
    of_plan = BlockRow.stream.in_(select(StreamRow.id).filter_by(device=device, plan=plan))
    if not (found := _read(tx, _MAY_HOLD, of_plan, **_span(device, start_ms, end_ms))):
        return Windows.none(), np.zeros((0, 0), np.uint8)
    whole = _merged(found)
    starts_ms = whole.windows.starts_ms
    rows = np.flatnonzero((starts_ms >= start_ms) & (starts_ms < end_ms))
    rows = rows[np.argsort(starts_ms[rows], kind="stable")]
    return whole.windows[rows], whole.codes[rows]


def next_data_ms(tx: Transaction, device: str, from_ms: int) -> int | None:
    """Return a time up to which a search from `from_ms` can skip, as no window starts before it.
    Return None if there is no more data."""
    start_ms = tx.connection().scalar(_FIRST_START, _span(device, from_ms, FAR_FUTURE))
    return None if start_ms is None else max(start_ms, from_ms)


def has_data(tx: Transaction, device: str, start_ms: int, end_ms: int) -> bool:
    """Return whether one of the device's blocks overlaps this half-open interval."""
    return tx.connection().scalar(_FIRST_START, _span(device, start_ms, end_ms)) is not None


def newest(tx: Transaction, device: str, before_ms: int) -> Windows:
    """Return the device's last windows that start before this time, at most one block of them."""
    last_ms = tx.connection().scalar(_LAST_START, {"of": device, "end": before_ms})
    if last_ms is None:
        return Windows.none()
    # Where streams overlap, the block that starts last need not be the one that ends last.
    row = tx.connection().execute(_ENDING_LAST, _span(device, last_ms, before_ms)).first()
    windows = block_format.unpack_results(*row[2:]) if row else Windows.none()
    return windows[windows.starts_ms < before_ms]


def delete_before(tx: Transaction, device: str, before_ms: int, most: int) -> int:
    """Delete the windows that start before this time from about `most` of the oldest blocks, and
    return the number of windows deleted."""
    old = and_(BlockRow.device == device, BlockRow.start_ms < before_ms)
    some = select(BlockRow.start_ms).where(old).order_by(BlockRow.start_ms).limit(most)
    if not (starts_ms := tx.scalars(some).all()):
        return 0
    chosen = and_(old, BlockRow.start_ms <= starts_ms[-1])
    count = int(tx.scalar(select(func.sum(BlockRow.count)).where(chosen)) or 0)
    kept = []
    for block in _read(tx, chosen, BlockRow.end_ms > before_ms):
        rest = block[int(np.searchsorted(block.windows.starts_ms, before_ms)) :]
        if len(rest.windows):
            kept.append(rest)
    tx.connection().execute(delete(BlockRow).where(chosen))
    add(tx, kept, deflate=True)
    return count - sum(len(block.windows) for block in kept)


def around(tx: Transaction, device: str, start_ms: int, end_ms: int) -> list[Block]:
    """Return the whole blocks in which a window may start in this half-open interval."""
    return _read(tx, _MAY_HOLD, **_span(device, start_ms, end_ms))
