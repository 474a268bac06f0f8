"""Stores possible falls, each once however often it is reported."""

from sqlalchemy import select

from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import DeviceRow, FallRow
from wearsplit_shared.measures.falls import Fall, FallOutcome
from wearsplit_shared.times import FAR_FUTURE, FAR_PAST

_SAME_FALL_MS = 30_000


_NOTHING = Fall(0, 0, FallOutcome.POSSIBLE)


def note(
    tx: Transaction, wearer: str, device: str, stream: str, fall: Fall, shift_ms: int
) -> Fall | None:
    """Store a reported fall and return its current state, or return None if the report adds
    nothing.

    A fall is identified by the device's own timestamp, because the correction of that clock may
    change between two reports of it."""
    row = tx.get(FallRow, (device, stream, fall.at_ms))
    if row is None:
        at_ms = _align_with_other_devices(tx, wearer, device, fall.at_ms + shift_ms)
        key = {"device": device, "stream": stream, "stamp_ms": fall.at_ms}
        row = FallRow(at_ms=at_ms, confidence=fall.confidence, **key)
    elif row.outcome >= fall.outcome:
        return None
    before = between(tx, wearer, row.at_ms, row.at_ms + 1)  # another stream may have had it too
    row.outcome = int(fall.outcome)
    tx.add(row)
    (now,) = between(tx, wearer, row.at_ms, row.at_ms + 1)
    return None if before and before[0].outcome == now.outcome else now


def _align_with_other_devices(tx: Transaction, wearer: str, device: str, at_ms: int) -> int:
    """Return the time at which another of the wearer's devices reported this fall, or `at_ms`."""
    others = select(FallRow.at_ms).join(DeviceRow).filter_by(wearer=wearer)
    near = FallRow.at_ms.between(at_ms - _SAME_FALL_MS, at_ms + _SAME_FALL_MS)
    return tx.scalar(others.where(near, FallRow.device != device).limit(1)) or at_ms


def between(
    tx: Transaction, wearer: str, start_ms: int = FAR_PAST, end_ms: int = FAR_FUTURE
) -> list[Fall]:
    """Return the wearer's falls in this half-open interval, including withdrawn ones.

    A fall that two devices detected is returned once, with the higher `FallOutcome`."""
    query = select(FallRow).join(DeviceRow).where(DeviceRow.wearer == wearer)
    query = query.where(FallRow.at_ms >= start_ms, FallRow.at_ms < end_ms)
    by_time: dict[int, Fall] = {}
    for row in tx.scalars(query.order_by(FallRow.at_ms)):
        outcome = max(FallOutcome(row.outcome), by_time.get(row.at_ms, _NOTHING).outcome)
        by_time[row.at_ms] = Fall(row.at_ms, row.confidence, outcome)
    return list(by_time.values())
