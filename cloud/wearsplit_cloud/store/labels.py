"""What people say that a wearer was really doing, and the stored codes that this labels."""

from collections.abc import Sequence

import numpy as np
from sqlalchemy import Connection, select

from wearsplit_cloud.domain import STATES, Span, check_label
from wearsplit_cloud.inference.exemplars import Exemplars, reference_rows
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.store.database import record
from wearsplit_cloud.store.schema import devices, labels, streams, windows
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.times import now_ms

MAX_SPAN_MS = 86_400_000
_EXAMPLES_PER_CLASS = 60


def add(
    connection: Connection, device: str, spans: Sequence[Span], actor: str = "command line"
) -> None:
    """A new label replaces older ones where they overlap, so the stored spans never do."""
    c = labels.c
    for span in spans:
        start, end = span.start_us // 1000, span.end_us // 1000
        if not 0 < end - start <= MAX_SPAN_MS:
            raise WearsplitError("a labelled span must end after it starts, and last a day at most")
        overlapping = (
            (c.device == device)
            & (c.start_ms > start - MAX_SPAN_MS)
            & (c.start_ms < end)
            & (c.end_ms > start)
        )
        rows = [
            {
                "device": device,
                "start_ms": start,
                "end_ms": end,
                "label": check_label(span.label),
                "author": actor,
                "added_ms": now_ms(),
            }
        ]
        for old in connection.execute(select(labels).where(overlapping)):
            kept = {name: value for name, value in old._asdict().items() if name != "id"}
            rows += [kept | {"end_ms": start}] if old.start_ms < start else []
            rows += [kept | {"start_ms": end}] if old.end_ms > end else []
        connection.execute(labels.delete().where(overlapping))
        connection.execute(labels.insert(), rows)
    record(connection, "labels added", f"{len(spans)} spans", device, actor)


def labelled_codes(connection: Connection, device: str, plan: Plan) -> Exemplars | None:
    """The wearer's windows of this plan that lie wholly inside a labelled span."""
    w, c = windows.c, labels.c
    inside = (
        (w.device == c.device)
        & (w.start_ms >= c.start_ms)
        & (w.start_ms < c.end_ms)
        & (w.end_ms <= c.end_ms)
    )
    query = (
        select(w.code, c.label)
        .select_from(labels.join(windows, inside).join(streams, streams.c.id == w.stream))
        .where(c.device == device, streams.c.plan == plan.id, c.label.not_in(STATES))
        .order_by(w.start_ms, w.stream)
    )
    rows = connection.execute(query).all()
    if not rows:
        return None
    codes = np.frombuffer(b"".join(row.code for row in rows), np.uint8).reshape(len(rows), -1)
    return Exemplars.of(codes, [row.label for row in rows])


def personalise(
    connection: Connection, device: str, model: Model, actor: str = "command line"
) -> Exemplars:
    found = labelled_codes(connection, device, model.plan)
    if found is None:
        raise WearsplitError(
            "no stored window of the current model lies inside a labelled span. Label at least "
            f"{2 * model.plan.framing.window_ms // 1000} s of an activity, and check the times "
            "against `wearsplit export`"
        )
    kept = reference_rows(found.labels, _EXAMPLES_PER_CLASS)
    examples = Exemplars(found.codes[kept], found.labels[kept], found.classes)
    data, mine = examples.to_bytes(), devices.c.id == device
    if connection.scalar(select(devices.c.personal).where(mine)) != data:
        connection.execute(
            devices.update().where(mine).values(personal=data, personal_plan=model.plan.id)
        )
        record(connection, "personalised", f"{len(kept)} windows", device, actor)
    return examples


def unpersonalise(connection: Connection, device: str) -> None:
    connection.execute(
        devices.update().where(devices.c.id == device).values(personal=None, personal_plan=None)
    )
    record(connection, "personalisation removed", device=device)
