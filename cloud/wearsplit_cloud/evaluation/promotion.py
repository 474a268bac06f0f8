"""Makes a challenger to the model in use, and compares the two on people neither has seen."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import UTC, datetime

import numpy as np

from wearsplit_cloud.datasets.dataset import Dataset
from wearsplit_cloud.evaluation.cross_validation import score_model
from wearsplit_cloud.evaluation.limits import finished
from wearsplit_cloud.inference.exemplars import Exemplars, reference_rows
from wearsplit_cloud.inference.model import Model
from wearsplit_cloud.training.calibration import fit_temperature
from wearsplit_cloud.training.card import person_key
from wearsplit_cloud.training.learners.classical import fit_classifier
from wearsplit_cloud.training.onnx.metadata import with_class_names
from wearsplit_cloud.training.recipe import Recipe, load_recipe
from wearsplit_cloud.training.scores import macro_f1
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_shared.plan.quantise import Bytes
from wearsplit_shared.signal.samples import Names

MARGIN = 0.01  # of macro-F1, by which a challenger must win
MAX_FORGETTING = 0.1  # of any class's recall, on the reference set
_MIN_HELD_PEOPLE, _MIN_HELD_WINDOWS = 2, 20  # the windows are per person
_PER_PERSON_AND_CLASS = 200
_HEAD = {"kind": "mlp", "hidden_layer_sizes": [128], "max_iter": 60, "learning_rate_init": 0.003}


@dataclass(frozen=True)
class Verdict:
    promote: bool
    why: str
    challenger: Model | None = None


def _hold_out(people: Collection[str], champion: Model, least: int = 1) -> list[str]:
    """Choose a third of the people to test on, from those that the champion never trained on.
    Return nobody if there are too few."""
    unseen = sorted(set(people) - set(champion.card.get("trained_on", ())))
    held = unseen[: max(len(people) // 3, least)]
    return held if least <= len(held) < len(people) else []


_NOBODY = (
    "a fair comparison needs labels for two or more people, one of them new to the model in use; "
    "for one wearer, use `wearsplit personalise`"
)


_TOO_FEW = (
    f"a fair comparison needs three or more people with {_MIN_HELD_WINDOWS} labelled windows, "
    "two of them new to the model in use. A wearer counts once they agree on their Sharing page; "
    "for one wearer, use `wearsplit personalise`"
)


def _verdict(
    challenger: Model, old: float, new: float, people: int, forgotten: list[str]
) -> Verdict:
    scores = f"macro-F1 {new:.3f} against {old:.3f} on {people} held out"
    if forgotten:
        return Verdict(False, f"it would forget {', '.join(forgotten)} ({scores})", challenger)
    better = new >= old + MARGIN
    return Verdict(
        better, scores if better else f"it is not better by {MARGIN}: {scores}", challenger
    )


def _best(model: Model, codes: Bytes) -> Names:
    names: Names = np.array(model.classes)[
        model.probabilities(model.plan.quantiser.decode(codes)).argmax(axis=1)
    ]
    return names


def from_codes(champion: Model, ancestor: Model, people: Mapping[str, Exemplars]) -> Verdict:
    """Train a new classifier for the same plan, from labelled codes and the champion's own sample,
    and decide whether it should replace the champion.

    Corrections are the champion's mistakes, so they flatter any challenger. It must also keep up
    with `ancestor` on a fixed part of that model's sample, which no challenger learns from."""
    people = {name: own for name, own in people.items() if len(own.labels) >= _MIN_HELD_WINDOWS}
    if not (held := _hold_out(people, champion, _MIN_HELD_PEOPLE)):
        return Verdict(False, _TOO_FEW)
    taught = {
        person: (own, reference_rows(own.labels, _PER_PERSON_AND_CLASS))
        for person, own in people.items()
        if person not in held
    }
    new_codes = np.concatenate([own.codes[rows] for own, rows in taught.values()])
    new_names = np.concatenate([own.names[rows] for own, rows in taught.values()])
    old_codes, old_names = champion.reference.codes, champion.reference.names
    fixed_codes, fixed_names = ancestor.reference.codes[::4], ancestor.reference.names[::4]
    fixed = {code.tobytes() for code in fixed_codes}
    check = np.array([code.tobytes() in fixed for code in old_codes])
    challenger = _new_head(champion, (old_codes[~check], old_names[~check]), (new_codes, new_names))
    pool = Exemplars.of(np.concatenate([old_codes, new_codes]), [*old_names, *new_names])
    kept = reference_rows(pool.labels)
    challenger = replace(
        challenger, reference=Exemplars(pool.codes[kept], pool.labels[kept], pool.classes)
    )
    before, after = (_best(model, fixed_codes) == fixed_names for model in (ancestor, challenger))
    forgotten = [
        name
        for name in np.unique(fixed_names).tolist()
        if after[fixed_names == name].mean() < before[fixed_names == name].mean() - MAX_FORGETTING
    ]
    old, new = (
        float(np.mean([macro_f1(people[p].names, _best(model, people[p].codes)) for p in held]))
        for model in (champion, challenger)
    )
    card = {
        **champion.card,
        "trained": datetime.now(UTC).isoformat(timespec="seconds"),
        "parent": champion.id,
        "trained_on": sorted({*champion.card.get("trained_on", ()), *taught}),
        "classes": {
            name: int(champion.card.get("classes", {}).get(name, 0) + (new_names == name).sum())
            for name in challenger.classes
        },
        "unseen_people": {
            "macro_f1": round(new, 4),
            "parent_macro_f1": round(old, 4),
            "subjects": len(held),
        },
    }
    codes = np.concatenate([people[p].codes for p in held])
    names = np.concatenate([people[p].names for p in held])
    calibration = dict(champion.calibration)
    if (known := np.isin(names, challenger.classes)).any():
        probabilities = challenger.probabilities(challenger.plan.quantiser.decode(codes[known]))
        calibration["temperature"] = fit_temperature(
            probabilities, np.searchsorted(challenger.classes, names[known])
        )
    return _verdict(
        replace(challenger, card=card, calibration=calibration), old, new, len(held), forgotten
    )


