"""The models in the database: which is in use, and which one reads an older plan's batches."""

import time
from functools import lru_cache
from typing import Any

from sqlalchemy import Connection, func, select

from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.store.database import Database, record, upsert
from wearsplit_cloud.store.schema import devices, models
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import iso, now_ms

_FRESH_S = 1.0


def add(connection: Connection, model: Model) -> None:
    row = {
        "id": model.id,
        "plan": model.plan.id,
        "added_ms": now_ms(),
        "card": model.card,
        "file": model.data,
    }
    connection.execute(upsert(connection, models).values(row).on_conflict_do_nothing())


def promote(connection: Connection, model_id: str, why: str, actor: str = "command line") -> None:
    latest = connection.scalar(select(func.max(models.c.promoted_ms))) or 0
    moment = max(now_ms(), latest + 1)  # the order must survive a clock that steps back
    connection.execute(models.update().where(models.c.id == model_id).values(promoted_ms=moment))
    record(connection, "model promoted", f"{model_id}: {why}", actor=actor)


def ranking(connection: Connection) -> list[tuple[str, str]]:
    """Model and plan ids, the model in use first."""
    order = (func.coalesce(models.c.promoted_ms, 0).desc(), models.c.added_ms.desc())
    return [
        (row.id, row.plan)
        for row in connection.execute(select(models.c.id, models.c.plan).order_by(*order))
    ]


def listing(connection: Connection) -> list[dict[str, Any]]:
    c, order = models.c, ranking(connection)
    rows = {
        row.id: row
        for row in connection.execute(select(c.id, c.plan, c.added_ms, c.promoted_ms, c.card))
    }
    return [
        {"id": name, "plan": plan, "added": iso(rows[name].added_ms), "card": rows[name].card}
        | {"state": "in use" if not place else "earlier" if rows[name].promoted_ms else "not used"}
        for place, (name, plan) in enumerate(order)
    ]


def roll_back(connection: Connection) -> str:
    """Go back to the model that was in use before. Returns its id."""
    used = [model["id"] for model in listing(connection) if model["state"] != "not used"]
    if len(used) < 2:
        raise WearsplitError("no other model has been in use")
    connection.execute(models.update().where(models.c.id == used[0]).values(promoted_ms=None))
    record(connection, "model rolled back", f"from {used[0]} to {used[1]}")
    return str(used[1])


def remove(connection: Connection, model_id: str) -> None:
    plan, order = load(connection, model_id).plan.id, ranking(connection)
    if order[0][0] == model_id:
        raise WearsplitError("this model is in use; promote another or roll back first")
    if [p for _, p in order].count(plan) == 1 and any(
        (r or {}).get("plan") == plan for r in connection.scalars(select(devices.c.report))
    ):
        raise WearsplitError("a device still follows this model's plan")
    connection.execute(models.delete().where(models.c.id == model_id))
    record(connection, "model removed", model_id)


def load(connection: Connection, model_id: str | None = None) -> Model:
    """A stored model; by default the one in use."""
    model_id = model_id or next((name for name, _ in ranking(connection)), None)
    data = connection.scalar(select(models.c.file).where(models.c.id == model_id))
    if data is None:
        raise WearsplitError(
            f"there is no model {model_id}; `wearsplit models` lists them"
            if model_id
            else "there is no model yet; start `wearsplit serve` once"
        )
    return Model.parse(bytes(data))


class Registry:
    """A worker's view of the models, at most a second old."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._ranking: list[tuple[str, str]] = []
        self._read_at = -_FRESH_S
        self._load = lru_cache(maxsize=8)(self._read)

    def _read(self, model_id: str) -> Model:
        with self._database.read() as connection:
            return load(connection, model_id)

    def refresh(self, *, force: bool = False) -> None:
        if force or time.monotonic() - self._read_at > _FRESH_S:
            with self._database.read() as connection:
                self._ranking = ranking(connection)
            self._read_at = time.monotonic()

    @property
    def plans(self) -> set[str]:
        return {plan for _, plan in self._ranking}

    @property
    def champion(self) -> Model:
        return self._load(self._ranking[0][0])

    def for_plan(self, plan: str) -> Model | None:
        return next(
            (self._load(model) for model, its_plan in self._ranking if its_plan == plan), None
        )
