"""The retraining job. Run again with nothing new, it changes nothing."""

import hashlib
from typing import Any

import numpy as np
from sqlalchemy import select

from wearsplit_cloud.datasets.dataset import Dataset
from wearsplit_cloud.evaluation import promotion
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.jobs import drift
from wearsplit_cloud.store import labels, registry
from wearsplit_cloud.store.database import Database, put_setting, record, setting
from wearsplit_cloud.store.schema import devices
from wearsplit_cloud.training.data.windows import cut
from wearsplit_cloud.training.recipe import Recipe
from wearsplit_cloud.training.trainer import person_key
from wearsplit_shared.errors import WearsplitError

ACTOR = "retrain"


def retrain(
    database: Database, recordings: Dataset | None = None, recipe: Recipe | None = None
) -> dict[str, Any]:
    with database.read() as connection:
        champion = registry.load(connection)
        ids = connection.scalars(select(devices.c.id).order_by(devices.c.id)).all()
        people = {
            person_key("wearer", device): found
            for device in ids
            if (found := labels.labelled_codes(connection, device, champion.plan))
        }
    digest = hashlib.sha256(repr(recipe).encode())
    if recipe and recordings:
        for session in recordings.sessions:
            digest.update(
                repr((session.person, session.spans)).encode()
                + b"".join(c.values.tobytes() for c in session.samples)
            )
    else:
        people |= _encoded(recordings, champion) if recordings else {}
        digest.update(b"".join(person.encode() + own.to_bytes() for person, own in people.items()))
    done = f"retrained with {'a recipe' if recipe else 'codes'}"
    with database.read() as connection:
        verdict = promotion.Verdict(False, "nothing is new since the last run")
        fresh = setting(connection, done) != digest.hexdigest()
    if fresh:
        verdict = (
            promotion.from_recordings(champion, recipe, recordings)
            if recipe and recordings
            else promotion.from_codes(champion, people)
        )
        with database.write() as connection:
            if registry.ranking(connection)[0][0] != champion.id:
                raise WearsplitError("the model in use changed meanwhile; run retrain again")
            put_setting(connection, done, digest.hexdigest())
            if verdict.challenger:
                registry.add(connection, verdict.challenger)
            if verdict.challenger and verdict.promote:
                registry.promote(connection, verdict.challenger.id, verdict.why, ACTOR)
                champion = verdict.challenger
            else:
                record(
                    connection,
                    "model kept",
                    f"{verdict.challenger.id if verdict.challenger else 'no challenger'}: "
                    f"{verdict.why}",
                    actor=ACTOR,
                )
    return {
        "promoted": verdict.promote,
        "why": verdict.why,
        "model": champion.id,
        "drifting": _look_after_wearers(database, champion),
    }


def _encoded(dataset: Dataset, model: Model) -> dict[str, Exemplars]:
    plan = model.plan
    if reason := plan.misfit(dataset.channels, dataset.gravity):
        raise WearsplitError(f"{dataset.name}: {reason}; with --recipe the plan can change")
    examples, people = cut(dataset, plan.framing), {}
    for person in np.unique(examples.people[examples.labels != ""]):
        own = examples[(examples.people == person) & (examples.labels != "")]
        codes = plan.quantiser.encode(np.array([plan.extractor(window) for window in own.windows]))
        people[person_key(dataset.name, person)] = Exemplars.of(codes, own.labels.tolist())
    return people


def _look_after_wearers(database: Database, model: Model) -> dict[str, str]:
    """Bring personalised wearers up to their latest labels, and flag those who drift."""
    with database.read() as connection:
        wearers = connection.execute(
            select(devices.c.id, devices.c.name, devices.c.personal_plan)
        ).all()
    flagged: dict[str, str] = {}
    for wearer in wearers:
        with database.write() as connection:
            if wearer.personal_plan and labels.labelled_codes(connection, wearer.id, model.plan):
                labels.personalise(connection, wearer.id, model, ACTOR)
        with database.read() as connection:
            reason = drift.drift_of(connection, wearer.id, model)
        with database.write() as connection:
            drift.update_flag(connection, wearer.id, reason)
        flagged |= {wearer.name: reason} if reason else {}
    return flagged
