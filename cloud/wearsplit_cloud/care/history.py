"""A wearer's days, from the database."""

from contextlib import suppress
from datetime import date, timedelta
from typing import Any

from sqlalchemy import Connection, func, select
from sqlalchemy.exc import IntegrityError

from wearsplit_cloud.care.day import Day, from_windows, laid_over, local_date, local_ms
from wearsplit_cloud.domain import Stretch
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.measures.activity import NOT_WORN_MS
from wearsplit_cloud.store import registry
from wearsplit_cloud.store.database import Database, upsert
from wearsplit_cloud.store.labels import MAX_SPAN_MS
from wearsplit_cloud.store.schema import days, labels, models, windows
from wearsplit_shared.times import zone_named

_LONGEST_WINDOW_MS = 300_000
_w, _l = windows.c, labels.c


def latest_window(connection: Connection, device: str, before_ms: int) -> Any:
    query = select(_w.end_ms, _w.activity, _w.confidence).where(
        _w.device == device, _w.start_ms <= before_ms
    )
    return connection.execute(query.order_by(_w.start_ms.desc()).limit(1)).first()


def known_classes(connection: Connection, wearer: Any) -> set[str]:
    """The activities that this wearer's windows can be called."""
    order = registry.ranking(connection)
    own = next(
        (model for model, plan in order if plan == (wearer.report or {}).get("plan")),
        order[0][0] if order else None,
    )
    card = connection.scalar(select(models.c.card).where(models.c.id == own)) or {}
    return {
        *card.get("classes", ()),
        *(Exemplars.parse(bytes(wearer.personal)).classes if wearer.personal else ()),
    }


def _recognised(connection: Connection, device: str, start_ms: int, end_ms: int) -> list[Stretch]:
    near = (_w.device == device) & _w.start_ms.between(
        start_ms - _LONGEST_WINDOW_MS, end_ms + _LONGEST_WINDOW_MS
    )
    rows = connection.execute(
        select(_w.start_ms, _w.end_ms, _w.activity).where(near).order_by(_w.start_ms)
    )
    return from_windows([tuple(row) for row in rows])


def load_days(database: Database, wearer: Any, first: date, last: date, now_ms: int) -> list[Day]:
    """Summing up a day's windows is slow, so the result is kept for as long as their count
    holds."""
    zone, result, fresh = zone_named(wearer.timezone), [], []
    with database.read() as connection:
        wanted = (days.c.device == wearer.id) & days.c.day.between(
            first.isoformat(), last.isoformat()
        )
        kept = {row.day: row for row in connection.execute(select(days).where(wanted))}
        within = _l.start_ms.between(
            local_ms(first, zone) - MAX_SPAN_MS, local_ms(last + timedelta(1), zone)
        )
        query = (
            select(_l.start_ms, _l.end_ms, _l.label)
            .where(_l.device == wearer.id, within)
            .order_by(_l.start_ms)
        )
        corrections = [Stretch(*row) for row in connection.execute(query)]
        for day in (first + timedelta(offset) for offset in range((last - first).days + 1)):
            start_ms, end_ms = local_ms(day, zone), local_ms(day + timedelta(1), zone)
            # Later windows count too: they can turn the day's last still hour into "not worn".
            near = _w.start_ms.between(
                start_ms - _LONGEST_WINDOW_MS, end_ms + NOT_WORN_MS + _LONGEST_WINDOW_MS
            )
            count = connection.scalar(select(func.count()).where(_w.device == wearer.id, near))
            stamp, row = f"{count} {start_ms}", kept.get(day.isoformat())
            if row is not None and row.stamp == stamp:
                stretches = [Stretch(*each) for each in row.stretches]
            elif stretches := _recognised(connection, wearer.id, start_ms, end_ms) if count else []:
                fresh += [
                    {
                        "device": wearer.id,
                        "day": day.isoformat(),
                        "at_ms": start_ms,
                        "stamp": stamp,
                        "stretches": stretches,
                    }
                ] * (day < local_date(now_ms, zone))
            result.append(
                Day.of(day, zone, laid_over(stretches, corrections, start_ms, end_ms), now_ms)
            )
    if fresh:
        with (
            suppress(IntegrityError),
            database.write() as connection,
        ):  # unless the wearer has just been deleted
            insert = upsert(connection, days)
            changes = {"stamp": insert.excluded.stamp, "stretches": insert.excluded.stretches}
            connection.execute(
                insert.on_conflict_do_update(index_elements=["device", "day"], set_=changes), fresh
            )
    return result
