"""Stores the totals and profile of each finished day.

A day can be recomputed until its windows are pruned. From then on it is final."""

from collections.abc import Mapping
from datetime import date
from typing import Literal

from sqlalchemy import delete, select, update

from wearsplit_cloud.store.database import Transaction, upsert
from wearsplit_cloud.store.schema import DayRow, Document

Part = Literal["totals", "profile"]
_COLUMNS = {"totals": DayRow.totals, "profile": DayRow.profile}


def between(
    tx: Transaction, wearer: str, first: date, last: date, part: Part, *, only_final: bool = False
) -> dict[date, Document]:
    query = select(DayRow.day, _COLUMNS[part]).filter_by(wearer=wearer)
    query = query.where(DayRow.day.between(first.isoformat(), last.isoformat()))
    if only_final:
        query = query.where(DayRow.final)
    return {date.fromisoformat(day): document for day, document in tx.execute(query)}


def put(
    tx: Transaction, wearer: str, day: date, parts: Mapping[Part, Document], *, replace: bool
) -> None:
    columns = {_COLUMNS[part].name: document for part, document in parts.items()}
    new = upsert(tx, DayRow).values(wearer=wearer, day=day.isoformat(), final=False, **columns)
    if replace:
        key = ["wearer", "day"]
        tx.execute(new.on_conflict_do_update(index_elements=key, set_=columns, where=~DayRow.final))
    else:
        tx.execute(new.on_conflict_do_nothing())


def discard(tx: Transaction, wearer: str, first: date = date.min) -> None:
    """Delete the stored days from `first` on, except final ones, so that they are recomputed."""
    later = DayRow.day >= first.isoformat()
    tx.execute(delete(DayRow).filter_by(wearer=wearer, final=False).where(later))


def make_final(tx: Transaction, wearer: str, last: date) -> None:
    earlier = update(DayRow).filter_by(wearer=wearer).where(DayRow.day <= last.isoformat())
    tx.execute(earlier.values(final=True))
