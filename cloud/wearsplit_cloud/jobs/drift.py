"""Whether a wearer's recent windows still look like what the model was trained on."""

import numpy as np
from sqlalchemy import Connection, select

from wearsplit_cloud.domain import STATES
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.measures.activity import Labeller
from wearsplit_cloud.store.database import record
from wearsplit_cloud.store.schema import devices, streams, windows
from wearsplit_shared.plan.pipeline import Codes

_RECENT_WINDOWS = 10_000
_ENOUGH_WINDOWS = 100
_FURTHER = 1.4  # times the distance at which unseen people's codes lay
_LESS_SURE = 0.2


def drift_of(connection: Connection, device: str, model: Model) -> str:
    """The reason for a flag, or nothing."""
    w = windows.c
    recent = (
        select(w.code, w.confidence, w.activity, w.stream)
        .where(w.device == device, ~w.still)
        .order_by(w.start_ms.desc())
        .limit(_RECENT_WINDOWS)
        .subquery()
    )
    rows = connection.execute(
        select(recent)
        .join(streams, streams.c.id == recent.c.stream)
        .where(streams.c.plan == model.plan.id)
    ).all()
    if len(rows) < _ENOUGH_WINDOWS:
        return ""
    own = connection.scalar(
        select(devices.c.personal).where(
            devices.c.id == device, devices.c.personal_plan == model.plan.id
        )
    )
    table = np.frombuffer(b"".join(row.code for row in rows), np.uint8).reshape(len(rows), -1)
    codes = Codes(np.zeros(len(rows), np.int64), np.zeros(len(rows), np.bool_), table)
    novelty = Labeller(model, Exemplars.parse(bytes(own)) if own else None).score(codes)[:, -1]
    reasons = []
    if (
        further := float(np.exp(novelty.mean() - model.calibration.get("usual_novelty", 0.1)))
    ) > _FURTHER:
        reasons.append(f"features lie {further:.1f} times as far from the training data as usual")
    # Confidence is calibrated, so on people like those in training its mean is the accuracy.
    scores = model.card.get("unseen_people") or {}
    usual = scores.get("smoothed_accuracy", scores.get("macro_f1", 0))
    named = [row.confidence for row in rows if row.activity not in STATES]
    if len(named) >= _ENOUGH_WINDOWS and np.mean(named) < usual - _LESS_SURE:
        reasons.append(f"confidence averages {np.mean(named):.2f}, where {usual:.2f} is usual")
    return "; ".join(reasons)


def update_flag(connection: Connection, device: str, reason: str) -> None:
    before = connection.scalar(select(devices.c.drift).where(devices.c.id == device))
    connection.execute(devices.update().where(devices.c.id == device).values(drift=reason))
    if bool(reason) != bool(before):
        record(
            connection, "drift flagged" if reason else "drift cleared", reason, device, "retrain"
        )
