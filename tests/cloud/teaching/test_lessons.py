"""These tests learn lessons against a wearer's days. The days are made of the codes that
`everyday` keeps of its training data, so they test the code and back no figure."""

import io
import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest

from support.backend import Backend, batch_of
from support.house import House
from support.signals import T0
from wearsplit_cloud.domain import Segment, Span, Windows
from wearsplit_cloud.inference.exemplars import Exemplars
from wearsplit_cloud.inference.model import Model, load_model
from wearsplit_cloud.measures import Measurer
from wearsplit_cloud.store import labels, taught
from wearsplit_cloud.teaching.from_recording import learn_from_recording
from wearsplit_cloud.teaching.personalise import teach_those_waiting
from wearsplit_cloud.teaching.wording import effects_in_words
from wearsplit_shared import WearsplitError
from wearsplit_shared.measures import epoch_summary
from wearsplit_shared.plan.pipeline import Codes
from wearsplit_shared.times import HOUR_MS

EVERYDAY, START_MS = load_model("everyday"), T0 // 1000
DAY = [("resting", 30), ("walking", 10), ("desk_work", 30), ("housework", 10)]


def day(bouts, seed=0, start_ms=START_MS, model=EVERYDAY):
    """Return the codes of bouts of (activity, minutes), and each window's activity."""
    rng, reference, plan = np.random.default_rng(seed), model.reference, model.plan
    step_ms = plan.framing.stride_ms
    truth = np.repeat([name for name, _ in bouts], [m * 60_000 // step_ms for _, m in bouts])
    codes = np.zeros((len(truth), plan.width), np.uint8)
    for name in sorted(set(truth)):
        own = reference.codes[reference.names == name]
        codes[truth == name, : plan.quantiser.width] = rng.choice(own, (truth == name).sum())
    if plan.outputs:  # an arm that moves and turns, so that it is worn and awake
        codes[:, -2:] = epoch_summary.pack(epoch_summary.EpochSummary(*np.array([[0, 15, 8, 0]]).T))
    return Codes(
        start_ms + step_ms * np.arange(len(truth)), np.zeros(len(truth), bool), codes
    ), truth


def first(minutes, name):
    return [Segment(START_MS, START_MS + minutes * 60_000, name)]


def shown(model, examples, codes):
    return Measurer(model, examples).whole(codes).shown


@pytest.fixture(scope="module")
def shaving():
    codes, _ = day([("brushing_teeth", 3), *DAY])
    return learn_from_recording(codes, first(3, "shaving"), EVERYDAY)


def test_a_new_activity_is_found_on_another_day_and_leaves_the_rest_alone(shaving):
    codes, truth = day([*DAY, ("brushing_teeth", 5), *DAY], seed=1)
    before, after = (shown(EVERYDAY, own, codes) for own in (None, shaving))
    assert (after[truth == "brushing_teeth"] == "shaving").mean() > 0.8
    assert (after == before)[truth != "brushing_teeth"].mean() > 0.98
    assert shaving.unproven == set()


def test_a_meal_that_looks_like_much_of_the_day_is_weakened_and_not_relied_on():
    codes, _ = day([("desk_work", 10), *DAY, *DAY])
    examples = learn_from_recording(codes, first(10, "eating"), EVERYDAY)
    effect = examples.lessons.detectors["eating"].effect
    assert effect.unweakened_min > 150 > 75 >= effect.after_min
    assert (shown(EVERYDAY, examples, day(DAY * 2, seed=1)[0]) == "eating").mean() < 0.15
    assert examples.unproven == {"eating"}
    assert "not plausible" in effects_in_words(examples)["eating"]


def test_a_wrong_correction_to_resting_leaves_some_walks_and_adds_80_minutes_at_most():
    codes, _ = day([("walking", 5), *DAY, *DAY])
    examples = learn_from_recording(codes, first(5, "resting"), EVERYDAY)
    codes, truth = day([*DAY, ("walking", 20)], seed=1)
    before, after = (shown(EVERYDAY, own, codes)[truth == "walking"] for own in (None, examples))
    assert (after == "walking").sum() > 0.25 * (before == "walking").sum()
    effect = examples.lessons.detectors["resting"].effect
    assert effect.after_min <= effect.before_min + 81


def test_the_preview_is_what_the_model_then_gives():
    codes, _ = day([("brushing_teeth", 3), *DAY, ("brushing_teeth", 3), *DAY])
    examples = learn_from_recording(codes, first(3, "shaving"), EVERYDAY)
    effect = examples.lessons.detectors["shaving"].effect
    share = (shown(EVERYDAY, examples, codes)[35:] == "shaving").mean()
    assert effect.after_min == pytest.approx(16 * 60 * share, abs=2)
    assert (effect.before_min, effect.taken_from) == (0, "brushing_teeth")


@pytest.mark.parametrize("name", ["everyday", "starter"])
def test_lessons_give_the_same_labels_however_the_stream_is_cut(name):
    model = load_model(name)
    codes, _ = day([("brushing_teeth", 2), ("walking", 2)] * 2, model=model)
    examples = learn_from_recording(codes, first(2, "shaving"), model)
    measurer, memory, live = Measurer(model, examples), {}, []
    for rows in np.split(np.arange(len(codes)), [1, 2, 9, 30, 31, 55, 60]):
        windows, revisions = measurer.push(codes[rows], memory)
        for revision in revisions:
            for earlier in live:
                revision.apply(earlier)
        live, memory = [*live, windows], json.loads(json.dumps(memory))
    whole = measurer.whole(codes)
    assert "shaving" in whole.shown
    assert list(Windows.join(live).rows()) == list(whole.rows())


def test_only_a_model_with_detectors_needs_the_third_format(shaving):
    def version(examples):
        data = replace(EVERYDAY, taught=examples).data
        return json.loads(zipfile.ZipFile(io.BytesIO(data)).read("manifest.json"))["format"]

    assert [version(each) for each in (None, replace(shaving, lessons=None), shaving)] == [1, 2, 3]
    assert Model.parse(replace(EVERYDAY, taught=shaving).data).taught.lessons == shaving.lessons
    damaged = shaving.lessons.with_centres(shaving.lessons.centre_codes[:3])
    with pytest.raises(WearsplitError, match="damaged"):
        Model.parse(replace(EVERYDAY, taught=replace(shaving, lessons=damaged)).data)


def send(backend, wearer, codes, stream):
    backend.send(wearer, batch_of(codes, EVERYDAY.plan, stream=stream * 12))


def stored(backend, wearer):
    with backend.database.read() as tx:
        return taught.by_plan(tx, wearer)[EVERYDAY.plan.id]


@pytest.mark.slow
def test_a_first_lesson_is_cautious_and_is_checked_once_a_day_has_come(tmp_path, cli):
    house = House(tmp_path, EVERYDAY)
    backend, bea = house.backend, house.backend.enrol("Bea")
    send(backend, bea, day([("brushing_teeth", 3)])[0], "a")
    with backend.database.write() as tx:
        labels.add(tx, bea, [Span(T0, T0 + 180_000_000, "shaving")])
    assert "used cautiously" in "".join(cli("personalise", "Bea", "--dir", backend.folder)[1:])
    assert stored(backend, bea).unproven == {"shaving"}
    send(backend, bea, day(DAY, start_ms=START_MS + HOUR_MS)[0], "b")
    teach_those_waiting(backend.database, START_MS + 3 * HOUR_MS)
    assert stored(backend, bea).unproven == set()
    page = house.visitor("bea", "wearer", own=bea).read(f"/wearers/{bea}/teach")
    assert "In the last days, shaving would" in page


def test_examples_of_an_earlier_release_get_detectors_though_their_windows_are_gone(tmp_path):
    backend = Backend(tmp_path, EVERYDAY)
    send(backend, ann := backend.enrol(), day(DAY)[0], "a")
    old = day([("brushing_teeth", 3)])[0].codes[:, : EVERYDAY.plan.quantiser.width]
    with backend.database.write() as tx:
        taught.put(tx, ann, EVERYDAY.plan.id, Exemplars.of(old, ["shaving"] * 36), "test")
    teach_those_waiting(backend.database, START_MS)
    assert stored(backend, ann).lessons.detectors["shaving"].effect.has_survived
    assert stored(backend, ann).like == {}  # so its kind on past days is unchanged
    send(backend, ann, day([("brushing_teeth", 3)], 1, START_MS + 2 * HOUR_MS)[0], "b")
    assert backend.rows(ann)[-1].activity == "shaving"
