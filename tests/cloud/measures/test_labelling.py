import json
import math
from dataclasses import replace

import numpy as np
import pytest

from support.backend import batch_of
from support.processes import labels_of
from support.signals import T0, movement, routine
from wearsplit_cloud.inference.smoothing import hmm, vote
from wearsplit_cloud.measures import Measurer, offline
from wearsplit_cloud.store import labels
from wearsplit_shared.plan.pipeline import Pipeline
from wearsplit_shared.signal.samples import SECOND
from wearsplit_shared.times import iso


def codes_of(model, steps):
    return Pipeline(model.plan).push(routine(steps, seed=7)[0], final=True)


def activities(model, steps):
    return Measurer(model).whole(codes_of(model, steps)).shown.tolist()


def test_the_hmm_follows_the_forward_recursion():
    step_s = 60 * math.log(2)  # an even chance of drawing the activity afresh
    posteriors = hmm(np.array([[0.9, 0.1], [0.4, 0.6]]), [math.inf, step_s], {}, weight=1)
    assert posteriors[1, 0] == pytest.approx(0.7 * 0.4 / (0.7 * 0.4 + 0.3 * 0.6))


def test_the_hmm_rides_out_a_blip_but_forgets_across_a_gap():
    probabilities = np.array([[0.9, 0.1]] * 4 + [[0.3, 0.7]])
    assert hmm(probabilities, [5] * 5, {}).argmax(axis=1).tolist() == [0] * 5
    assert hmm(probabilities, [5] * 4 + [math.inf], {}).argmax(axis=1).tolist() == [0, 0, 0, 0, 1]


def test_a_vote_is_the_majority_of_recent_windows():
    assert vote(np.eye(2)[[0, 0, 1, 1, 0, 1]], [1] * 6, {}, count=3).argmax(axis=1).tolist() == [
        0,
        0,
        0,
        1,
        1,
        1,
    ]


def test_labels_never_depend_on_later_windows_and_the_state_survives_json(model):
    codes = codes_of(model, [("walking", 40), ("waving", 30), ("resting", 90), ("brushing", 40)])
    whole, state, single = Measurer(model).whole(codes), {}, []
    for row in range(len(codes)):
        state = json.loads(json.dumps(state))
        single += Measurer(model).push(codes[row : row + 1], state)[0].rows()
    assert labels_of(single) == labels_of(whole.rows())


def test_stillness_does_not_overwrite_the_activity(model):
    last = Measurer(model).whole(codes_of(model, [("resting", 100)]))[-1:]
    assert (last.shown[0], last.columns["wear"][0]) == ("still", "still")
    assert last.columns["activity"][0] in (*model.classes, "unknown")


def test_movement_unlike_any_class_is_unknown(model):
    assert set(activities(model, [("waving", 60)])) == {"unknown"}
    assert set(activities(model, [("walking", 60)])) == {"walking"}


def test_sleep_is_still_a_watch_on_the_table_is_not_worn_and_a_gap_is_missing(backend, model):
    sleep = [("resting", 3000), ("waving", 10)] * 2
    codes = codes_of(model, [*sleep, (None, 600), ("resting", 6000), ("walking", 30)])
    expected = list(Measurer(model).whole(codes).rows())
    ann = backend.enrol()
    for first in range(0, len(codes), 300):
        backend.send(ann, batch_of(codes[first : first + 300], model.plan, first))
    assert labels_of(backend.rows(ann)) == labels_of(expected)
    at = {
        (row.start_ms - T0 // 1000) // 1000: row.activity for row in offline.with_missing(expected)
    }
    assert [at[second] for second in (100, 5900, 6020, 6720, 12_600)] == [
        "still",
        "still",
        "missing",
        "not_worn",
        "not_worn",
    ]


def test_personalising_adds_an_activity_and_keeps_the_others(backend, cli, refused, tmp_path):
    ann, bob, start_ms = backend.enrol(), backend.enrol("bob"), T0 // 1000
    backend.live(ann, [movement("waving", 40)])
    assert "no stored window" in refused("personalise", "ann", "--dir", backend.folder)
    (tmp_path / "spans.csv").write_text(
        f"start,end,label\n{iso(start_ms)},{iso(start_ms + 30_000)},waving\n"
    )
    code, _, err = cli(
        "personalise", "ann", "--dir", backend.folder, "--labels", tmp_path / "spans.csv"
    )
    assert (code, "waving: 5 windows (new)" in err) == (0, True)
    again = movement("waving", 80)[1000:]
    later = [again, movement("walking", 40, T0 + 200 * SECOND)]
    for device in (ann, bob):
        backend.live(device, later, stream="b" * 12)
    assert [row.activity for row in backend.rows(ann)[7:]] == ["waving"] * 7 + ["walking"] * 7
    assert backend.rows(bob)[0].activity == "unknown"
    cli("personalise", "ann", "--dir", backend.folder, "--undo")
    backend.live(ann, [again.shifted(1000 * SECOND)], stream="c" * 12)
    assert backend.rows(ann)[-1].activity == "unknown"


def test_a_new_label_replaces_only_the_part_that_it_overlaps(backend, cli):
    backend.enrol(timezone="Europe/Paris")
    for activity, start, end in (("a", "09:00", "09:30"), ("b", "09:10", "09:20")):
        span = ["--start", f"2026-01-05 {start}", "--end", f"2026-01-05 {end}"]
        assert cli("label", "ann", "--dir", backend.folder, "--activity", activity, *span)[0] == 0
    with backend.database.read() as tx:
        rows = labels.between(tx, backend.wearer().id)
    assert [((r.start_ms - T0 // 1000) / 60_000, r.activity) for r in rows] == [
        (0, "a"),
        (10, "b"),
        (20, "a"),
    ]


def test_confidence_follows_the_models_calibration(model):
    codes = codes_of(model, [("walking", 30)])
    flat = replace(model, calibration={"confidence": [0, 0, math.log(3)]})
    assert set(Measurer(flat).whole(codes).shown_confidence) == {0.75}
