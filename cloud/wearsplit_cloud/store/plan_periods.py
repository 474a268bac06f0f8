"""Reads when each plan was in use on some devices, from their stored blocks."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import bindparam, select

from wearsplit_cloud.store.blocks import LONGEST_MS
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import BlockRow, StreamRow

_PERIODS = (
    select(StreamRow.plan, BlockRow.start_ms, BlockRow.end_ms)
    .join(StreamRow, StreamRow.id == BlockRow.stream)
    .where(
        BlockRow.device == bindparam("of"),
        BlockRow.start_ms > bindparam("after"),
        BlockRow.start_ms < bindparam("end"),
    )
)


class PlanPeriod(NamedTuple):
    plan: str
    start_ms: int
    end_ms: int


def between(tx: Transaction, ids: Sequence[str], start_ms: int, end_ms: int) -> list[PlanPeriod]:
    """Return a period for each of the devices' blocks that may overlap this interval."""
    span = {"after": start_ms - LONGEST_MS, "end": end_ms}
    rows = (tx.connection().execute(_PERIODS, {"of": device, **span}) for device in ids)
    return [PlanPeriod(*row) for own in rows for row in own]
