import json
from dataclasses import replace

import numpy as np
import pytest

from support.signals import T0, make_dataset, movement, small_recipe
from wearsplit_cloud.activities.capabilities import capabilities_of
from wearsplit_cloud.activities.catalogue import load_catalogue
from wearsplit_cloud.domain import Span
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import load_model
from wearsplit_cloud.inference.scoring import Scorer
from wearsplit_cloud.store import labels, taught
from wearsplit_cloud.teaching.personalise import learn_from_labels
from wearsplit_cloud.training.trainer import Trainer
from wearsplit_shared.plan.plan import Plan
from wearsplit_shared.signal.samples import SECOND


def teach(backend, move, label):
    backend.live(ann := backend.enrol(), [movement(move, 70)])
    with backend.database.write() as tx:
        labels.add(tx, ann, [Span(T0, T0 + 60 * SECOND, label)])
        examples = learn_from_labels(tx, ann, backend.model)
        taught.put(tx, ann, backend.model.plan.id, examples, "test")
        return ann, capabilities_of(tx, ann)


@pytest.mark.parametrize("name", ["starter", "everyday"])
def test_activities_without_examples_keep_their_odds_and_nearly_all_their_windows(name):
    model = load_model(name)
    codes, truth = model.reference.codes, np.array(model.classes)[model.reference.labels]
    stored = Exemplars.of(codes[truth == "brushing_teeth"][:6], ["shaving"] * 6)
    before, after = (Scorer(model, own).score(codes)[:, :-1] for own in (None, stored))
    assert np.allclose(after[:, :-1] / after[:, :-1].sum(axis=1, keepdims=True), before)
    assert (after.argmax(axis=1) == before.argmax(axis=1))[truth == "walking"].mean() > 0.99


def test_a_new_activity_has_the_kind_of_the_one_that_it_resembles(backend):
    _, capabilities = teach(backend, "sitting", "watching tv")
    assert load_catalogue().kind("watching tv") == "other"
    assert load_catalogue().with_own(capabilities.like).kind("watching tv") == "sedentary"
    knitting = load_catalogue().with_own({"knitting": "eating", "cooking": "resting"})
    assert (knitting.of("knitting").habit, knitting.of("cooking").met) == (None, 2.0)


def test_a_weak_activity_is_marked_until_the_wearer_teaches_it(backend, model):
    weak = {"recall": 0.1, "false_minutes_per_hour": 9, "sets": 1, "needs_examples": True}
    backend.model = replace(model, card=model.card | {"limits": {"walking": weak, "sitting": weak}})
    backend.install(backend.model)
    assert teach(backend, "walking", "walking")[1].weak == {"sitting"}


def test_teaching_outlives_a_new_plan_if_the_codes_allow_and_else_says_so(backend, model, cli):
    def notes():
        return json.loads(cli("status", "--dir", backend.folder, "--json")[1])["wearers"][0][
            "notes"
        ]

    ann, _ = teach(backend, "waving", "waving")
    backend.model = replace(model, plan=Plan.parse(replace(model.plan, still_g=0.02).data))
    backend.install(backend.model)
    backend.live(ann, [movement("waving", 70).shifted(1000 * SECOND)], stream="b" * 12)
    assert (backend.rows(ann)[-1].activity, notes()) == ("waving", [])
    other = Trainer(small_recipe().changed(window_s=6), make_dataset(1)).train(["p0"])
    backend.install(other)
    assert "teach a few minutes of each again" in notes()[0]
