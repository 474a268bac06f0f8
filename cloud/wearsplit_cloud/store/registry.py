"""Stores the models, and decides which is in use and which reads an older plan's batches."""

import time
from dataclasses import replace
from functools import lru_cache
from typing import Literal, NamedTuple

from pydantic import BaseModel
from sqlalchemy import delete, func, select, update

from wearsplit_cloud.inference.model import FOR_OLD_AGENTS, Card, Model, load_model
from wearsplit_cloud.store import audit, devices, taught
from wearsplit_cloud.store.database import Database, Transaction, upsert
from wearsplit_cloud.store.schema import ModelRow
from wearsplit_shared.errors import WearsplitError
from wearsplit_shared.times import iso, now_ms

_FRESH_S = 1.0
# A rolled-back model gets this as its time of promotion. It then ranks below the promoted models
# but above any that was never in use, so that it goes on reading the batches of its own plan.
_ROLLED_BACK = 1
_IN_USE_FIRST = (func.coalesce(ModelRow.promoted_ms, 0).desc(), ModelRow.added_ms.desc())
_RANKING = select(ModelRow.id, ModelRow.plan).order_by(*_IN_USE_FIRST)
_CARDS: dict[str, Card] = {}


class ModelIds(NamedTuple):
    model: str
    plan: str


class StoredModel(BaseModel, frozen=True):
    id: str
    plan: str
    added: str
    card: Card
    state: Literal["in use", "earlier", "not used"]


def add(tx: Transaction, model: Model) -> None:
    insert = upsert(tx, ModelRow).values(
        id=model.id, plan=model.plan.id, added_ms=now_ms(), card=model.card, file=model.data
    )
    tx.execute(insert.on_conflict_do_nothing())


def promote(tx: Transaction, model_id: str, why: str, actor: str = audit.COMMAND_LINE) -> None:
    if ranking(tx)[0].model != model_id:
        taught.carry_over(tx, load(tx).plan, load(tx, model_id).plan)
    latest = tx.scalar(select(func.max(ModelRow.promoted_ms))) or 0
    moment = max(now_ms(), latest + 1)  # the order must survive a clock that steps back
    tx.execute(update(ModelRow).filter_by(id=model_id).values(promoted_ms=moment))
    _renew_stand_in(tx)
    audit.record(tx, "model promoted", f"{model_id}: {why}", actor=actor)


def ranking(tx: Transaction) -> list[ModelIds]:
    """Return the ids of all models and their plans, by latest promotion: the one in use is
    first."""
    return [ModelIds(*row) for row in tx.connection().execute(_RANKING)]


def card(tx: Transaction, model_id: str) -> Card:
    """Return a model's card. It is cached for good, as a model's id is the hash of its file."""
    if model_id not in _CARDS:
        _CARDS[model_id] = tx.scalars(select(ModelRow.card).filter_by(id=model_id)).one()
    return _CARDS[model_id]


def listing(tx: Transaction) -> list[StoredModel]:
    """Return a description of each stored model, with the one in use first."""
    rows = tx.scalars(select(ModelRow).order_by(*_IN_USE_FIRST)).all()
    return [
        StoredModel(
            id=row.id,
            plan=row.plan,
            added=iso(row.added_ms),
            card=row.card,
            state="in use"
            if row is rows[0]
            else "earlier"
            if (row.promoted_ms or 0) > _ROLLED_BACK
            else "not used",
        )
        for row in rows
    ]


def roll_back(tx: Transaction) -> None:
    """Go back to the model that was in use before."""
    used = [model.id for model in listing(tx) if model.state != "not used"]
    if len(used) < 2:
        raise WearsplitError("no other model has been in use")
    tx.execute(update(ModelRow).filter_by(id=used[0]).values(promoted_ms=_ROLLED_BACK))
    _renew_stand_in(tx)
    audit.record(tx, "model rolled back", f"from {used[0]} to {used[1]}")


