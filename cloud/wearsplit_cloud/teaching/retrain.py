"""Retrains the site's model, and promotes the result if it is better. Running it again with nothing
new changes nothing."""

import hashlib

import numpy as np
from pydantic import BaseModel

from wearsplit_cloud.activities.catalogue import Catalogue
from wearsplit_cloud.datasets.dataset import Dataset
from wearsplit_cloud.domain import Wearer
from wearsplit_cloud.evaluation import promotion
from wearsplit_cloud.evaluation.promotion import Verdict
from wearsplit_cloud.inference.changes import what_stops
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.progress import say
from wearsplit_cloud.store import audit, registry, taught, wearers
from wearsplit_cloud.store.database import Database, Transaction
from wearsplit_cloud.store.settings import Setting
from wearsplit_cloud.teaching import drift
from wearsplit_cloud.teaching.personalise import labelled_codes, learn_from_labels
from wearsplit_cloud.training.card import person_key
from wearsplit_cloud.training.data.windows import cut
from wearsplit_cloud.training.recipe import Recipe
from wearsplit_shared.errors import WearsplitError

ACTOR = "retrain"
# A digest of what each kind of run last learned from.
_LAST_CODES = Setting("retrained with codes", str)
_LAST_RECIPE = Setting("retrained with a recipe", str)


class RetrainResult(BaseModel):
    promoted: bool
    why: str
    model: str  # the one now in use
    drifting: dict[str, str]  # a reason for each wearer's name


def retrain(
    database: Database,
    catalogue: Catalogue,
    recordings: Dataset | None = None,
    recipe: Recipe | None = None,
) -> RetrainResult:
    last = _LAST_RECIPE if recipe else _LAST_CODES
    with database.read() as tx:
        champion, last_digest = registry.load(tx), last.get(tx)
        people = _labelled_by_wearer(tx, champion, catalogue)
        ancestor = _ancestor(tx, champion)
    if recordings and not recipe:
        people |= _encoded(recordings, champion)
    digest = _digest(people, recordings, recipe)
    if digest == last_digest:
        verdict = Verdict(False, "nothing is new since the last run")
    else:
        if recipe and recordings:
            verdict = promotion.from_recordings(champion, recipe, recordings)
        else:
            verdict = promotion.from_codes(champion, ancestor, people)
        with database.write() as tx:
            champion = _apply_verdict(tx, verdict, champion)
            last.put(tx, digest)
    drifting = _refresh_wearers(database, champion)
    promoted, why = verdict.promote, verdict.why
    return RetrainResult(promoted=promoted, why=why, model=champion.id, drifting=drifting)


def _real_wearers(tx: Transaction) -> list[Wearer]:
    return [each for each in wearers.everyone(tx) if not each.settings.is_simulated]


def _labelled_by_wearer(
    tx: Transaction, model: Model, catalogue: Catalogue
) -> dict[str, Exemplars]:
    """Return the labelled codes of each wearer who has agreed to retraining. Activities that
    neither the model nor the catalogue knows are private to the wearer, and are left out."""
    common, found = {*model.classes, *catalogue.activities}, {}
    for wearer in sorted(each.id for each in _real_wearers(tx) if each.settings.retraining):
        labelled = labelled_codes(tx, wearer, model.plan)
        if labelled and not common.isdisjoint(labelled.classes):
            found[person_key("wearer", wearer)] = labelled.only(common)
    return found


def _ancestor(tx: Transaction, model: Model) -> Model:
    """Return the earliest stored model from which retraining has led to this one."""
    stored = {ids.model for ids in registry.ranking(tx)}
    while (parent := model.card.get("parent")) in stored:
        model = registry.load(tx, parent)
    return model


def _digest(people: dict[str, Exemplars], recordings: Dataset | None, recipe: Recipe | None) -> str:
    digest = hashlib.sha256(repr(recipe).encode())
    if recipe and recordings:
        for session in recordings.sessions:
            digest.update(repr((session.person, session.spans)).encode())
            for chunk in session.samples:
                digest.update(chunk.values.tobytes())
    else:
        for person, own in people.items():
            digest.update(person.encode() + own.to_bytes())
    return digest.hexdigest()


def _apply_verdict(tx: Transaction, verdict: Verdict, champion: Model) -> Model:
    """Store the challenger, promote it if the verdict says so, and return the model in use."""
    if registry.ranking(tx)[0].model != champion.id:
        raise WearsplitError("the model in use changed meanwhile; run retrain again")
    if challenger := verdict.challenger:
        registry.add(tx, challenger)
        if verdict.promote:
            Measurer(challenger).try_out()
            registry.promote(tx, challenger.id, verdict.why, ACTOR)
            for warning in what_stops(champion, challenger):
                say(warning)
            return challenger
    loser = challenger.id if challenger else "no challenger"
    audit.record(tx, "model kept", f"{loser}: {verdict.why}", actor=ACTOR)
    return champion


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


def _refresh_wearers(database: Database, model: Model) -> dict[str, str]:
    """Bring personalised wearers up to their latest labels, and flag those who drift. Return the
    reason for each flagged wearer's name."""
    with database.read() as tx:
        everyone = _real_wearers(tx)
    flagged = {}
    for wearer in everyone:
        with database.read() as tx:
            is_taught = taught.by_plan(tx, wearer.id) and labelled_codes(tx, wearer.id, model.plan)
            examples = learn_from_labels(tx, wearer.id, model) if is_taught else None
        with database.write() as tx:
            if examples and taught.by_plan(tx, wearer.id):
                taught.put(tx, wearer.id, model.plan.id, examples, ACTOR)
        with database.read() as tx:
            reason = drift.drift_of(tx, wearer.id, model)
        with database.write() as tx:
            drift.update_flag(tx, wearer, reason)
        if reason:
            flagged[wearer.name] = reason
    return flagged