def _new_head(champion: Model, old: tuple[Bytes, Names], new: tuple[Bytes, Names]) -> Model:
    decode, rng = champion.plan.quantiser.decode, np.random.default_rng(0)
    # The sample is small beside all that the champion learned from. Its answers for points around
    # the sample pass on the rest.
    sample = decode(old[0])
    around = (
        np.tile(sample, (2, 1))
        + rng.normal(0, 0.25, (2 * len(sample), sample.shape[1])) * sample.std(axis=0)
    ).astype(np.float32)
    answers = np.array(champion.classes)[champion.probabilities(around).argmax(axis=1)]
    x = np.concatenate([sample, around, *[decode(new[0])] * 3])
    classes, y = np.unique(np.concatenate([old[1], answers, *[new[1]] * 3]), return_inverse=True)
    classifier = fit_classifier(replace(load_recipe("compact"), classifier=_HEAD), x, y)
    return with_class_names(
        replace(champion, classifier=classifier, classes=tuple(classes.tolist()))
    )


def from_recordings(champion: Model, recipe: Recipe, dataset: Dataset) -> Verdict:
    """Train a whole new model, plan included, and decide whether it should replace the champion."""
    trainer = Trainer(recipe, dataset)
    keys = {person_key(dataset.name, person): person for person in trainer.people}
    if not (held := [keys[key] for key in _hold_out(keys, champion)]):
        return Verdict(False, _NOBODY)
    unseen = replace(
        dataset, sessions=[session for session in dataset.sessions if session.person in held]
    )
    old = score_model(champion, unseen)[0].summary()["macro_f1"]
    challenger = finished(trainer, [person for person in trainer.people if person not in held])
    new = score_model(challenger, unseen)[0].summary()["macro_f1"]
    return _verdict(
        challenger, old, new, len(held), sorted(set(champion.classes) - set(challenger.classes))
    )
