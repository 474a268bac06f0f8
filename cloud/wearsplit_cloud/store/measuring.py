"""Reads how a wearer was measured over time: under which plans, and by which cut-points."""

from collections.abc import Sequence
from typing import NamedTuple

from sqlalchemy import bindparam, select

from wearsplit_cloud.domain import Wearer
from wearsplit_cloud.store.blocks import LONGEST_MS
from wearsplit_cloud.store.database import Transaction
from wearsplit_cloud.store.schema import AuditRow, BlockRow, StreamRow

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


def plan_periods(
    tx: Transaction, ids: Sequence[str], start_ms: int, end_ms: int
) -> list[PlanPeriod]:
    """Return a period for each of the devices' blocks that may overlap this interval."""
    span = {"after": start_ms - LONGEST_MS, "end": end_ms}
    rows = (tx.connection().execute(_PERIODS, {"of": device, **span}) for device in ids)
    return [PlanPeriod(*row) for own in rows for row in own]


def cut_point_changes(tx: Transaction, wearer: Wearer) -> list[int]:
    """Return the times at which the wearer's cut-points were set, in order, from the audit log."""
    if "cut_points" not in wearer.settings.model_fields_set:
        return []
    changes = select(AuditRow.at_ms).filter_by(wearer=wearer.id, action="settings changed")
    return sorted(tx.scalars(changes.where(AuditRow.detail.startswith("cut points"))))