def _renew_stand_in(tx: Transaction) -> None:
    """If older agents follow the plan in use in format 2, rank the stand-in for the model in use
    first among that plan's. Models that share a plan may name different activities, and the pages
    and the rules take those from the first one's card."""
    if (model := load(tx)).plan.version <= 2:
        return
    stand_in = in_format_2(model)
    latest = tx.scalar(select(func.max(ModelRow.added_ms)).filter_by(plan=stand_in.plan.id))
    if latest is not None:
        add(tx, stand_in)
        moment = max(now_ms(), latest + 1)
        tx.execute(update(ModelRow).filter_by(id=stand_in.id).values(added_ms=moment))


def remove(tx: Transaction, model_id: str) -> None:
    plan, order = load(tx, model_id).plan.id, ranking(tx)
    if order[0].model == model_id:
        raise WearsplitError("this model is in use; promote another or roll back first")
    is_last_of_its_plan = sum(ids.plan == plan for ids in order) == 1
    if is_last_of_its_plan and any(device.report.plan == plan for device in devices.everyone(tx)):
        raise WearsplitError("a device still follows this model's plan")
    tx.execute(delete(ModelRow).filter_by(id=model_id))
    audit.record(tx, "model removed", model_id)


def load(tx: Transaction, model_id: str | None = None) -> Model:
    """Return a stored model, by default the one in use."""
    query = select(ModelRow.file).order_by(*_IN_USE_FIRST).limit(1)
    if data := tx.scalar(query.filter_by(id=model_id) if model_id else query):
        return Model.parse(data)
    if model_id:
        raise WearsplitError(f"there is no model {model_id}; `wearsplit models` lists them")
    raise WearsplitError("there is no model yet; start `wearsplit serve` once")


def add_for_old_agents(tx: Transaction) -> Model:
    """Store and return a model whose plan any release can run, without promoting it."""
    add(tx, model := load_model(FOR_OLD_AGENTS))
    return model


def in_format_2(model: Model) -> Model:
    """Return the model for agents that run plan format 2 at most. It names activities alike and
    keeps sleep, steps and falls, but has no intensity."""
    plan = model.plan.in_format_2()
    measures = model.card.get("measures", {})
    measures = measures | {"bytes_per_window": plan.width - plan.quantiser.width}
    card = model.card | {"measures": measures, "stands_in_for": model.id}
    return replace(model, plan=plan, card=card)


class Registry:
    """Caches the models for a worker. After `refresh`, it is at most a second out of date."""

    def __init__(self, database: Database) -> None:
        self._database = database
        self._ranking: list[ModelIds] = []
        self._read_at = -_FRESH_S
        self._load = lru_cache(maxsize=8)(self._read)
        self._in_format_2 = lru_cache(maxsize=4)(lambda model_id: in_format_2(self._load(model_id)))

    def _read(self, model_id: str) -> Model:
        with self._database.read() as tx:
            return load(tx, model_id)

    def refresh(self, *, force: bool = False) -> None:
        if force or time.monotonic() - self._read_at > _FRESH_S:
            with self._database.read() as tx:
                self._ranking = ranking(tx)
            self._read_at = time.monotonic()

    @property
    def in_use(self) -> ModelIds | None:
        return next(iter(self._ranking), None)

    @property
    def plans(self) -> set[str]:
        return {ids.plan for ids in self._ranking}

    def for_agent(self, plan_format: int) -> Model | None:
        """Return the model in use, in a plan format that the agent can run. Failing that, return
        the latest model that it can run, or None if there is none. The model may not be stored."""
        for ids in self._ranking:
            if (model := self._load(ids.model)).plan.version <= plan_format:
                return model
            if plan_format == 2:
                return self._in_format_2(ids.model)
        return None

    def has(self, model: Model) -> bool:
        return any(ids.model == model.id for ids in self._ranking)

    def for_plan(self, plan: str) -> Model | None:
        """Return the model that reads this plan's batches: the one in use, if it can."""
        stored = next((self._load(ids.model) for ids in self._ranking if ids.plan == plan), None)
        if stored and stored.plan.version == 2 and plan != self._ranking[0].plan:
            stand_in = self.for_agent(2)
            return stand_in if stand_in and stand_in.plan.id == plan else stored
        return stored
